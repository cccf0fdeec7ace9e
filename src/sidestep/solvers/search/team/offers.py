"""Offers: when, and at what least risk, a helper could knock out from each zone."""

from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sidestep.model.problem import Flags, Floats, Ints, Problem, Reach
from sidestep.solvers.search.core.best_case import Relief
from sidestep.solvers.search.core.bounds import Wave, spread
from sidestep.solvers.search.core.heap import Records
from sidestep.solvers.search.core.risk import NO_LIMIT, Hazard, eased, level_of, risk_on, risks_on
from sidestep.solvers.search.team.helper_front import Advance, Entries, Risks
from sidestep.solvers.search.team.parts import FOREVER, OFFER, Booking, ability_for, knockout_for
from sidestep.solvers.search.team.zones import flags_of, sensors_of
from sidestep.support.compiling import compiled
from sidestep.support.watch import Watch

Bookings = tuple[Booking, ...]

_CACHE_BYTES = 200_000_000


class _Journey(NamedTuple):
    """All that a helper can reach after its bookings; the risks are of its whole route."""

    offers: Records
    first_time: Ints
    least_risk: Floats


class Scout:
    """Works out offers up to time `horizon`. Each errs only in the helper's favour."""

    def __init__(
        self, problem: Problem, hazard: Hazard, relief: Relief, horizon: int, watch: Watch
    ) -> None:
        self._problem, self._hazard, self._relief, self._watch = problem, hazard, relief, watch
        self._horizon = horizon
        self.vertices = np.arange(problem.vertex_count, dtype=np.int32)
        self.plain = risks_on(hazard, self.vertices, np.zeros(problem.sensor_count, np.bool_))
        self._risky = np.flatnonzero(self.plain).astype(np.int32)
        self._ceiling = np.full(problem.vertex_count, min(problem.max_risk, NO_LIMIT))
        # Within a step, count the runner's actions first, then confusions, then helpers'
        # knockouts. Then only where there are two helpers can a booking lean on a later one.
        self._covered = len(problem.agents) > 2
        cache = lru_cache(max(_CACHE_BYTES // (16 * problem.vertex_count), 4))
        self._journey, self._risks = cache(self._new_journey), cache(self._new_risks)

    def next(self, agent: int, before: Bookings, aided: bool = False) -> Records:
        """For an action after the bookings. If `aided`, any others may be at work from then on."""
        return self._pruned(agent, self._journey(agent, before, aided, aided).offers.copy())

    def booked(self, booking: Booking, before: Bookings) -> Records:
        """For a booked knockout."""
        offers = self._journey(booking.agent, before, False, self._covered).offers
        return self._pruned(booking.agent, self._within(offers, booking))

    def settling_time(self) -> int:
        """The steps after which, with no action at work, nobody gets anywhere more safely."""
        problem, wave = self._problem, Wave.of_size(self._problem.vertex_count)

        def from_vertex(source: int) -> int:
            risks, size, steps = np.full(problem.vertex_count, np.inf), 1, 0
            risks[source], wave.nodes[0] = 0, source
            costs = np.where(self.vertices == source, 0, self.plain)
            while size:
                self._watch.check()
                size, more = spread(problem.graph, risks, costs, self._ceiling, wave, size, FOREVER)
                steps += more
            return steps

        second_leg = 0 if problem.exit is None else from_vertex(problem.target)
        return max(from_vertex(member.starts[0]) for member in problem.agents) + second_leg

    def _new_journey(self, agent: int, before: Bookings, aided: bool, covered: bool) -> _Journey:
        shot = knockout_for(self._problem, agent)
        soonest = last_booked = before[-1].earliest if before else 1
        breaks = {1, self._horizon + 1}
        for booking in before:
            breaks |= {booking.earliest, self._last_step(booking) + 1}
        times = sorted(time for time in breaks if time <= self._horizon + 1)
        own = [i for i, booking in enumerate(before) if booking[:2] == (agent, "knockout")]
        entries, offers = self._first_step(agent), [np.empty(0, OFFER)]
        if own:
            entries, again = self._setting_out(before[own[-1]], before[: own[-1]], times)
            soonest = max(soonest, before[own[-1]].earliest + shot.cooldown + 1)
        advance = Advance(self._problem.graph, shot.reach, entries, self._ceiling, self._watch)
        if own and shot.cooldown < shot.dwell:  # it can act again before it may leave
            offers.append(again)
            np.minimum.at(advance.front.first_time, entries.vertices, entries.times - shot.dwell)
            advance.front.least_risk[entries.vertices] = entries.risks
        for first, end in pairwise(times):
            if aided and first >= last_booked:
                risks = Risks(self._eased, self._eased)
            else:
                risks = self._risks(agent, *self._at_work(before, first))
            risks = risks._replace(acting=self._eased) if covered else risks
            if first > 1:
                offers.append(advance.relight(risks, self._risky))
            advance.go(risks, end - 1)
            offers.append(advance.take_offers(end - 1 if end <= self._horizon else FOREVER))
        joined = np.concatenate(offers, dtype=OFFER)
        joined["earliest"] = np.maximum(joined["earliest"], soonest)
        joined = joined[joined["earliest"] <= joined["latest"]]
        return _Journey(joined, advance.front.first_time, advance.front.least_risk)

    def _setting_out(
        self, booking: Booking, before: Bookings, breaks: list[int]
    ) -> tuple[Entries, Records]:
        """Where a helper is once free to leave a booked knockout, and its offers until then."""
        shot = knockout_for(self._problem, booking.agent)
        journey = self._journey(booking.agent, before, False, self._covered)
        offers = self._within(journey.offers, booking)
        opens = np.full(len(shot.reach.starts), FOREVER, np.int32)
        np.minimum.at(opens, offers["zone"], offers["earliest"])
        times = np.maximum(opens[shot.reach.zone_of], journey.first_time)
        sites = np.flatnonzero(times <= booking.latest).astype(np.int32)
        times, risks = times[sites] + shot.dwell, journey.least_risk[sites]
        # A change of risks may drop a site that a later knockout would still set out from.
        restarts = [0, *(t for t in breaks if booking.earliest < t <= booking.latest + shot.dwell)]
        times = np.concatenate([np.maximum(times, restart) for restart in restarts])
        order = np.argsort(times, kind="stable")
        offers["latest"] += shot.dwell
        return Entries(sites[order % len(sites)], times[order], risks[order % len(sites)]), offers

    def _first_step(self, agent: int) -> Entries:
        start = self._problem.agents[agent].starts[0]
        vertices = np.append(self._problem.graph.of(start), np.int32(start))
        return Entries(vertices, np.ones_like(vertices), np.zeros(len(vertices)))

    def _at_work(self, bookings: Bookings, time: int) -> tuple[bytes, int]:
        """The sensors that may be dark at a time, and the strongest confusion."""
        dark, level = np.zeros(self._problem.sensor_count, np.bool_), 0
        for booking in bookings:
            member = self._problem.agents[booking.agent]
            if not booking.earliest <= time <= self._last_step(booking):
                continue
            if booking.type == "knockout" and member.knockout:
                dark[sensors_of(booking.zones, member.knockout.reach)] = True
            elif member.confusion:
                level = max(level, level_of(self._hazard, member.confusion.factor))
        return dark.tobytes(), level

    def _new_risks(self, agent: int, darkness: bytes, level: int) -> Risks:
        dark = np.frombuffer(darkness, np.bool_).copy()
        walking = eased(self._hazard, self.vertices, self.plain, dark, level)
        acting, reach = walking.copy(), knockout_for(self._problem, agent).reach
        _ease_by_own_knockout(self._hazard, reach, self._risky, dark, level, dark.copy(), acting)
        return Risks(walking, acting)

    def _pruned(self, agent: int, offers: Records) -> Records:
        _mark_outdone(knockout_for(self._problem, agent).reach, offers)
        return np.asarray(offers[offers["earliest"] < offers["outdone_at"]])

    def _within(self, offers: Records, booking: Booking) -> Records:
        reach = knockout_for(self._problem, booking.agent).reach
        offers = offers[flags_of(booking.zones, reach)[offers["zone"]]]
        offers["earliest"] = np.maximum(offers["earliest"], booking.earliest)
        offers["latest"] = np.minimum(offers["latest"], booking.latest)
        return np.asarray(offers[offers["earliest"] <= offers["latest"]])

    def _last_step(self, booking: Booking) -> int:
        return booking.latest + ability_for(self._problem, *booking[:2]).duration

    @cached_property
    def _eased(self) -> Floats:
        return eased(self._hazard, self.vertices, self.plain, self._relief.dark, self._relief.level)


@compiled(allocates=False)
def _ease_by_own_knockout(
    hazard: Hazard,
    reach: Reach,
    vertices: Ints,
    dark: Flags,
    level: int,
    scratch: Flags,
    risks: Floats,
) -> None:
    for vertex in vertices:
        if risks[vertex] > 0:
            zone = reach.zone_of[vertex]
            sensors = reach.sensors[reach.starts[zone] : reach.starts[zone + 1]]
            for sensor in sensors:
                scratch[sensor] = True
            risks[vertex] = risk_on(hazard, vertex, scratch, level)
            for sensor in sensors:
                scratch[sensor] = dark[sensor]


@compiled(allocates=False)
def _mark_outdone(reach: Reach, offers: Records) -> None:
    """Note when each offer gives way to one that is better in some way and worse in none."""
    for offer in offers:
        offer.outdone_at = FOREVER
        for other in offers:
            no_worse = other.latest >= offer.latest and other.risk <= offer.risk
            same = (
                other.zone == offer.zone
                and other.risk == offer.risk
                and other.latest == offer.latest
            )
            if other.earliest < offer.outdone_at and no_worse and not same:
                cell, end = reach.starts[offer.zone], reach.starts[offer.zone + 1]
                for sensor in reach.sensors[
                    reach.starts[other.zone] : reach.starts[other.zone + 1]
                ]:
                    if cell < end and sensor == reach.sensors[cell]:
                        cell += 1
                if cell == end:
                    offer.outdone_at = other.earliest
