"""A helper's advance over the graph, step by step. It is let wait anywhere for free."""

from typing import NamedTuple

import numpy as np

from sidestep.model.problem import Adjacency, Floats, Ints, Reach
from sidestep.solvers.search.core.bounds import Wave, spread
from sidestep.solvers.search.core.heap import Records
from sidestep.solvers.search.team.parts import FOREVER, OFFER
from sidestep.support.compiling import compiled
from sidestep.support.watch import Watch

MOST_OFFERS = 8
"""To a zone. Later, safer ones are folded into the last, which can only flatter the helper."""

_STEPS_AT_A_TIME = 128


class Risks(NamedTuple):
    """Of a step on each vertex: on the way, and with the helper's own knockout from there."""

    walking: Floats
    acting: Floats


class Entries(NamedTuple):
    """Vertices on which the helper can arrive from elsewhere, by rising time."""

    vertices: Ints
    times: Ints
    risks: Floats


class Front(NamedTuple):
    arriving: Floats  # the least risk of stepping onto each vertex, before the sensors look
    first_time: Ints  # this and the next survive when a vertex is lost again
    least_risk: Floats
    ceiling: Floats
    wave: Wave
    offers: Records  # [zone, i]
    made: Ints


class Advance:
    """After `time` steps, the wave holds the vertices that the next step reaches more safely."""

    def __init__(
        self, graph: Adjacency, reach: Reach, entries: Entries, ceiling: Floats, watch: Watch
    ) -> None:
        self._graph, self._zone_of, self._entries, self._watch = (
            graph,
            reach.zone_of,
            entries,
            watch,
        )
        count, zones = len(ceiling), len(reach.starts) - 1
        self.front = Front(
            np.full(count, np.inf),
            np.full(count, FOREVER, np.int32),
            np.full(count, np.inf),
            ceiling,
            Wave.of_size(count),
            np.zeros((zones, MOST_OFFERS), OFFER),
            np.zeros(zones, np.int32),
        )
        self.time = self._size = self._entered = 0

    def go(self, risks: Risks, until: int) -> None:
        while self.time < until and (self._size or self._entered < len(self._entries.times)):
            self._watch.check()
            if not self._size:
                self.time = max(self.time, min(int(self._entries.times[self._entered]) - 1, until))
            last = min(self.time + _STEPS_AT_A_TIME, until)
            progress = self._size, self._entered, self.time, last
            self._size, self._entered = _advance(
                self._graph, self._zone_of, risks, self._entries, self.front, *progress
            )
            self.time = last
        self.time = max(self.time, until)

    def take_offers(self, latest: int) -> Records:
        offers: Records = self.front.offers[np.arange(MOST_OFFERS) < self.front.made[:, None]]
        offers["latest"], offers["outdone_at"] = latest, FOREVER
        self.front.made[:] = 0
        return offers

    def relight(self, risks: Risks, risky: Ints) -> Records:
        """Change the risks. Returns the offers of the next step from where one cannot then stay."""
        front = self.front
        barred = risks.walking[risky] > front.ceiling[risky]
        lost = risky[barred & (front.arriving[risky] < np.inf)]
        last_chances = np.zeros(len(lost), OFFER)
        last_chances["zone"] = self._zone_of[lost]
        last_chances["risk"] = front.arriving[lost] + risks.acting[lost]
        last_chances["earliest"] = last_chances["latest"] = self.time + 1
        front.first_time[lost] = np.minimum(front.first_time[lost], self.time + 1)
        front.least_risk[lost] = np.minimum(front.least_risk[lost], front.arriving[lost])
        front.arriving[lost] = np.inf
        reached = np.flatnonzero(front.arriving < np.inf)
        self._size = len(reached)
        front.wave.nodes[: self._size] = reached
        return _safest_by_zone(last_chances[last_chances["risk"] <= front.ceiling[lost]])


def _safest_by_zone(offers: Records) -> Records:
    offers = offers[np.lexsort((offers["risk"], offers["zone"]))]
    return offers[np.diff(offers["zone"], prepend=0) > 0]


@compiled(allocates=False)
def _advance(
    graph: Adjacency,
    zone_of: Ints,
    risks: Risks,
    entries: Entries,
    front: Front,
    size: int,
    entered: int,
    time: int,
    last: int,
) -> tuple[int, int]:
    wave = front.wave
    while time < last:
        time += 1
        for vertex in wave.nodes[:size]:
            wave.listed[vertex] = True
        while entered < len(entries.times) and entries.times[entered] <= time:
            vertex = entries.vertices[entered]
            if entries.risks[entered] < front.arriving[vertex]:
                front.arriving[vertex] = entries.risks[entered]
                if not wave.listed[vertex]:
                    wave.nodes[size] = vertex
                    size += 1
            entered += 1
        for vertex in wave.nodes[:size]:
            wave.listed[vertex] = False
            front.first_time[vertex] = min(front.first_time[vertex], time)
            front.least_risk[vertex] = min(front.least_risk[vertex], front.arriving[vertex])
            zone, risk = zone_of[vertex], front.arriving[vertex] + risks.acting[vertex]
            made = front.made[zone]
            offer = front.offers[zone, max(made - 1, 0)]
            if zone == 0 or risk > front.ceiling[vertex] or (made and risk >= offer.risk):
                continue
            if made == 0 or (offer.earliest < time and made < MOST_OFFERS):
                offer = front.offers[zone, made]
                offer.zone, offer.earliest = zone, time
                front.made[zone] += 1
            offer.risk = risk
        size, _ = spread(graph, front.arriving, risks.walking, front.ceiling, wave, size, 1)
    return size, entered
