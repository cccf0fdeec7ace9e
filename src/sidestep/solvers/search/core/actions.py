"""An agent's own actions: when they are worth trying, and the states to which they lead."""

import math
from typing import Any, NamedTuple

import numpy as np

from sidestep.model.problem import Ability, Coverage, Ints, Member, Problem, Reach
from sidestep.solvers.search.core.best_case import affordable
from sidestep.solvers.search.core.effects import confuse, disable, disabled_until, new_state
from sidestep.solvers.search.core.heap import Records
from sidestep.solvers.search.core.labels import LabelArrays
from sidestep.solvers.search.core.params import SearchParams
from sidestep.solvers.search.core.proximity import Proximity, can_matter
from sidestep.solvers.search.core.risk import RiskModel, level_of
from sidestep.solvers.search.core.rules import Rule
from sidestep.solvers.search.core.search_graph import SearchGraph, covered_row
from sidestep.support.numba.compiling import inner

_NO_REACH = Reach(np.empty(0, np.int32), np.zeros(2, np.int32), np.empty(0, np.int32))


class Terms(NamedTuple):
    """The cost and the times, in steps, of one kind of action."""

    cost: float  # infinite if the agent lacks the ability
    duration: int
    pause: int  # the least steps from one such action to the next
    dwell: int
    late_below: float  # with less money, the action is put off as long as possible


class Abilities(NamedTuple):
    """One agent's actions in the form that kernels read."""

    knockout: Terms
    confusion: Terms
    reach: Reach
    level: int
    confusions_slide: bool
    cheapest: float


def abilities_for(
    problem: Problem, model: RiskModel, agent: Member, params: SearchParams
) -> Abilities:
    """Return the actions of an agent that the budget can pay for."""
    knockout = agent.knockout if affordable(problem, agent.knockout) else None
    confusion = agent.confusion if affordable(problem, agent.confusion) else None
    slide = confusions_slide(agent) and params.uses(Rule.SLIDING_CONFUSIONS)
    costs = [ability.cost for ability in (knockout, confusion) if ability]
    return Abilities(
        knockout=_terms(
            knockout, 0, bool(knockout and not knockout.cooldown), params.uses(Rule.LATE_KNOCKOUT)
        ),
        confusion=_terms(
            confusion,
            confusion.duration if confusion else 0,
            slide,
            params.uses(Rule.LATE_CONFUSION),
        ),
        reach=knockout.reach if knockout else _NO_REACH,
        level=level_of(model, confusion.factor) if confusion else 0,
        confusions_slide=slide,
        cheapest=min(costs, default=math.inf) if params.uses(Rule.SPARE_CHANGE) else 0.0,
    )


def confusions_slide(agent: Member) -> bool:
    """Return whether the agent can start a confusion in the very step after any other has ended.

    Its confusions are then said to *slide*. This assumes that every arc takes one step, because
    nobody can act between two vertices.

    Rule SLIDING_CONFUSIONS: if confusions slide, dominance need not compare how soon two labels may
    confuse again. A label whose confusion ends later starts its next one as soon as that is over,
    and so on, so every step that is confused for the other label is confused for it too.
    """
    confusion = agent.confusion
    return bool(confusion and not confusion.dwell and confusion.cooldown <= confusion.duration)


def _terms(ability: Ability | None, blocks_for: int, never_blocks: bool, acts_late: bool) -> Terms:
    if ability is None:
        return Terms(cost=math.inf, duration=0, pause=1, dwell=0, late_below=0.0)
    late_below = math.inf if never_blocks else 2 * ability.cost * (1 - 1e-12)
    return Terms(
        cost=float(ability.cost),
        duration=ability.duration,
        pause=max(ability.cooldown, blocks_for) + 1,
        dwell=ability.dwell,
        late_below=late_below if acts_late and ability.dwell == 0 else 0.0,
    )


@inner
def is_knockout_worth_trying(
    graph: SearchGraph,
    coverage: Coverage,
    proximity: Proximity,
    abilities: Abilities,
    arrays: LabelArrays,
    state: Any,
    node: int,
    time: int,
    at_risk: bool,
    is_crossing: bool,
) -> bool:
    """Return whether to try a knockout on `node` at step `time`, before the sensors look.

    Rule LATE_KNOCKOUT: take a knockout that has no dwell, and whose cooldown can delay no later
    one. Putting it off to the next node costs nothing and makes it end later. That is no worse
    unless the knockout lowers the risk of this step, or sensors cover the arc to the next node, or
    a sensor that matters is out of range from there. So it is tried only in those three cases.
    """
    terms, reach, arcs = abilities.knockout, abilities.reach, graph.successors
    if state.money < terms.cost or state.knockout_ready > time:
        return False
    knockout_class = reach.class_of[graph.vertex[node]]
    sensors = reach.sensors[reach.starts[knockout_class] : reach.starts[knockout_class + 1]]
    vertex, timers = graph.vertex[node], arrays.timers
    if (
        at_risk
        and len(sensors)
        and (is_crossing or first_live(coverage, timers, state, vertex, time, sensors) >= 0)
    ):
        return True
    time_left = arrays.header[0].max_time - time
    for sensor in sensors:
        if can_matter(proximity, sensor, node, graph.to_go[node], terms.duration, time_left):
            if state.money >= terms.late_below:
                return True
            for arc in range(arcs.starts[node], arcs.starts[node + 1]):
                next_class = reach.class_of[graph.vertex[arcs.ends[arc]]]
                in_range = reach.sensors[reach.starts[next_class] : reach.starts[next_class + 1]]
                if covered_row(arcs, arc) >= 0 or (
                    next_class != knockout_class and not _holds(in_range, sensor)
                ):
                    return True
    return False


@inner
def is_confusion_worth_trying(
    graph: SearchGraph,
    proximity: Proximity,
    abilities: Abilities,
    state: Any,
    node: int,
    time: int,
    at_risk: bool,
) -> bool:
    """Return whether to try a confusion on `node` at step `time`, before the sensors look.

    Rule LATE_CONFUSION: take a confusion that has no dwell, and that either slides or is the last
    that the money can buy. Putting it off to the next node blocks no later confusion and makes it
    end later. That is no worse unless this step is at risk or sensors cover the arc to the next
    node. So it is tried only in those two cases.
    """
    terms, arcs = abilities.confusion, graph.successors
    if state.money < terms.cost or state.confusion_ready > time:
        return False
    if at_risk or proximity.safe_steps[node] > terms.duration:
        return at_risk
    is_covered = False
    for arc in range(arcs.starts[node], arcs.starts[node + 1]):
        is_covered |= covered_row(arcs, arc) >= 0
    return bool(is_covered or state.money >= terms.late_below)


@inner
def after_knockout(
    abilities: Abilities, arrays: LabelArrays, before: int, vertex: int, time: int, cost: float
) -> int:
    """Add the state that follows a knockout from `vertex`, and return its index."""
    terms, reach = abilities.knockout, abilities.reach
    index = new_state(arrays, before, time, cost, abilities.cheapest)
    state, knockout_class = arrays.states[index], reach.class_of[vertex]
    sensors = reach.sensors[reach.starts[knockout_class] : reach.starts[knockout_class + 1]]
    disable(arrays.header[0], arrays.timers, state, sensors, time + terms.duration)
    state.knockout_ready = time + terms.pause
    state.stay_until = max(state.stay_until, time + terms.dwell)
    return index


@inner
def after_confusion(
    abilities: Abilities, arrays: LabelArrays, before: int, time: int, cost: float
) -> int:
    """Add the state that follows a confusion, and return its index."""
    terms = abilities.confusion
    index = new_state(arrays, before, time, cost, abilities.cheapest)
    state = arrays.states[index]
    confuse(state, abilities.level, time + terms.duration)
    state.confusion_ready = time + terms.pause
    state.stay_until = max(state.stay_until, time + terms.dwell)
    return index


@inner
def first_live(
    coverage: Coverage, timers: Records, state: Any, row: int, time: int, among: Ints
) -> int:
    """Return the first sensor of a coverage row that is in `among` and not disabled, or -1."""
    for cell in range(coverage.starts[row], coverage.starts[row + 1]):
        sensor = coverage.sensors[cell]
        if _holds(among, sensor) and disabled_until(timers, state, sensor) < time:
            return int(sensor)
    return -1


@inner
def _holds(sensors: Ints, sensor: int) -> bool:
    for i in range(len(sensors)):  # noqa: SIM110 (Numba compiles no generators)
        if sensors[i] == sensor:
            return True
    return False
