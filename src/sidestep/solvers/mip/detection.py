"""Binary detection: fewer than the threshold of live sensors may cover an agent."""

from typing import Any

import numpy as np

from sidestep.solvers.mip.copies import AgentCopy
from sidestep.solvers.mip.effects import Demand, link_effects, supply
from sidestep.solvers.mip.instance import Instance
from sidestep.solvers.mip.looks import Exposure, timely_stretches
from sidestep.solvers.mip.program import Index, Program, Term, at_least, at_most, each


def add_counts(
    program: Program, instance: Instance, copy: AgentCopy, copies: list[AgentCopy]
) -> None:
    """In each look, the agent counts on enough of its sensors being off."""
    exposure = Exposure(program, timely_stretches(program, instance, copy))
    look, sensors = _sensors(program, instance, exposure)
    name, labels = copy.name, {"s": sensors + 1, **exposure.labels(look)}
    off = program.variables(f"off_{name}", binary=False, **labels)
    terms = [each(off), exposure.presence(look, -1)]
    program.constrain(f"off_here_{name}", terms, at_most(0), **labels)
    surplus = instance.risk_table.surplus[exposure.rows]
    terms = [Term(look, off), exposure.presence(np.arange(len(surplus)), -surplus)]
    program.constrain(f"hidden_{name}", terms, at_least(0), **exposure.labels())
    link_effects(program, copy, copies, exposure, Demand(columns=off, effects=sensors, looks=look))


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
        exposure = Exposure(program, timely_stretches(program, instance, copy))
        look, sensor = _sensors(program, instance, exposure)
        pair = sensor * horizon + exposure.times[look] - 1
        terms = [each(sees[pair]), exposure.presence(look, -1), each(off[pair])]
        program.constrain(
            f"seen_{copy.name}", terms, at_least(0), s=sensor + 1, **exposure.labels(look)
        )
        allowed = at_most(instance.problem.threshold - 1)
        steps = np.arange(1, horizon + 1)
        program.constrain(f"hidden_{copy.name}", [Term(times - 1, sees)], allowed, t=steps)


def _sensors(program: Program, instance: Instance, exposure: Exposure) -> tuple[Index, Index]:
    """Each pair of a look and a sensor that takes part in it."""
    coverage = instance.problem.coverage
    look, entry = program.members(coverage.starts, exposure.rows)
    return look, coverage.sensors[entry].astype(np.int64)
