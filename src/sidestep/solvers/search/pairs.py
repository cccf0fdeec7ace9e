"""Branch and bound for plans of two knockouts in which a helper makes the second.

What the helper can do then depends on the first knockout, the opening. So split its possible zones
and times until the offers that follow from it are true, or cannot beat the best plan.
"""

import heapq
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from sidestep.problem import Flags, Reach
from sidestep.solvers.search.labels import Deed, Trace
from sidestep.solvers.search.parts import Help, Opening, Part, knockers_for
from sidestep.solvers.search.roles import zone_members
from sidestep.solvers.search.team import Team


class Branch(NamedTuple):
    runner: int
    opening: Opening
    follower: int


def settle_pairs(team: Team) -> bool:
    """Put the best such plan in the ledger if it is better; true if none can be better still."""
    ledger, order = team.ledger, count()
    queue = [((0.0, 0.0), next(order), branch, None) for branch in _roots(team)]
    unsettled: list[Trace] = []
    while queue:
        _, _, branch, promise = heapq.heappop(queue)
        if promise and not ledger.beaten_by(promise.time, promise.risk):
            continue
        if not (trace := _relax(team, branch)):
            continue
        children = list(_split(team, branch, trace))
        if not children and not team.realise(trace, _deeds(branch, trace)):
            unsettled.append(trace)
        key = (trace.risk, trace.time) if ledger.safest else (trace.time, trace.risk)
        for child in children:
            heapq.heappush(queue, (key, -next(order), child, trace))
    return not any(ledger.beaten_by(trace.time, trace.risk) for trace in unsettled)


def _roots(team: Team) -> Iterator[Branch]:
    problem = team.problem
    for runner in range(len(problem.agents)):
        for follower in knockers_for(problem, runner):
            for agent, member in enumerate(problem.agents):
                first, second = member.knockout, problem.agents[follower].knockout
                if first and second and first.cost + second.cost <= problem.max_cost:
                    zones = np.arange(len(first.reach.starts) - 1) > 0
                    yield Branch(
                        runner, Opening(agent, zones, 1, team.ledger.aim().max_time), follower
                    )


def _relax(team: Team, branch: Branch) -> Trace | None:
    runner, opening, follower = branch
    second = team.scout.after(opening, follower)
    if opening.agent == runner:
        return team.better([Part((runner,), (Help(follower, second, True),), opening=opening)])
    first = team.scout.opening(opening, alone=opening.agent == follower)
    if len(first) == 0:
        return None
    if opening.agent == follower:  # the first leg's risk must not count twice
        second["risk"] = np.maximum(second["risk"] - first["risk"].max(), 0)
    helps = Help(opening.agent, first, True), Help(follower, second, True)
    return team.better([Part((runner,), helps, acts=False)])


def _split(team: Team, branch: Branch, trace: Trace) -> Iterator[Branch]:
    opening = branch.opening
    if opening.zones.sum() > 1:
        zone = next(
            (deed.zone for deed in trace.deeds if deed.opens), int(np.argmax(opening.zones))
        )
        shot = team.problem.agents[opening.agent].knockout
        assert shot
        some = opening.zones & _within(shot.reach, zone)
        if (some == opening.zones).all():
            some = np.arange(len(some)) == zone
        yield branch._replace(opening=opening._replace(zones=opening.zones & ~some))
        yield branch._replace(opening=opening._replace(zones=some))
    elif opening.earliest < opening.latest:
        middle = (
            opening.earliest + min(opening.latest, max(trace.time, opening.earliest + 1))
        ) // 2
        yield branch._replace(opening=opening._replace(earliest=middle + 1))
        yield branch._replace(opening=opening._replace(latest=middle))


def _within(reach: Reach, zone: int) -> Flags:
    """The zones that reach no sensor which this one does not."""
    count = len(reach.starts) - 1
    zones, sensors = zone_members(reach, np.arange(count, dtype=np.int32))
    return np.bincount(zones[~np.isin(sensors, reach.of_zone(zone))], minlength=count) == 0


def _deeds(branch: Branch, trace: Trace) -> list[Deed]:
    opening = branch.opening
    first = Deed(opening.earliest, opening.agent, "knockout", int(np.argmax(opening.zones)))
    later = [
        deed._replace(time=min(deed.time, deed.latest)) for deed in trace.deeds if not deed.opens
    ]
    return [first, *later]
