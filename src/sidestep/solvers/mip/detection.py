"""Binary detection: fewer than the threshold of live sensors may cover an agent."""

from typing import Any

import numpy as np

from sidestep.solvers.mip.copies import AgentCopy
from sidestep.solvers.mip.effects import Demand, link_effects, supply
from sidestep.solvers.mip.instance import Instance
from sidestep.solvers.mip.program import Index, Program, Term, at_least, at_most, each


def add_counts(
    program: Program, instance: Instance, copy: AgentCopy, copies: list[AgentCopy]
) -> None:
    """On each watched position, the agent counts on enough of its sensors being off."""
    positions, row, sensors = _watched(program, instance, copy)
    name, labels = copy.name, {"s": sensors + 1, **copy.labels(positions[row])}
    off = program.variables(f"off_{name}", binary=False, **labels)
    terms = [each(off), each(copy.columns[positions[row]], -1)]
    program.constrain(f"off_here_{name}", terms, at_most(0), **labels)
    surplus = instance.risk_table.watchers[copy.vertex[positions]] - instance.problem.threshold + 1
    terms = [Term(row, off), Term(np.arange(len(positions)), copy.columns[positions], -surplus)]
    program.constrain(f"hidden_{name}", terms, at_least(0), **copy.labels(positions))
    link_effects(program, copy, copies, Demand(off, sensors, copy.time[positions[row]]))


def add_sightings(
    program: Program, instance: Instance, copies: list[AgentCopy], horizon: int
) -> None:
    """The paper's lambda (`off`) and y (`sees`)."""
    sensors, times = program.spans(np.ones(instance.problem.sensor_count), horizon)
    labels: dict[str, Any] = {"s": sensors + 1, "t": times}
    off = program.variables("off", **labels)
    hits = supply(program, copies, sensors, times, -1)
    program.constrain("off_only_if_hit", [each(off), *hits], at_most(0), **labels)
    big_m = max(instance.resources.knockouts_at_once, 1)
    program.constrain("off_if_hit", [each(off, big_m), *hits], at_least(0), **labels)
    for copy in copies:
        sees = program.variables(f"sees_{copy.name}", **labels)
        positions, row, sensor = _watched(program, instance, copy)
        position = positions[row]
        look = sensor * horizon + copy.time[position] - 1
        terms = [each(sees[look]), each(copy.columns[position], -1), each(off[look])]
        program.constrain(
            f"seen_{copy.name}", terms, at_least(0), s=sensor + 1, **copy.labels(position)
        )
        allowed = at_most(instance.problem.threshold - 1)
        steps = np.arange(1, horizon + 1)
        program.constrain(f"hidden_{copy.name}", [Term(times - 1, sees)], allowed, t=steps)


def _watched(program: Program, instance: Instance, copy: AgentCopy) -> tuple[Index, Index, Index]:
    """The positions that enough sensors cover, and each pair of one of them and a sensor."""
    coverage = instance.problem.coverage
    positions = np.flatnonzero((instance.unaided[copy.node] > 0) & (copy.time > 0))
    row, entry = program.members(coverage.starts, copy.vertex[positions])
    return positions, row, coverage.sensors[entry].astype(np.int64)
