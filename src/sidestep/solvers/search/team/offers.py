"""Offers: when, and at what least risk to itself, a helper could act from each zone.

They err only in the helper's favour. It walks with every effect at work that the earlier
commitments might give, and leaves its own latest one as early and as safely as it could have got
there.
"""

from enum import Enum, auto
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sidestep.model.plan import ActionType
from sidestep.model.problem import Flags, Floats, Ints, Reach
from sidestep.solvers.search.core.heap import Records
from sidestep.solvers.search.core.risk import RiskModel, eased, risk_on
from sidestep.solvers.search.core.rules import Rule, is_on
from sidestep.solvers.search.core.search_graph import NO_DEADLINE, SearchGraph
from sidestep.solvers.search.core.store import FOREVER
from sidestep.solvers.search.core.workspace import Workspace
from sidestep.solvers.search.team.commitments import Commitment, Commitments, at_work, changes_of
from sidestep.solvers.search.team.helpers import ability_of, knockout_of
from sidestep.solvers.search.team.timetable import ARRIVAL, Schedule, Timetable
from sidestep.solvers.search.team.zones import flags_of
from sidestep.support.numba.compiling import compiled

OFFER = np.dtype(
    [("risk", "f8"), ("agent", "i4"), ("zone", "i4"), ("earliest", "i4"), ("latest", "i4")]
)
"""The risk is that of the helper's whole route, up to and with the step in which it acts."""

_MOST_OFFERS = 8
"""To a zone in one period. Later, safer ones are folded into the last."""

_CACHE_BYTES = 200_000_000


class _Shelter(Enum):
    """What actions other than the earlier commitments may hide of the way to an action."""

    NONE = auto()
    AT_THE_END = auto()  # the step in which it is taken
    ALL_THE_WAY = auto()


class _Prospects(NamedTuple):
    """All that a helper could do next."""

    offers: Records
    first_time: Ints  # at which it could act on each node
    least_risk: Floats


class _Sites(NamedTuple):
    """Where a helper may have kept its latest commitment, by rising time."""

    places: Records
    dwell: int
    latest: int


class OfferFinder:
    """Works out offers up to step `horizon` and `max_risk`, on the whole graph."""

    def __init__(
        self,
        workspace: Workspace,
        graph: SearchGraph,
        first_nodes: list[Ints],
        horizon: int,
        max_risk: float,
    ) -> None:
        self._workspace, self._problem, self._model = workspace, workspace.problem, workspace.model
        self._graph, self._first_nodes = graph, first_nodes
        self._horizon, self.max_risk = horizon, max_risk
        cache = lru_cache(max(_CACHE_BYTES // (16 * len(graph.vertex)), 4))
        self._prospects, self._risks = cache(self._new_prospects), cache(self._new_risks)

    def for_committed(
        self, commitment: Commitment, before: Commitments, is_runners: bool
    ) -> Records:
        """The runner's say where and when it could act, which limits the shelter that it gives.

        Rule WAITING_HELPER: an offer stays open to the end of its period, as if waiting were free.
        Periods may be cut anywhere, so one that begins with the commitment charges for the wait.
        """
        offers = self._committed_prospects(commitment, before, is_runners).offers
        if before and not is_runners and is_on(Rule.WAITING_HELPER):
            cut = commitment.earliest
            if len(self._within(commitment, offers[offers["earliest"] < cut])):
                offers = self._committed_prospects(commitment, before, is_runners, cut).offers
        return self._within(commitment, offers)

    def for_next(self, commitment: Commitment, before: Commitments, is_aided: bool) -> Records:
        """For an action after all commitments. If `is_aided`, others may be at work by then."""
        shelter = _Shelter.ALL_THE_WAY if is_aided else _Shelter.NONE
        prospects = self._prospects(
            commitment.candidates, commitment.type, before, shelter, False, 1
        )
        return self._within(commitment, prospects.offers)

    def risks_under(self, dark: Flags, level: int) -> Floats:
        """Of a step on each node. The array is shared."""
        return self._risks(dark.tobytes(), level)

    def settling_time(self) -> int:
        """The steps after which, with no action at work, nobody gets anywhere more safely."""
        settled = 0
        for starts in self._first_nodes:
            table = self._new_timetable(self._schedule((), [1], FOREVER))
            table.put(starts, np.zeros(len(starts)))
            table.begin_period(self._graph.risk, lets_wait=True)
            while not table.is_steady:
                settled = max(settled, int(table.advance(NO_DEADLINE)["time"].max(initial=0)))
        return settled

    def _committed_prospects(
        self, commitment: Commitment, before: Commitments, is_runners: bool, cut: int = 1
    ) -> _Prospects:
        # Within a step the runner's actions are counted first, then confusions, then knockouts.
        is_last = commitment.type == "knockout" and len(self._problem.agents) == 2
        shelter = _Shelter.AT_THE_END if is_runners or not is_last else _Shelter.NONE
        pool, kind = commitment.candidates, commitment.type
        return self._prospects(pool, kind, before, shelter, is_runners, cut)

    def _new_prospects(
        self,
        pool: tuple[int, ...],
        kind: ActionType,
        before: Commitments,
        shelter: _Shelter,
        is_runners: bool,
        cut: int,
    ) -> _Prospects:
        agent, starts = pool[0], np.concatenate([self._first_nodes[one] for one in pool])
        sites = self._sites(agent, before, is_runners) if len(pool) == 1 else None
        is_aided, is_covered = shelter == _Shelter.ALL_THE_WAY, shelter != _Shelter.NONE
        aided_from = (before[-1].earliest if before else 1) if is_aided else FOREVER
        steps = {1, cut, *changes_of(self._problem, before)}
        steps |= {sites.latest + sites.dwell + 1} if sites else set()
        firsts = sorted(step for step in steps if step <= self._horizon)
        schedule = self._schedule(before, firsts, aided_from)
        table, book = self._new_timetable(schedule), _OfferBook(self._zones(agent, kind))
        if sites is None:
            table.put(starts, np.zeros(len(starts)))
        for period, (first, end) in enumerate(pairwise([*firsts, self._horizon + 1])):
            dark, level = schedule.dark[period].tobytes(), int(schedule.levels[period])
            acting = self._best_case_risks if is_covered else self._risks(dark, level, agent, kind)
            table.begin_period(self._risks(dark, level), lets_wait=end > self._horizon)
            stays = _set_out(sites, table, first) if sites else np.empty(0, ARRIVAL)
            while table.time < end - 1:
                arrivals = table.advance(end - 1)
                so_far = np.searchsorted(stays["time"], table.time, "right")
                book.note(arrivals, acting, stays[:so_far])
                stays = stays[so_far:]
            book.close_period(agent, latest=end - 1 if end <= self._horizon else FOREVER)
        return book.prospects()

    def _sites(self, agent: int, before: Commitments, is_runners: bool) -> _Sites | None:
        own = [i for i, commitment in enumerate(before) if commitment.candidates == (agent,)]
        if not own:
            return None
        commitment = before[own[-1]]
        prospects = self._committed_prospects(commitment, before[: own[-1]], is_runners)
        offers, zones = (
            self._within(commitment, prospects.offers),
            self._zones(agent, commitment.type),
        )
        opens = np.full(zones.max() + 1, FOREVER, np.int32)
        np.minimum.at(opens, offers["zone"], offers["earliest"])
        times = np.maximum(opens[zones], prospects.first_time)
        nodes = np.flatnonzero(times <= commitment.latest).astype(np.int32)
        nodes = nodes[np.argsort(times[nodes], kind="stable")]
        places = np.empty(len(nodes), ARRIVAL)
        places["node"], places["time"] = nodes, times[nodes]
        places["risk"] = prospects.least_risk[nodes]
        return _Sites(
            places=places,
            dwell=ability_of(self._problem, agent, commitment.type).dwell,
            latest=commitment.latest,
        )

    def _schedule(self, before: Commitments, firsts: list[int], aided_from: int) -> Schedule:
        best_case = self._workspace.best_case
        effects = [
            at_work(self._problem, self._model, before, step)
            if step < aided_from
            else (best_case.dark, best_case.level)
            for step in firsts
        ]
        return Schedule(
            first_steps=np.array(firsts, np.int32),
            dark=np.array([dark for dark, _ in effects]),
            levels=np.array([level for _, level in effects], np.int32),
            free_from=np.zeros(len(firsts), np.int32),
            last_look=FOREVER,
            response=0,
        )

    def _new_timetable(self, schedule: Schedule) -> Timetable:
        return Timetable(self._workspace, self._graph, schedule, self.max_risk, keeps_history=False)

    def _new_risks(
        self, darkness: bytes, level: int, agent: int = -1, kind: ActionType | None = None
    ) -> Floats:
        """Of a step on each node, if need be with an agent's own action in that step."""
        graph, dark = self._graph, np.frombuffer(darkness, np.bool_).copy()
        if kind is None:
            return eased(self._model, graph.vertex, graph.risk, dark, level)
        if kind == "confusion":
            return self._risks(darkness, self._workspace.best_case.level)
        risks, reach = self._risks(darkness, level).copy(), knockout_of(self._problem, agent).reach
        _ease_by_own_knockout(self._model, reach, graph.vertex, dark, level, dark.copy(), risks)
        return risks

    @cached_property
    def _best_case_risks(self) -> Floats:
        best_case = self._workspace.best_case
        return self.risks_under(best_case.dark, best_case.level)

    def _zones(self, agent: int, kind: ActionType) -> Ints:
        if kind == "confusion":
            return np.zeros(len(self._graph.vertex), np.int32)
        return knockout_of(self._problem, agent).reach.class_of[self._graph.vertex]

    def _within(self, commitment: Commitment, offers: Records) -> Records:
        kept = offers["risk"] <= self.max_risk
        if commitment.type == "knockout":
            reach = knockout_of(self._problem, commitment.agent).reach
            kept &= flags_of(commitment.zones, reach)[offers["zone"]]
        offers = offers[kept]
        offers["earliest"] = np.maximum(offers["earliest"], commitment.earliest)
        offers["latest"] = np.minimum(offers["latest"], commitment.latest)
        return np.asarray(offers[offers["earliest"] <= offers["latest"]])


class _OfferBook:
    """Collects offers, one period after another."""

    def __init__(self, zones: Ints) -> None:
        count = int(zones.max()) + 1
        self._zones, self._closed = zones, [np.empty(0, OFFER)]
        self._open, self._made = np.zeros((count, _MOST_OFFERS), OFFER), np.zeros(count, np.int32)
        self._so_far = _Prospects(
            offers=self._open,
            first_time=np.full(len(zones), FOREVER, np.int32),
            least_risk=np.full(len(zones), np.inf),
        )

    def note(self, arrivals: Records, acting: Floats, stays: Records) -> None:
        """Both come by rising time. The risk of a stay already holds that of its step."""
        _note(arrivals, acting, stays, self._zones, self._so_far, self._made)

    def close_period(self, agent: int, latest: int) -> None:
        offers = self._open[np.arange(_MOST_OFFERS) < self._made[:, None]]
        offers["agent"], offers["latest"] = agent, latest
        self._closed.append(offers)
        self._made[:] = 0

    def prospects(self) -> _Prospects:
        return self._so_far._replace(offers=np.concatenate(self._closed))


def _set_out(sites: _Sites, table: Timetable, first: int) -> Records:
    """From a period's first step, lets the helper leave its sites. Returns its stays on them."""
    if first > sites.latest + sites.dwell:
        table.release()
        return sites.places[:0]
    stays, departures = sites.places.copy(), sites.places.copy()
    stays["time"] = np.maximum(stays["time"], first)
    departures["time"] = np.maximum(departures["time"] + sites.dwell, first)
    table.hold(departures)
    return stays


@compiled(allocates=False)
def _note(
    arrivals: Records, acting: Floats, stays: Records, zones: Ints, so_far: _Prospects, made: Ints
) -> None:
    arrived = stayed = 0
    for _ in range(len(arrivals) + len(stays)):
        is_stay = arrived == len(arrivals) or (
            stayed < len(stays) and stays[stayed].time < arrivals[arrived].time
        )
        place = stays[stayed] if is_stay else arrivals[arrived]
        arrived, stayed = arrived + (not is_stay), stayed + is_stay
        node, zone = place.node, zones[place.node]
        risk = place.risk + (0.0 if is_stay else acting[node])
        if risk == np.inf:
            continue
        so_far.first_time[node] = min(so_far.first_time[node], place.time)
        so_far.least_risk[node] = min(so_far.least_risk[node], risk)
        offer = so_far.offers[zone, max(made[zone] - 1, 0)]
        if made[zone] and risk >= offer.risk:
            continue
        if made[zone] == 0 or (offer.earliest < place.time and made[zone] < _MOST_OFFERS):
            offer = so_far.offers[zone, made[zone]]
            offer.zone, offer.earliest = zone, place.time
            made[zone] += 1
        offer.risk = risk


@compiled(allocates=False)
def _ease_by_own_knockout(
    model: RiskModel,
    reach: Reach,
    vertices: Ints,
    dark: Flags,
    level: int,
    scratch: Flags,
    risks: Floats,
) -> None:
    for node, vertex in enumerate(vertices):
        if risks[node] > 0:
            zone = reach.class_of[vertex]
            sensors = reach.sensors[reach.starts[zone] : reach.starts[zone + 1]]
            for sensor in sensors:
                scratch[sensor] = True
            risks[node] = risk_on(model, vertex, scratch, level)
            for sensor in sensors:
                scratch[sensor] = dark[sensor]
