"""The variables for knockouts, tied to where the agent stands."""

import numpy as np

from sidestep.model.problem import KnockoutAbility
from sidestep.solvers.mip.copies import Actions, AgentCopy
from sidestep.solvers.mip.instance import Instance
from sidestep.solvers.mip.program import ABSENT, Index, Program, Term, at_most, each


def by_zone(
    program: Program, instance: Instance, copy: AgentCopy, ability: KnockoutAbility
) -> Actions:
    """One variable for all the vertices that reach the same sensors, at each time."""
    reach, window = ability.reach, copy.window
    class_of = instance.graph.by_node(reach.class_of)
    first = np.full(len(reach.starts) - 1, copy.last_time + 1)
    last = np.full_like(first, -1)
    np.minimum.at(first, class_of, np.maximum(window.first, 1))
    np.maximum.at(last, class_of, np.where(class_of > 0, window.last, -1))
    zones, times = program.spans(first, last)
    columns = program.variables(f"knockout_{copy.name}", zone=zones, t=times)
    if not copy.unrouted:
        zone = class_of[copy.node]
        row = np.searchsorted(zones, zone) + copy.time - first[zone]
        row[(zone == 0) | (copy.time == 0)] = ABSENT
        terms = [each(columns), Term(row, copy.columns, -1)]
        program.constrain(f"in_zone_{copy.name}", terms, at_most(0), zone=zones, t=times)
    return _actions(program, ability, columns, times, zones)


def by_vertex(program: Program, copy: AgentCopy, ability: KnockoutAbility) -> Actions:
    """The paper's alpha: one variable for each position with a sensor in range."""
    zones = ability.reach.class_of[copy.vertex].astype(np.int64)
    positions = np.flatnonzero((zones > 0) & (copy.time > 0))
    columns = program.variables(f"knockout_{copy.name}", **copy.labels(positions))
    terms = [each(columns), each(copy.columns[positions], -1)]
    program.constrain(f"on_vertex_{copy.name}", terms, at_most(0), **copy.labels(positions))
    actions = _actions(program, ability, columns, copy.time[positions], zones[positions])
    return actions._replace(nodes=copy.node[positions])


def _actions(
    program: Program, ability: KnockoutAbility, columns: Index, times: Index, zones: Index
) -> Actions:
    source, entry = program.members(ability.reach.starts, zones)
    sensors = ability.reach.sensors[entry].astype(np.int64)
    return Actions(
        kind="knockout",
        ability=ability,
        columns=columns,
        times=times,
        source=source,
        effects=sensors,
    )
