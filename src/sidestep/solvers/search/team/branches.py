"""A branch is a set of plans that begin alike: how one is relaxed, and how it is divided."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sidestep.model.plan import ActionType
from sidestep.model.problem import Problem
from sidestep.solvers.search.core.best_case import actions_bought
from sidestep.solvers.search.single.labels import Deed, Trace
from sidestep.solvers.search.team.offers import Bookings, Scout
from sidestep.solvers.search.team.parts import (
    Booking,
    Help,
    Part,
    ability_for,
    confusers_for,
    knockers_for,
    knockout_for,
)
from sidestep.solvers.search.team.zones import every_zone, zones_within


class Branch(NamedTuple):
    """The plans of one runner that begin with the bookings and, if `closed`, hold nothing else."""

    runner: int
    bookings: Bookings = ()
    closed: bool = False


def relaxation(problem: Problem, scout: Scout, branch: Branch, max_time: int) -> Part | None:
    """A part that can do all that the branch's plans can; None if its bookings cannot be kept."""
    runner, left = branch.runner, actions_left(problem, branch)
    bookings: list[Booking] = []
    booked_offers, risks = [], {}
    for index, booking in enumerate(branch.bookings):
        latest = min(max_time, *(later.latest for later in branch.bookings[index:]))
        booking = booking._replace(earliest=_soonest(problem, booking, bookings), latest=latest)
        if booking.earliest > booking.latest:
            return None
        offers = None
        if booking.agent != runner and booking.type == "knockout":
            offers = scout.booked(booking, tuple(bookings))
            if len(offers) == 0:
                return None
            booking = booking._replace(earliest=int(offers["earliest"].min()))
            risks[booking.agent] = float(offers["risk"].min())
            offers["risk"] = 0
        bookings.append(booking)
        booked_offers.append(offers)
    helps = []
    for agent in knockers_for(problem, runner) if left else ():
        offers = scout.next(agent, tuple(bookings), aided=left > 1)
        # An offer's risk is that of the helper's whole route, which must count only once.
        offers["risk"] = 0 if left > 1 else np.maximum(offers["risk"] - risks.get(agent, 0), 0)
        helps.append(Help(agent, offers))
    return Part(
        (runner,),
        tuple(helps),
        confusers_for(problem, runner),
        tuple(bookings),
        tuple(booked_offers),
        math.inf if branch.closed else _cost(problem, branch),
        sum(risks.values()),
    )


def actions_left(problem: Problem, branch: Branch) -> float:
    spare = max(problem.max_cost - _cost(problem, branch), 0)
    return 0 if branch.closed else actions_bought(problem, spare)


def extensions(problem: Problem, branch: Branch, latest: int) -> Iterator[Branch]:
    """One branch for each action that could come next, and one for none."""
    if not actions_left(problem, branch):
        return
    if branch.bookings:
        yield branch._replace(closed=True)
    runner, spare = branch.runner, problem.max_cost - _cost(problem, branch)
    options: list[tuple[int, ActionType]] = [
        *((agent, "knockout") for agent in (runner, *knockers_for(problem, runner))),
        *((agent, "confusion") for agent in (runner, *confusers_for(problem, runner))),
    ]
    for agent, kind in options:
        ability = problem.agents[agent].ability(kind)
        if ability and ability.cost <= spare:
            zones = every_zone(knockout_for(problem, agent).reach) if kind == "knockout" else 1
            if zones:
                booking = Booking(agent, kind, zones, 1, latest)
                yield branch._replace(bookings=(*branch.bookings, booking))


def halves(problem: Problem, branch: Branch, trace: Trace, first_few: int) -> Iterator[Branch]:
    """Divide the zones of one of the first few bookings or, failing that, its times."""
    suspects = list(enumerate(branch.bookings[:first_few]))
    if vague := [(i, booking) for i, booking in suspects if booking.zones.bit_count() > 1]:
        index, booking = vague[0]
        zone = next((d.zone for d in trace.deeds if d.booking == index), _a_zone_of(booking))
        some = booking.zones & zones_within(zone, knockout_for(problem, booking.agent).reach)
        some = 1 << zone if some == booking.zones else some
        parts = booking._replace(zones=booking.zones & ~some), booking._replace(zones=some)
    elif loose := [(i, booking) for i, booking in suspects if booking.earliest < booking.latest]:
        index, booking = max(loose, key=lambda item: item[1].latest - item[1].earliest)
        middle = (
            booking.earliest + min(booking.latest, max(trace.time, 2 * booking.earliest))
        ) // 2
        parts = booking._replace(earliest=middle + 1), booking._replace(latest=middle)
    else:
        return
    for part in parts:
        yield branch._replace(
            bookings=(*branch.bookings[:index], part, *branch.bookings[index + 1 :])
        )


def deeds_of(branch: Branch, trace: Trace) -> list[Deed]:
    """The trace's actions, no later than they can be, and the bookings that it did not use."""
    deeds = [deed._replace(time=min(deed.time, deed.latest)) for deed in trace.deeds]
    for index, booking in enumerate(branch.bookings):
        if not any(deed.booking == index for deed in deeds):
            deeds.append(Deed(booking.earliest, booking.agent, booking.type, _a_zone_of(booking)))
    return deeds


def _a_zone_of(booking: Booking) -> int:
    return booking.zones.bit_length() - 1


def _soonest(problem: Problem, booking: Booking, before: Sequence[Booking]) -> int:
    soonest = booking.earliest
    for other in before:
        ability, gap = ability_for(problem, other.agent, other.type), 0
        if other.type == booking.type == "confusion":
            gap = ability.duration + 1
        if (other.agent, other.type) == (booking.agent, booking.type):
            gap = max(gap, ability.cooldown + 1)
        soonest = max(soonest, other.earliest + gap)
    return soonest


def _cost(problem: Problem, branch: Branch) -> float:
    return sum(ability_for(problem, b.agent, b.type).cost for b in branch.bookings)
