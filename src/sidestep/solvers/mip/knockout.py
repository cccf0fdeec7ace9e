"""The variables for knockouts, tied to where the agent stands."""

import numpy as np

from sidestep.model.problem import KnockoutAbility
from sidestep.solvers.mip.program import ABSENT, Index, Program, Term, at_most, each
from sidestep.solvers.mip.setting import Setting
from sidestep.solvers.mip.walker import Actions, Walker


def by_zone(
    program: Program, setting: Setting, walker: Walker, ability: KnockoutAbility
) -> Actions:
    """One variable for all the vertices that reach the same sensors, at each time."""
    reach, window = ability.reach, walker.window
    zone_of = reach.zone_of[setting.places.vertex]
    first = np.full(len(reach.starts) - 1, walker.last_time + 1)
    last = np.full_like(first, -1)
    np.minimum.at(first, zone_of, np.maximum(window.first, 1))
    np.maximum.at(last, zone_of, np.where(zone_of > 0, window.last, -1))
    zones, times = program.spans(first, last)
    columns = program.variables(f"knockout_{walker.name}", zone=zones, t=times)
    if not walker.ghost:
        zone = zone_of[walker.place]
        row = np.searchsorted(zones, zone) + walker.time - first[zone]
        row[(zone == 0) | (walker.time == 0)] = ABSENT
        terms = [each(columns), Term(row, walker.columns, -1)]
        program.constrain(f"in_zone_{walker.name}", terms, at_most(0), zone=zones, t=times)
    return _actions(program, ability, columns, times, zones)


def by_vertex(program: Program, walker: Walker, ability: KnockoutAbility) -> Actions:
    """The paper's alpha: one variable for each cell with a sensor in range."""
    zones = ability.reach.zone_of[walker.vertex].astype(np.int64)
    cells = np.flatnonzero((zones > 0) & (walker.time > 0))
    columns = program.variables(f"knockout_{walker.name}", **walker.labels(cells))
    terms = [each(columns), each(walker.columns[cells], -1)]
    program.constrain(f"on_vertex_{walker.name}", terms, at_most(0), **walker.labels(cells))
    actions = _actions(program, ability, columns, walker.time[cells], zones[cells])
    return actions._replace(places=walker.place[cells])


def _actions(
    program: Program, ability: KnockoutAbility, columns: Index, times: Index, zones: Index
) -> Actions:
    source, entry = program.members(ability.reach.starts, zones)
    sensors = ability.reach.sensors[entry].astype(np.int64)
    return Actions("knockout", ability, columns, times, source, sensors)
