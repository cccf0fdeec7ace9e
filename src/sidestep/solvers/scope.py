"""The features that the 0-1 program and the paper's two methods support, and refusal of others.

Both sets are allow-lists, so a new feature is refused until a method has been extended to it.
"""

from sidestep.model.problem import Problem
from sidestep.solvers.features import Feature, features_of
from sidestep.support.errors import InputError

PAPER_FEATURES = frozenset(
    {
        Feature.UNCERTAIN_DETECTION,
        Feature.THRESHOLD,
        Feature.LOOK_RATE,
        Feature.OWN_EVASION,
        Feature.KNOCKOUT,
        Feature.CONFUSION,
        Feature.COOLDOWN,
        Feature.DWELL,
        Feature.SEVERAL_STARTS,
        Feature.TEAM,
        Feature.EXIT,
        Feature.FASTEST,
        Feature.SAFEST,
        Feature.DEADLINE,
        Feature.ARRIVE_AT,
        Feature.MIN_PED,
    }
)
"""What the printed formulation and the heuristic can express."""

TIGHT_FEATURES = PAPER_FEATURES | {
    Feature.DIRECTED_ARCS,
    Feature.SLOW_ARCS,
    Feature.LOOKS_UNDER_WAY,
    Feature.LINE_SENSORS,
    Feature.TASK,
    Feature.RESPONSE,
    Feature.CLOCK,
}
"""What the tight formulation can express. Its shortcuts have their own lists, in `mip/rules.py`."""

_USERS_WORDS = {
    Feature.DIRECTED_ARCS: "slow or one-way edges",
    Feature.SLOW_ARCS: "slow or one-way edges",
    Feature.LOOKS_UNDER_WAY: "slow or one-way edges",
    Feature.TASK: "a task",
    Feature.RESPONSE: "a response",
}


def require_papers_rules(problem: Problem, method: str, instead: str) -> None:
    """Raises `InputError` if the problem goes beyond what the paper's methods can express."""
    require_features(problem, PAPER_FEATURES, method, instead)


def require_features(
    problem: Problem, supported: frozenset[Feature], method: str, instead: str
) -> None:
    """Raises `InputError` if the problem has a feature that is not `supported`.

    The message names the `method` and those features, and says what to use `instead`.
    """
    if beyond := features_of(problem) - supported:
        words = dict.fromkeys(_USERS_WORDS.get(f, f.value) for f in Feature if f in beyond)
        raise InputError(f"{method} cannot express {' or '.join(words)}; use {instead}")
