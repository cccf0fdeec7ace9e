"""A limit on a lone agent's risk in plans of any length, which holds even for free actions.

It is a shortest path over graph, money spent, and the age of the latest action of each kind.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from sidestep.model.problem import Ability, Floats, KnockoutAbility, Member, Problem
from sidestep.solvers.mip.instance import Instance
from sidestep.solvers.mip.resources import times_affordable

MOST_EDGES = 5_000_000
MOST_COUNTED = 8
"""An action that can be paid for more often than this is taken to be free."""

ANY_ZONE = -1
"""Confusions have no zone. Knockouts that can overlap are taken to disable every sensor."""


class _Clock(NamedTuple):
    age: int
    zone: int = ANY_ZONE


class _State(NamedTuple):
    knockout: _Clock
    confusion: _Clock
    spent: float = 0.0


def risk_bound(instance: Instance) -> float:
    """0, which says nothing, for a team or where the graph would be too large."""
    if len(instance.team) > 1 and not instance.problem.single_agent:
        return 0.0
    return min(_least_risk(instance, agent) for agent in instance.team)


def _least_risk(instance: Instance, agent: int) -> float:
    graph, member = instance.graph, instance.resources.agents[agent]
    rested = _State(_rested(member.knockout), _rested(member.confusion))
    states, numbers = [rested], {rested: 0}
    edges, count = [], 0
    for now in states:  # grows as new states are found
        for then in _following(instance.problem, member, now):
            instance.watch.check()
            if (count := count + max(len(graph.heads), 500)) > MOST_EDGES:
                return 0.0
            if numbers.setdefault(then, len(states)) == len(states):
                states.append(then)
            costs = _costs(instance, member, now, then)
            usable = np.isfinite(costs)
            tails = graph.tails[usable] + numbers[now] * graph.count
            edges.append((costs[usable], tails, graph.heads[usable] + numbers[then] * graph.count))
    costs, tails, heads = map(np.concatenate, zip(*edges, strict=True))
    joint = sparse.csr_array((costs, (tails, heads)), shape=(len(states) * graph.count,) * 2)
    return float(dijkstra(joint, indices=graph.origins[agent])[graph.end :: graph.count].min())


def _following(problem: Problem, member: Member, now: _State) -> Iterator[_State]:
    abilities = member.knockout, member.confusion
    for clocks in product(*map(_ticks, abilities, now[:2])):
        spent = now.spent + sum(
            ability.cost
            for ability, clock in zip(abilities, clocks, strict=True)
            if ability and clock.age == 0 and times_affordable(problem, ability) <= MOST_COUNTED
        )
        if spent <= problem.max_cost:
            yield _State(clocks[0], clocks[1], spent)


def _rested(ability: Ability | None) -> _Clock:
    return _Clock(max(ability.duration, ability.cooldown, ability.dwell) + 1 if ability else 0)


def _ticks(ability: Ability | None, clock: _Clock) -> Iterator[_Clock]:
    """What a clock can read one step later."""
    if ability is None:
        yield clock
        return
    age = min(clock.age + 1, _rested(ability).age)
    yield _Clock(age, clock.zone if age <= ability.duration else ANY_ZONE)
    if age <= ability.cooldown:
        return
    if isinstance(ability, KnockoutAbility) and ability.cooldown >= ability.duration:
        yield from (_Clock(0, zone) for zone in range(1, len(ability.reach.starts) - 1))
    elif isinstance(ability, KnockoutAbility) or age > ability.duration:
        yield _Clock(0)


def _costs(instance: Instance, member: Member, now: _State, then: _State) -> Floats:
    """The risk of each edge as the clocks go from `now` to `then`; infinite where it is barred."""
    graph, knockout, confusion = instance.graph, member.knockout, member.confusion
    vertices, (age, zone) = graph.vertex[graph.heads], then.knockout
    off = np.zeros(instance.problem.sensor_count, bool)
    if knockout and age <= knockout.duration:
        off[slice(None) if zone == ANY_ZONE else knockout.reach.of_zone(zone)] = True
    confused = confusion is not None and then.confusion.age <= confusion.duration
    costs: Floats = instance.risk_table.with_off(off, confused)[vertices]
    if knockout and age == 0 and zone != ANY_ZONE:
        costs[knockout.reach.zone_of[vertices] != zone] = np.inf
    clocks = (knockout, now.knockout), (confusion, now.confusion)
    if any(ability and clock.age < ability.dwell for ability, clock in clocks):
        costs[graph.tails != graph.heads] = np.inf
    return costs
