"""Lower bounds on how soon each sensor could next put an agent at risk.

Rule OUT_OF_REACH: an effect changes no plan's time or risk if it ends before it could lower any
risk, or if it could do so only on a route that is too late. Such an effect is not started, and
dominance ignores it. The steps to a sensor are bounded from below through `to_go`, which in one
step falls by at most 1 and rises by at most `climb`.
"""

from typing import NamedTuple

import numpy as np

from sidestep.model.paths import UNREACHABLE, steps_from
from sidestep.model.problem import Adjacency, Coverage, Flags, Ints
from sidestep.solvers.search.core.params import SearchParams
from sidestep.solvers.search.core.rules import Rule
from sidestep.solvers.search.core.search_graph import SearchGraph, arcs_of, covered_row, time_of
from sidestep.support.numba.compiling import compiled, inner
from sidestep.support.run_control import RunControl


class Proximity(NamedTuple):
    """How far each node is from any risk, and how far each sensor is from the goal.

    A sensor's *contacts* are the risky nodes that it covers, and the tails of the arcs that it
    covers.
    """

    safe_steps: Ints  # by node: no risk can arise sooner than in so many steps, at least 1
    nearest: Ints  # by sensor: the least `to_go` of its contacts
    farthest: Ints  # by sensor: the greatest
    climb: float
    lead: int  # 1 if a contact may be the tail of an arc, and so come before the risk


def proximity_of(
    graph: SearchGraph,
    coverage: Coverage,
    sensor_count: int,
    has_actions: bool,
    control: RunControl,
    params: SearchParams,
) -> Proximity:
    count = len(graph.vertex)
    nearest, farthest = np.full((2, sensor_count), [[UNREACHABLE], [0]], np.int32)
    if not (has_actions and params.uses(Rule.OUT_OF_REACH)):
        # Then every sensor counts as being everywhere.
        ones = np.ones(count, np.int32)
        return Proximity(safe_steps=ones, nearest=farthest, farthest=nearest, climb=1.0, lead=1)
    is_contact, backward = np.zeros(count, np.bool_), graph.predecessors
    climb = _find_contacts(graph, coverage, is_contact, nearest, farthest)
    control.check()
    contacts = is_contact.nonzero()[0].astype(np.int32)
    steps = steps_from(
        Adjacency(backward.starts, backward.ends.view(np.int32), backward.times), contacts
    )
    return Proximity(
        safe_steps=np.maximum(steps, 1),
        nearest=nearest,
        farthest=farthest,
        climb=climb,
        lead=min(len(graph.covered), 1),
    )


@inner
def can_matter(
    proximity: Proximity, sensor: int, node: int, to_go: int, steps: int, time_left: int
) -> bool:
    """Return whether the agent can be at risk from a sensor within its next `steps` steps."""
    safe_steps, nearest = proximity.safe_steps[node], proximity.nearest[sensor]
    gap = max(
        float(safe_steps - proximity.lead),
        (nearest - to_go) / proximity.climb - 1e-6,
        float(to_go - proximity.farthest[sensor]),
    )
    return bool(safe_steps <= steps and gap <= steps and gap + nearest <= time_left)


@compiled(allocates=False)
def _find_contacts(
    graph: SearchGraph, coverage: Coverage, is_contact: Flags, nearest: Ints, farthest: Ints
) -> float:
    """Mark every sensor's contacts, and return the steepest climb."""
    arcs, looks, climb = graph.successors, graph.looks, 1.0
    for node in range(len(graph.vertex)):
        to_go = graph.to_go[node]
        for arc in range(*arcs_of(arcs, node)):
            rise = graph.to_go[arcs.ends[arc]] - to_go
            if rise > climb * time_of(arcs, arc):
                climb = rise / time_of(arcs, arc)
            row = covered_row(arcs, arc)
            if row >= 0:
                is_contact[node], graph_arc = True, graph.covered[row].graph_arc
                for run in range(looks.starts[graph_arc], looks.starts[graph_arc + 1]):
                    _note_contact(coverage, looks.rows[run], to_go, nearest, farthest)
        if graph.risk[node] > 0:
            is_contact[node] = True
            _note_contact(coverage, graph.vertex[node], to_go, nearest, farthest)
    return climb


@inner
def _note_contact(coverage: Coverage, row: int, to_go: int, nearest: Ints, farthest: Ints) -> None:
    for cell in range(coverage.starts[row], coverage.starts[row + 1]):
        sensor = coverage.sensors[cell]
        nearest[sensor] = min(nearest[sensor], to_go)
        farthest[sensor] = max(farthest[sensor], to_go)
