"""A lower bound on a single agent's risk in plans of any length, even with free actions.

LONE_AGENT: the bound is a shortest path through states, each made of a node, the money spent, and
the age of the latest action of each kind. Every plan is such a path, and is charged no more than
its true risk, because both simplifications favour the agent. Knockouts that can overlap are taken
to disable every sensor, and an action that can be paid for very often is taken to be free.
Where sensors change, a state also holds the time on their clock, modulo its period.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from sidestep.model.plan import UNDER_WAY
from sidestep.model.problem import Ability, Floats, KnockoutAbility, Member
from sidestep.solvers.mip.instance import Instance
from sidestep.solvers.mip.risks import times_affordable
from sidestep.solvers.mip.rules import Rule

MOST_ARCS = 5_000_000
MOST_COUNTED = 8
"""An action that can be paid for more often than this is taken to be free."""

ANY_CLASS = -1
"""Stands in for the knockout class of a confusion, or of knockouts that can overlap."""


class _Timer(NamedTuple):
    """The steps since the latest action of one kind, and the knockout class where it was taken."""

    age: int
    knockout_class: int = ANY_CLASS


class _State(NamedTuple):
    knockout: _Timer
    confusion: _Timer
    spent: float = 0.0
    phase: int = 0


def risk_bound(instance: Instance) -> float:
    """Returns the bound. It is 0, which says nothing, for a team or for too large a graph."""
    applies = Rule.LONE_AGENT in instance.rules and not instance.has_helpers
    if not applies or int(instance.graph.times.sum()) * instance.period > MOST_ARCS:
        return 0.0
    return min(_least_risk(instance.in_unit_steps, agent) for agent in instance.origins)


def _least_risk(instance: Instance, agent: int) -> float:
    graph, member = instance.graph, instance.resources.agents[agent]
    rested = _State(knockout=_rested(member.knockout), confusion=_rested(member.confusion))
    states = [rested._replace(phase=time % instance.period) for time in instance.start_times]
    numbers = {state: number for number, state in enumerate(states)}
    origins = np.add.outer(np.arange(len(states)) * graph.count, instance.origins[agent]).ravel()
    arcs, count = [], 0
    for now in states:  # grows as new states are found
        for then in _following(instance, member, now):
            instance.control.check()
            if (count := count + max(len(graph.heads), 500)) > MOST_ARCS:
                return 0.0
            if numbers.setdefault(then, len(states)) == len(states):
                states.append(then)
            risks = _arc_risks(instance, member, now, then)
            usable = np.isfinite(risks)
            tails = graph.tails[usable] + numbers[now] * graph.count
            arcs.append((risks[usable], tails, graph.heads[usable] + numbers[then] * graph.count))
    risks, tails, heads = map(np.concatenate, zip(*arcs, strict=True))
    matrix = sparse.csr_array((risks, (tails, heads)), shape=(len(states) * graph.count,) * 2)
    totals = dijkstra(matrix, indices=origins, min_only=True)
    return float(totals[graph.end :: graph.count].min())


def _following(instance: Instance, member: Member, now: _State) -> Iterator[_State]:
    problem, phase = instance.problem, (now.phase + 1) % instance.period
    ticks = _ticks(member.knockout, now.knockout), _ticks(member.confusion, now.confusion)
    for knockout, confusion in product(*ticks):
        spent = now.spent + sum(
            ability.cost
            for ability, timer in ((member.knockout, knockout), (member.confusion, confusion))
            if ability and timer.age == 0 and times_affordable(problem, ability) <= MOST_COUNTED
        )
        if spent <= problem.max_cost:
            yield _State(knockout=knockout, confusion=confusion, spent=spent, phase=phase)


def _rested(ability: Ability | None) -> _Timer:
    return _Timer(age=max(ability.duration, ability.cooldown, ability.dwell) + 1 if ability else 0)


def _ticks(ability: Ability | None, timer: _Timer) -> Iterator[_Timer]:
    """Yields each reading that a timer can have one step later, with or without a new action."""
    if ability is None:
        yield timer
        return
    age = min(timer.age + 1, _rested(ability).age)
    yield _Timer(
        age=age, knockout_class=timer.knockout_class if age <= ability.duration else ANY_CLASS
    )
    if age <= ability.cooldown:
        return
    if isinstance(ability, KnockoutAbility) and ability.cooldown >= ability.duration:
        yield from (
            _Timer(age=0, knockout_class=knockout_class)
            for knockout_class in range(1, len(ability.reach.starts) - 1)
        )
    elif isinstance(ability, KnockoutAbility) or age > ability.duration:
        yield _Timer(age=0)


def _arc_risks(instance: Instance, member: Member, now: _State, then: _State) -> Floats:
    """Returns each arc's risk as the state goes from `now` to `then`, or infinity if barred."""
    graph, knockout, confusion = instance.graph, member.knockout, member.confusion
    age, knockout_class = then.knockout.age, then.knockout.knockout_class
    off = np.zeros(instance.problem.sensor_count, bool)
    if knockout and age <= knockout.duration:
        off[
            slice(None) if knockout_class == ANY_CLASS else knockout.reach.of_class(knockout_class)
        ] = True
    confused = confusion is not None and then.confusion.age <= confusion.duration
    row_risks = instance.risk_table.with_off(off, confused)
    if instance.schedule:
        row_risks = row_risks[instance.schedule.variants_at(np.arange(len(row_risks)), then.phase)]
    risks = instance.arc_risks("runner", row_risks)
    if knockout and age == 0 and knockout_class != ANY_CLASS:
        risks[graph.by_node(knockout.reach.class_of)[graph.heads] != knockout_class] = np.inf
    if (knockout and age == 0) or (confusion and then.confusion.age == 0):
        risks[graph.vertex[graph.heads] == UNDER_WAY] = np.inf
    timers = (knockout, now.knockout), (confusion, now.confusion)
    if any(ability and timer.age < ability.dwell for ability, timer in timers):
        risks[graph.is_move] = np.inf
    return risks
