"""Tabulates a user's own function for the chance of evasion, so that solvers need not call it."""

from collections.abc import Sequence

import numpy as np

from sidestep.model.problem import TOLERANCE, Coverage, EvasionTable, Floats, Member
from sidestep.scenario.model import Scenario, error_at
from sidestep.support.limits import MAX_EVASION_CALLS
from sidestep.world.network.ground import Ground

FIELD = ("detection", "evasion")


def evasion_table(
    scenario: Scenario,
    ground: Ground,
    coverage: Coverage,
    under_way: Floats,
    agents: Sequence[Member],
    unwatched: int,
) -> EvasionTable:
    """Return the function's value for every row, set of disabled sensors and confusion factor.

    `under_way` holds the position of each row of the coverage that is not a vertex.
    """
    function = scenario.detection.evasion
    assert function
    confusions = {agent.confusion.factor for agent in agents if agent.confusion}
    factors = tuple(sorted({1.0, *confusions}, reverse=True))
    knockouts = any(agent.knockout for agent in agents)
    patterns = 2.0 ** np.minimum(np.diff(coverage.starts) * knockouts, 60)
    check_calls(scenario, patterns.sum() * len(factors))
    starts = np.cumsum([0, *patterns]).astype(np.int32)
    chances = np.ones((len(factors), starts[-1]))
    count = ground.network.count
    points = ground.frame.to_user(np.vstack([ground.network.points(np.arange(count)), under_way]))
    for row, (x, y) in enumerate(points.tolist()):
        if row == unwatched or (row < count and ground.removed[row]):
            continue
        probabilities = coverage.of(row)[1].tolist()
        block = chances[:, starts[row] : starts[row + 1]]
        for level, pattern in np.ndindex(block.shape):
            live = [p * factors[level] for i, p in enumerate(probabilities) if not pattern >> i & 1]
            block[level, pattern] = function(x, y, live)
        if flaw := _flaw(block):
            raise error_at(scenario, FIELD, f"at [{x:g}, {y:g}] it {flaw}")
    return EvasionTable(factors, starts, chances)


def check_calls(scenario: Scenario, calls: float) -> None:
    """Raise an error if the table would need too many calls of the user's function."""
    if calls > MAX_EVASION_CALLS:
        message = f"needs {calls:,.0f} calls or more, over the limit of {MAX_EVASION_CALLS:,}"
        hint = "use a coarser mesh, longer steps or fewer overlapping sensors"
        raise error_at(scenario, FIELD, f"{message}; {hint}")


def _flaw(block: Floats) -> str | None:
    """Return any flaw in one row's chances. The proofs assume that an action never does harm."""
    if not (proper := (block >= 0) & (block <= 1)).all():
        return f"gave {block[~proper][0]}; return a number from 0 to 1"
    patterns = np.arange(block.shape[1])
    bits = range(block.shape[1].bit_length() - 1)
    floor = block * (1 - TOLERANCE)
    if (block[1:] < floor[:-1]).any() or any(
        (block[:, patterns | 1 << b] < floor).any() for b in bits
    ):
        return "falls when a sensor is disabled or confused; make it rise or stay the same"
    return None
