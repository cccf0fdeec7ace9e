"""Parts as arrays for the compiled search."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sidestep.problem import Ints, Problem, Reach
from sidestep.solvers.search.hazard import Hazard, level_of
from sidestep.solvers.search.heap import Records
from sidestep.solvers.search.parts import FOREVER, OFFER, Help, Part, affordable

KNOCKOUT, CONFUSION, OFFERED_KNOCKOUT = range(3)

MEANS = np.dtype(
    [
        ("kind", "i4"),
        ("agent", "i4"),  # -1 for the finishing agent's own
        ("cost", "f8"),
        ("duration", "i4"),
        ("cooldown", "i4"),  # -1 where it cannot bind
        ("dwell", "i4"),
        ("level", "i4"),
        ("reach", "i4"),  # a row of `zone_at`, or of `offers_on` for an offered knockout
        ("first_zone", "i4"),
    ],
    align=True,
)

ROLE = np.dtype(
    [
        ("first_means", "i4"),
        ("end_means", "i4"),
        ("cheapest", "f8"),
        ("cheapest_confusion", "f8"),
        ("confusions_slide", "?"),  # one that starts late just pushes the others along
        ("opens", "?"),
        ("opens_from", "i4"),
        ("opens_until", "i4"),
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
        self._means: list[tuple[float, ...]] = []
        self._closed = 0
        self._reaches: list[Reach] = []
        self._zone_at: list[Ints] = []
        self._offers: list[Records] = []
        self._offers_on: list[Ints] = []
        self._offered: list[Ints] = []

    def add_part(self, part: Part) -> None:
        runner = part.agents[0]
        if part.opening:
            self._add_knockout(runner, -1, part.opening.zones)
        elif part.acts:
            self._add_knockout(runner, -1)
            self._add_confusion(runner, -1)
        for agent in part.confusers:
            self._add_confusion(agent, agent, dwells=False)
        for helper in part.knockers:
            self._add_offers(helper)
        opening = part.opening
        self._close_role((True, opening.earliest, opening.latest) if opening else (False, 0, 0))

    def add_whole_team(self, runner: int) -> None:
        """A role for the joint search, in which every agent acts from where it really is."""
        for agent in range(len(self._problem.agents)):
            self._add_knockout(agent, -1 if agent == runner else agent)
            self._add_confusion(agent, -1 if agent == runner else agent)
        self._close_role((False, 0, 0))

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
            _joined(self._offered),
        )

    def _close_role(self, opening: tuple[bool, int, int]) -> None:
        means = np.array(self._means[self._closed :], MEANS)
        jams = means[means["kind"] == CONFUSION]
        hindered = any(jam["cooldown"] >= 0 or jam["dwell"] for jam in jams)
        slide = not hindered and len(set(jams["level"])) <= 1
        cheapest = [min(some["cost"], default=math.inf) for some in (means, jams)]
        self._roles.append((self._closed, len(self._means), *cheapest, slide, *opening))
        self._closed = len(self._means)

    def _add_knockout(self, agent: int, who: int, zones: Records | None = None) -> None:
        shot = self._problem.agents[agent].knockout
        if not shot or not affordable(self._problem, shot):
            return
        zone_at = shot.reach.zone_of
        if zones is not None:
            zone_at = (np.arange(len(zones), dtype=np.int32) * zones)[zone_at]
        cooldown = FOREVER if zones is not None else shot.cooldown or -1
        terms = shot.cost, shot.duration, cooldown, shot.dwell
        place = _position(self._zone_at, zone_at), self._first_zone(shot.reach)
        self._means.append((KNOCKOUT, who, *terms, 0, *place))

    def _add_confusion(self, agent: int, who: int, dwells: bool = True) -> None:
        jam = self._problem.agents[agent].confusion
        if jam and affordable(self._problem, jam):
            cooldown = jam.cooldown if jam.cooldown > jam.duration else -1
            terms = jam.cost, jam.duration, cooldown, jam.dwell * dwells
            self._means.append((CONFUSION, who, *terms, level_of(self._hazard, jam.factor), 0, 0))

    def _add_offers(self, helper: Help) -> None:
        shot = self._problem.agents[helper.agent].knockout
        assert shot
        # The search starts an offered knockout as late as it can: up to its duration too late.
        cooldown = FOREVER if helper.once else max(shot.cooldown - shot.duration, -1)
        terms = shot.cost, shot.duration, cooldown, 0
        place = len(self._offers_on), self._first_zone(shot.reach)
        self._means.append((OFFERED_KNOCKOUT, helper.agent, *terms, 0, *place))
        offers, sensors = zone_members(shot.reach, helper.offers["zone"])
        order = np.argsort(sensors, kind="stable")
        starts = np.searchsorted(sensors[order], np.arange(self._problem.sensor_count + 1))
        self._offers_on.append(starts.astype(np.int32) + sum(map(len, self._offered)))
        self._offered.append(offers[order] + sum(map(len, self._offers)))
        self._offers.append(helper.offers)

    def _first_zone(self, reach: Reach) -> int:
        number = _position(self._reaches, reach)
        return sum(len(known.starts) - 1 for known in self._reaches[:number])


def zone_members(reach: Reach, zones: Ints) -> tuple[Ints, Ints]:
    """Each (position in `zones`, sensor of that zone), as two arrays."""
    sizes = reach.starts[zones + 1] - reach.starts[zones]
    owners = np.repeat(np.arange(len(zones), dtype=np.int32), sizes)
    cells = np.arange(len(owners)) + (reach.starts[zones] + sizes - np.cumsum(sizes))[owners]
    return owners, reach.sensors[cells]


def _position(known: list[Any], item: object) -> int:
    """Where this very object is in a list, adding it if need be."""
    if not any(other is item for other in known):
        known.append(item)
    return next(i for i, other in enumerate(known) if other is item)


def _joined(arrays: Sequence[Ints]) -> Ints:
    return np.concatenate([np.empty(0, np.int32), *arrays], dtype=np.int32)
