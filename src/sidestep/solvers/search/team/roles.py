"""Parts as arrays for the compiled search."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sidestep.model.problem import Ints, Problem, Reach
from sidestep.solvers.search.core.heap import Records
from sidestep.solvers.search.core.risk import Hazard, level_of
from sidestep.solvers.search.team.parts import (
    FOREVER,
    OFFER,
    Booking,
    Help,
    Part,
    affordable,
    knockout_for,
)
from sidestep.solvers.search.team.zones import Zones, flags_of, zone_members

KNOCKOUT, CONFUSION, OFFERED_KNOCKOUT = range(3)


class _Means(NamedTuple):
    """One way in which an action can come about."""

    kind: int
    agent: int  # -1 for the finishing agent's own
    cost: float
    duration: int
    cooldown: int  # -1 where it cannot bind
    dwell: int
    level: int = 0
    reach: int = 0  # a row of `zone_at`, or of `offers_on` for an offered knockout
    first_zone: int = 0
    timer: int = -1  # the means whose cooldown it shares, most often itself
    booking: int = -1  # its place among the part's bookings
    earliest: int = 0
    latest: int = FOREVER
    follows: int = 0  # how many of the finishing agent's own bookings come before it


MEANS = np.dtype([(name, "f8" if name == "cost" else "i4") for name in _Means._fields], align=True)

ROLE = np.dtype(
    [
        ("first_means", "i4"),
        ("end_means", "i4"),
        ("cheapest", "f8"),
        ("cheapest_confusion", "f8"),
        ("confusions_slide", "?"),  # one that starts late just pushes the others along
        ("bookings", "i4"),  # the agent's own, whose means stand in order after `end_means`
    ],
    align=True,
)


class Roles(NamedTuple):
    """One role for each part. The zones of all reaches are listed one reach after another."""

    roles: Records
    means: Records
    zone_at: Ints  # [reach, vertex]
    zone_starts: Ints
    zone_sensors: Ints
    offers: Records
    offers_on: Ints  # [helper, sensor]: where the offers that disable a sensor begin in `offered`
    offered: Ints


class RoleBuilder:
    """Collects the means of one role after another."""

    def __init__(self, problem: Problem, hazard: Hazard) -> None:
        self._problem, self._hazard = problem, hazard
        self._roles: list[tuple[float, ...]] = []
        self._means: list[_Means] = []
        self._reaches: list[Reach] = []
        self._zone_at: list[Ints] = []
        self._offers: list[Records] = []
        self._offers_on: list[Ints] = []
        self._by_sensor: list[Ints] = []

    def add_part(self, part: Part) -> None:
        runner = part.agents[0]
        others: list[_Means] = []
        kept: list[_Means] = []
        own = [*self._knockout(runner, -1), *self._confusion(runner, -1)]
        for number, (booking, offers) in enumerate(
            zip(part.bookings, part.booked_offers, strict=True)
        ):
            means = self._booked(booking, offers, runner)._replace(
                booking=number, follows=len(kept)
            )
            if booking.agent == runner:
                shared = [rest.kind for rest in own].index(means.kind)
                kept.append(means._replace(timer=len(self._means) + shared))
            else:
                others.append(means._replace(cooldown=FOREVER, dwell=0))
        jams = [
            m._replace(dwell=0) for agent in part.confusers for m in self._confusion(agent, agent)
        ]
        rest = [*own, *jams, *map(self._offered, part.knockers)]
        self._add_role([*(means._replace(follows=len(kept)) for means in rest), *others], kept)

    def add_whole_team(self, runner: int) -> None:
        """A role for the joint search, in which every agent acts from where it really is."""
        means: list[_Means] = []
        for agent in range(len(self._problem.agents)):
            who = -1 if agent == runner else agent
            means += [*self._knockout(agent, who), *self._confusion(agent, who)]
        self._add_role(means, [])

    def build(self) -> Roles:
        problem = self._problem
        sizes = [np.diff(reach.starts) for reach in self._reaches]
        zone_at = (
            self._zone_at[0][None] if len(self._zone_at) == 1 else np.array(self._zone_at, np.int32)
        )
        return Roles(
            np.array(self._roles, ROLE),
            np.array(self._means, MEANS),
            zone_at.reshape(-1, problem.vertex_count),
            np.cumsum(_joined([np.zeros(1, np.int32), *sizes]), dtype=np.int32),
            _joined([reach.sensors for reach in self._reaches]),
            np.concatenate(self._offers, dtype=OFFER) if self._offers else np.empty(0, OFFER),
            np.array(self._offers_on, np.int32).reshape(-1, problem.sensor_count + 1),
            _joined(self._by_sensor),
        )

    def _add_role(self, free: list[_Means], kept: list[_Means]) -> None:
        first, every = len(self._means), [*free, *kept]
        jams = [means for means in every if means.kind == CONFUSION]
        hindered = any(jam.cooldown >= 0 or jam.dwell or jam.booking >= 0 for jam in jams)
        slide = not hindered and len({jam.level for jam in jams}) <= 1
        cheapest = [min((means.cost for means in some), default=math.inf) for some in (every, jams)]
        self._roles.append((first, first + len(free), *cheapest, slide, len(kept)))
        for index, means in enumerate(every, start=first):
            self._means.append(means if means.timer >= 0 else means._replace(timer=index))

    def _booked(self, booking: Booking, offers: Records | None, runner: int) -> _Means:
        who = -1 if booking.agent == runner else booking.agent
        if offers is not None:
            return self._offered(Help(who, offers))
        if booking.type == "confusion":
            (means,) = self._confusion(booking.agent, who)
        else:
            (means,) = self._knockout(booking.agent, who, booking.zones)
        return means._replace(earliest=booking.earliest, latest=booking.latest)

    def _knockout(self, agent: int, who: int, zones: Zones | None = None) -> list[_Means]:
        shot = self._problem.agents[agent].knockout
        if not shot or not affordable(self._problem, shot):
            return []
        zone_at = shot.reach.zone_of
        if zones is not None:
            allowed = flags_of(zones, shot.reach)
            zone_at = (np.arange(len(allowed), dtype=np.int32) * allowed)[zone_at]
        terms = shot.cost, shot.duration, shot.cooldown or -1, shot.dwell
        place = _position(self._zone_at, zone_at), self._first_zone(shot.reach)
        return [_Means(KNOCKOUT, who, *terms, 0, *place)]

    def _confusion(self, agent: int, who: int) -> list[_Means]:
        jam = self._problem.agents[agent].confusion
        if not jam or not affordable(self._problem, jam):
            return []
        cooldown = jam.cooldown if jam.cooldown > jam.duration else -1
        terms = jam.cost, jam.duration, cooldown, jam.dwell
        return [_Means(CONFUSION, who, *terms, level_of(self._hazard, jam.factor))]

    def _offered(self, helper: Help) -> _Means:
        shot = knockout_for(self._problem, helper.agent)
        offers, sensors = zone_members(shot.reach, helper.offers["zone"])
        order = np.argsort(sensors, kind="stable")
        starts = np.searchsorted(sensors[order], np.arange(self._problem.sensor_count + 1))
        self._offers_on.append(starts.astype(np.int32) + sum(map(len, self._by_sensor)))
        self._by_sensor.append(offers[order] + sum(map(len, self._offers)))
        self._offers.append(helper.offers)
        # The search starts an offered knockout as late as it can: up to its duration too late.
        cooldown = FOREVER if helper.once else max(shot.cooldown - shot.duration, -1)
        place = len(self._offers_on) - 1, self._first_zone(shot.reach)
        return _Means(
            OFFERED_KNOCKOUT, helper.agent, shot.cost, shot.duration, cooldown, 0, 0, *place
        )

    def _first_zone(self, reach: Reach) -> int:
        number = _position(self._reaches, reach)
        return sum(len(known.starts) - 1 for known in self._reaches[:number])


def _position(known: list[Any], item: object) -> int:
    """Where this very object is in a list, adding it if need be."""
    if not any(other is item for other in known):
        known.append(item)
    return next(i for i, other in enumerate(known) if other is item)


def _joined(arrays: Sequence[Ints]) -> Ints:
    return np.concatenate([np.empty(0, np.int32), *arrays], dtype=np.int32)
