"""Binary detection: fewer than the threshold of live sensors may cover an agent."""

from typing import Any

import numpy as np

from sidestep.solvers.mip.aid import Needs, add_aid, supply
from sidestep.solvers.mip.program import Index, Program, Term, at_least, at_most, each
from sidestep.solvers.mip.setting import Setting
from sidestep.solvers.mip.walker import Walker


def add_counts(program: Program, setting: Setting, walker: Walker, walkers: list[Walker]) -> None:
    """On each watched cell, the agent counts on enough of its sensors being off."""
    cells, row, sensors = _watched(program, setting, walker)
    name, labels = walker.name, {"s": sensors + 1, **walker.labels(cells[row])}
    off = program.variables(f"off_{name}", binary=False, **labels)
    terms = [each(off), each(walker.columns[cells[row]], -1)]
    program.constrain(f"off_here_{name}", terms, at_most(0), **labels)
    surplus = setting.hazards.watchers[walker.vertex[cells]] - setting.problem.threshold + 1
    terms = [Term(row, off), Term(np.arange(len(cells)), walker.columns[cells], -surplus)]
    program.constrain(f"hidden_{name}", terms, at_least(0), **walker.labels(cells))
    add_aid(program, walker, walkers, Needs(off, sensors, walker.time[cells[row]]))


def add_sightings(program: Program, setting: Setting, walkers: list[Walker], horizon: int) -> None:
    """The paper's lambda (`off`) and y (`sees`)."""
    sensors, times = program.spans(np.ones(setting.problem.sensor_count), horizon)
    labels: dict[str, Any] = {"s": sensors + 1, "t": times}
    off = program.variables("off", **labels)
    shots = supply(program, walkers, sensors, times, -1)
    program.constrain("off_only_if_hit", [each(off), *shots], at_most(0), **labels)
    big_m = max(setting.means.knockouts_at_once, 1)
    program.constrain("off_if_hit", [each(off, big_m), *shots], at_least(0), **labels)
    for walker in walkers:
        sees = program.variables(f"sees_{walker.name}", **labels)
        cells, row, sensor = _watched(program, setting, walker)
        cell = cells[row]
        look = sensor * horizon + walker.time[cell] - 1
        terms = [each(sees[look]), each(walker.columns[cell], -1), each(off[look])]
        program.constrain(
            f"seen_{walker.name}", terms, at_least(0), s=sensor + 1, **walker.labels(cell)
        )
        allowed = at_most(setting.problem.threshold - 1)
        steps = np.arange(1, horizon + 1)
        program.constrain(f"hidden_{walker.name}", [Term(times - 1, sees)], allowed, t=steps)


def _watched(program: Program, setting: Setting, walker: Walker) -> tuple[Index, Index, Index]:
    """The cells that enough sensors cover, and each pair of a position among them and a sensor."""
    coverage = setting.problem.coverage
    cells = np.flatnonzero((setting.plain[walker.place] > 0) & (walker.time > 0))
    row, entry = program.members(coverage.starts, walker.vertex[cells])
    return cells, row, coverage.sensors[entry].astype(np.int64)
