"""Offers: when, and at what least risk, a helper could knock out from each zone."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from sidestep.compiling import compiled
from sidestep.problem import Flags, Floats, Ints, KnockoutAbility, Problem, Reach
from sidestep.solvers.search.advance import Advance, Entries, Risks
from sidestep.solvers.search.hazard import NO_LIMIT, Hazard, eased, risk_on, risks_on
from sidestep.solvers.search.heap import Records
from sidestep.solvers.search.parts import FOREVER, OFFER, Opening
from sidestep.solvers.search.relief import Relief
from sidestep.solvers.search.roles import zone_members
from sidestep.watch import Watch


class _Unaided(NamedTuple):
    """What a helper can do with no other action at work."""

    risks: Risks
    entries: Entries
    offers: Records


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
        self._known: dict[int, _Unaided] = {}

    def unaided(self, agent: int) -> Records:
        """With no other action at work."""
        return self._pruned(agent, self._unaided(agent).offers.copy())

    def aided(self, agent: int) -> Records:
        """With every action at work that could be."""
        advance = self._advance(agent, self._first_step(agent))
        advance.go(Risks(self._eased, self._eased), self._horizon)
        return self._pruned(agent, advance.take_offers(FOREVER))

    def opening(self, opening: Opening, alone: bool) -> Records:
        """For a plan's first knockout. Unless `alone`, another may cover it in the same step."""
        agent = opening.agent
        offers = self._unaided(agent).offers
        if not alone:
            advance = self._advance(agent, self._first_step(agent))
            advance.go(Risks(self.plain, self._eased), opening.latest)
            offers = advance.take_offers(FOREVER)
        offers = offers[opening.zones[offers["zone"]] & (offers["earliest"] <= opening.latest)]
        offers["earliest"] = np.maximum(offers["earliest"], opening.earliest)
        offers["latest"] = opening.latest
        return self._pruned(agent, offers)

    def after(self, opening: Opening, agent: int) -> Records:
        """For the knockout that follows an opening, with the risk of the helper's whole route."""
        first, unaided = self._shot(opening.agent), self._unaided(agent)
        dark = np.zeros(self._problem.sensor_count, np.bool_)
        dark[zone_members(first.reach, np.flatnonzero(opening.zones).astype(np.int32))[1]] = True
        vertices, times, risks = unaided.entries
        times, soonest, offers = np.maximum(times, opening.earliest), opening.earliest, []
        if agent == opening.agent:
            sites = opening.zones[first.reach.zone_of[vertices]] & (times <= opening.latest)
            vertices, times, risks = vertices[sites], times[sites] + first.dwell, risks[sites]
            soonest += first.cooldown + 1
            if first.cooldown < first.dwell:  # it can act again before it may leave
                offers.append(self.opening(opening, alone=True))
                offers[0]["latest"] += first.dwell
        advance = self._advance(agent, Entries(vertices, times, risks))
        dark_ends = opening.latest + first.duration
        advance.go(self._risks(agent, dark), min(dark_ends, self._horizon))
        offers.append(advance.take_offers(dark_ends))
        if dark_ends < self._horizon:
            offers.append(advance.relight(unaided.risks, self._risky))
            advance.go(unaided.risks, self._horizon)
            offers.append(advance.take_offers(FOREVER))
        joined = np.concatenate(offers, dtype=OFFER)
        joined["earliest"] = np.maximum(joined["earliest"], soonest)
        return self._pruned(agent, joined[joined["earliest"] <= joined["latest"]])

    def _unaided(self, agent: int) -> _Unaided:
        if agent not in self._known:
            risks = self._risks(agent, np.zeros(self._problem.sensor_count, np.bool_))
            advance = self._advance(agent, self._first_step(agent))
            advance.go(risks, self._horizon)
            front = advance.front
            reached = np.flatnonzero(front.first_time < FOREVER).astype(np.int32)
            reached = reached[np.argsort(front.first_time[reached], kind="stable")]
            entries = Entries(reached, front.first_time[reached], front.arriving[reached])
            self._known[agent] = _Unaided(risks, entries, advance.take_offers(FOREVER))
        return self._known[agent]

    def _first_step(self, agent: int) -> Entries:
        start = self._problem.agents[agent].start
        vertices = np.append(self._problem.graph.of(start), np.int32(start))
        return Entries(vertices, np.ones_like(vertices), np.zeros(len(vertices)))

    def _advance(self, agent: int, entries: Entries) -> Advance:
        reach = self._shot(agent).reach
        return Advance(self._problem.graph, reach, entries, self._ceiling, self._watch)

    def _risks(self, agent: int, dark: Flags) -> Risks:
        walking = eased(self._hazard, self.vertices, self.plain, dark)
        risks = Risks(walking, walking.copy())
        reach = self._shot(agent).reach
        _ease_by_own_knockout(self._hazard, reach, self._risky, dark, dark.copy(), risks.acting)
        return risks

    def _pruned(self, agent: int, offers: Records) -> Records:
        _mark_outdone(self._shot(agent).reach, offers)
        return offers[offers["earliest"] < offers["outdone_at"]]

    def _shot(self, agent: int) -> KnockoutAbility:
        shot = self._problem.agents[agent].knockout
        assert shot
        return shot

    @cached_property
    def _eased(self) -> Floats:
        return eased(self._hazard, self.vertices, self.plain, self._relief.dark, self._relief.level)


@compiled(allocates=False)
def _ease_by_own_knockout(
    hazard: Hazard, reach: Reach, vertices: Ints, dark: Flags, scratch: Flags, risks: Floats
) -> None:
    for vertex in vertices:
        if risks[vertex] > 0:
            zone = reach.zone_of[vertex]
            sensors = reach.sensors[reach.starts[zone] : reach.starts[zone + 1]]
            for sensor in sensors:
                scratch[sensor] = True
            risks[vertex] = risk_on(hazard, vertex, scratch, 0)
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
