"""A limit on a lone agent's risk in plans of any length, which holds even for free actions.

It is a shortest path over places, money spent, and the age of the latest action of each kind.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from sidestep.model.problem import Ability, Floats, KnockoutAbility, Member, Problem
from sidestep.solvers.mip.means import times_affordable
from sidestep.solvers.mip.setting import Setting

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


def paced_risk(setting: Setting) -> float:
    """0, which says nothing, for a team or where the graph would be too large."""
    if len(setting.team) > 1 and not setting.problem.single_agent:
        return 0.0
    return min(_least_risk(setting, agent) for agent in setting.team)


def _least_risk(setting: Setting, agent: int) -> float:
    places, member = setting.places, setting.means.agents[agent]
    rested = _State(_rested(member.knockout), _rested(member.confusion))
    states, numbers = [rested], {rested: 0}
    edges, count = [], 0
    for now in states:  # grows as new states are found
        for then in _following(setting.problem, member, now):
            setting.watch.check()
            if (count := count + max(len(places.heads), 500)) > MOST_EDGES:
                return 0.0
            if numbers.setdefault(then, len(states)) == len(states):
                states.append(then)
            tolls = _tolls(setting, member, now, then)
            usable = np.isfinite(tolls)
            tails = places.tails[usable] + numbers[now] * places.count
            edges.append(
                (tolls[usable], tails, places.heads[usable] + numbers[then] * places.count)
            )
    tolls, tails, heads = map(np.concatenate, zip(*edges, strict=True))
    graph = sparse.csr_array((tolls, (tails, heads)), shape=(len(states) * places.count,) * 2)
    return float(dijkstra(graph, indices=places.origins[agent])[places.end :: places.count].min())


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


def _tolls(setting: Setting, member: Member, now: _State, then: _State) -> Floats:
    """The risk of each edge as the clocks go from `now` to `then`; infinite where it is barred."""
    places, knockout, confusion = setting.places, member.knockout, member.confusion
    vertices, (age, zone) = places.vertex[places.heads], then.knockout
    off = np.zeros(setting.problem.sensor_count, bool)
    if knockout and age <= knockout.duration:
        off[slice(None) if zone == ANY_ZONE else knockout.reach.of_zone(zone)] = True
    confused = confusion is not None and then.confusion.age <= confusion.duration
    tolls: Floats = setting.hazards.with_off(off, confused)[vertices]
    if knockout and age == 0 and zone != ANY_ZONE:
        tolls[knockout.reach.zone_of[vertices] != zone] = np.inf
    clocks = (knockout, now.knockout), (confusion, now.confusion)
    if any(ability and clock.age < ability.dwell for ability, clock in clocks):
        tolls[places.tails != places.heads] = np.inf
    return tolls
