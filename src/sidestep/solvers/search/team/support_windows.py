"""Support windows: when, and at what least risk to itself, a helper could act from each class.

They err only in the helper's favour. It walks with every effect at work that the earlier
commitments might give. If it has a commitment of its own, it sets out from the latest one as early
and as safely as it could have got there.
"""

from enum import Enum, auto
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sidestep.model.plan import ActionType
from sidestep.model.problem import Flags, Floats, Ints, Reach
from sidestep.solvers.search.core.heap import Records
from sidestep.solvers.search.core.labels import FOREVER
from sidestep.solvers.search.core.risk import RiskModel, eased, risk_on
from sidestep.solvers.search.core.rules import Rule
from sidestep.solvers.search.core.search_graph import NO_DEADLINE, SearchGraph
from sidestep.solvers.search.core.workspace import Workspace
from sidestep.solvers.search.team.class_sets import flags_of
from sidestep.solvers.search.team.commitments import Commitment, Commitments, at_work, changes_of
from sidestep.solvers.search.team.helpers import ability_of, knockout_of
from sidestep.solvers.search.team.timetable import ARRIVAL, Schedule, Timetable
from sidestep.support.numba.compiling import compiled

SUPPORT_WINDOW = np.dtype(
    [
        ("risk", "f8"),
        ("agent", "i4"),
        ("knockout_class", "i4"),
        ("earliest", "i4"),
        ("latest", "i4"),
    ]
)
"""The risk is that of the helper's whole route, up to and including the step in which it acts."""


class _Shelter(Enum):
    """How much of the way to an action may be hidden by actions beyond the earlier commitments."""

    NONE = auto()
    AT_THE_END = auto()  # the step in which it is taken
    ALL_THE_WAY = auto()


class _Prospects(NamedTuple):
    """Where, when and at what risk a helper could take its next action."""

    windows: Records
    first_time: Ints  # the first step at which it could act on each node
    least_risk: Floats


class _Origins(NamedTuple):
    """The places where a helper may have kept its latest commitment, in order of rising time."""

    places: Records
    dwell: int
    latest: int


class SupportWindowFinder:
    """Works out support windows on the whole graph, up to step `horizon` and risk `max_risk`."""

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
        cache = lru_cache(max(workspace.params.window_cache_bytes // (16 * len(graph.vertex)), 4))
        self._prospects, self._risks = cache(self._new_prospects), cache(self._new_risks)

    def for_committed(
        self, commitment: Commitment, before: Commitments, is_runners: bool
    ) -> Records:
        """Return the windows in which a commitment can be kept, after the commitments `before`.

        The runner's commitments get windows too. These say where and when it could act, which
        limits the cover that its actions can give to helpers.

        Rule WAITING_HELPER: a window stays open to the end of its period, as if waiting were free.
        But time may be cut into periods anywhere, and the helper is routed step by step up to each
        cut. A cut at the commitment's earliest step therefore charges for the wait until then, and
        still errs only in the helper's favour.
        """
        windows = self._committed_prospects(commitment, before, is_runners).windows
        if before and not is_runners and self._workspace.params.uses(Rule.WAITING_HELPER):
            cut = commitment.earliest
            if len(self._within(commitment, windows[windows["earliest"] < cut])):
                windows = self._committed_prospects(commitment, before, is_runners, cut).windows
        return self._within(commitment, windows)

    def for_next(self, commitment: Commitment, before: Commitments, is_aided: bool) -> Records:
        """Return the windows for an action that follows all the commitments.

        If `is_aided` is true, other uncommitted actions may be at work on the helper's way.
        """
        shelter = _Shelter.ALL_THE_WAY if is_aided else _Shelter.NONE
        prospects = self._prospects(commitment.actors, commitment.type, before, shelter, False, 1)
        return self._within(commitment, prospects.windows)

    def risks_under(self, disabled: Flags, level: int) -> Floats:
        """Return the risk of a step on each node under some effects. Do not change the array."""
        return self._risks(disabled.tobytes(), level)

    def settling_time(self) -> int:
        """Return the step after which, with no effect at work, no node is reached more safely."""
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
        pool, kind = commitment.actors, commitment.type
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
        origins = self._origins(agent, before, is_runners) if len(pool) == 1 else None
        is_aided, is_covered = shelter == _Shelter.ALL_THE_WAY, shelter != _Shelter.NONE
        aided_from = (before[-1].earliest if before else 1) if is_aided else FOREVER
        steps = {1, cut, *changes_of(self._problem, before)}
        steps |= {origins.latest + origins.dwell + 1} if origins else set()
        firsts = sorted(step for step in steps if step <= self._horizon)
        schedule = self._schedule(before, firsts, aided_from)
        table = self._new_timetable(schedule)
        collector = _WindowCollector(
            self._classes(agent, kind), self._workspace.params.windows_a_period
        )
        if origins is None:
            table.put(starts, np.zeros(len(starts)))
        for period, (first, end) in enumerate(pairwise([*firsts, self._horizon + 1])):
            disabled, level = schedule.disabled[period].tobytes(), int(schedule.levels[period])
            acting = (
                self._best_case_risks if is_covered else self._risks(disabled, level, agent, kind)
            )
            table.begin_period(self._risks(disabled, level), lets_wait=end > self._horizon)
            stays = _set_out(origins, table, first) if origins else np.empty(0, ARRIVAL)
            while table.time < end - 1:
                arrivals = table.advance(end - 1)
                so_far = np.searchsorted(stays["time"], table.time, "right")
                collector.note(arrivals, acting, stays[:so_far])
                stays = stays[so_far:]
            collector.close_period(agent, latest=end - 1 if end <= self._horizon else FOREVER)
        return collector.prospects()

    def _origins(self, agent: int, before: Commitments, is_runners: bool) -> _Origins | None:
        own = [i for i, commitment in enumerate(before) if commitment.actors == (agent,)]
        if not own:
            return None
        commitment = before[own[-1]]
        prospects = self._committed_prospects(commitment, before[: own[-1]], is_runners)
        windows = self._within(commitment, prospects.windows)
        classes = self._classes(agent, commitment.type)
        opens = np.full(classes.max() + 1, FOREVER, np.int32)
        np.minimum.at(opens, windows["knockout_class"], windows["earliest"])
        times = np.maximum(opens[classes], prospects.first_time)
        nodes = np.flatnonzero(times <= commitment.latest).astype(np.int32)
        nodes = nodes[np.argsort(times[nodes], kind="stable")]
        places = np.empty(len(nodes), ARRIVAL)
        places["node"], places["time"] = nodes, times[nodes]
        places["risk"] = prospects.least_risk[nodes]
        return _Origins(
            places=places,
            dwell=ability_of(self._problem, agent, commitment.type).dwell,
            latest=commitment.latest,
        )

    def _schedule(self, before: Commitments, firsts: list[int], aided_from: int) -> Schedule:
        best_case = self._workspace.best_case
        effects = [
            at_work(self._problem, self._model, before, step)
            if step < aided_from
            else (best_case.disabled, best_case.level)
            for step in firsts
        ]
        return Schedule(
            first_steps=np.array(firsts, np.int32),
            disabled=np.array([disabled for disabled, _ in effects]),
            levels=np.array([level for _, level in effects], np.int32),
            free_from=np.zeros(len(firsts), np.int32),
            last_look=FOREVER,
            response=0,
        )

    def _new_timetable(self, schedule: Schedule) -> Timetable:
        return Timetable(self._workspace, self._graph, schedule, self.max_risk, keeps_history=False)

    def _new_risks(
        self, disabled_bytes: bytes, level: int, agent: int = -1, kind: ActionType | None = None
    ) -> Floats:
        """Return the risk of a step on each node. With `kind`, the agent takes that
        action there.
        """
        graph, disabled = self._graph, np.frombuffer(disabled_bytes, np.bool_).copy()
        if kind is None:
            return eased(self._model, graph.vertex, graph.risk, disabled, level)
        if kind == "confusion":
            return self._risks(disabled_bytes, self._workspace.best_case.level)
        risks = self._risks(disabled_bytes, level).copy()
        reach = knockout_of(self._problem, agent).reach
        _ease_by_own_knockout(
            self._model, reach, graph.vertex, disabled, level, disabled.copy(), risks
        )
        return risks

    @cached_property
    def _best_case_risks(self) -> Floats:
        best_case = self._workspace.best_case
        return self.risks_under(best_case.disabled, best_case.level)

    def _classes(self, agent: int, kind: ActionType) -> Ints:
        if kind == "confusion":
            return np.zeros(len(self._graph.vertex), np.int32)
        return knockout_of(self._problem, agent).reach.class_of[self._graph.vertex]

    def _within(self, commitment: Commitment, windows: Records) -> Records:
        kept = windows["risk"] <= self.max_risk
        if commitment.type == "knockout":
            reach = knockout_of(self._problem, commitment.agent).reach
            kept &= flags_of(commitment.classes, reach)[windows["knockout_class"]]
        windows = windows[kept]
        windows["earliest"] = np.maximum(windows["earliest"], commitment.earliest)
        windows["latest"] = np.minimum(windows["latest"], commitment.latest)
        return np.asarray(windows[windows["earliest"] <= windows["latest"]])


class _WindowCollector:
    """Collects support windows, one period after another."""

    def __init__(self, classes: Ints, most_windows: int) -> None:
        count = int(classes.max()) + 1
        self._classes, self._closed = classes, [np.empty(0, SUPPORT_WINDOW)]
        self._open = np.zeros((count, most_windows), SUPPORT_WINDOW)
        self._made = np.zeros(count, np.int32)
        self._so_far = _Prospects(
            windows=self._open,
            first_time=np.full(len(classes), FOREVER, np.int32),
            least_risk=np.full(len(classes), np.inf),
        )

    def note(self, arrivals: Records, acting: Floats, stays: Records) -> None:
        """Record where the helper can arrive or stay. Both arrays are in order of rising time.

        `acting` is added to the risk of an arrival. A stay's risk already includes its own step.
        """
        _note(arrivals, acting, stays, self._classes, self._so_far, self._made)

    def close_period(self, agent: int, latest: int) -> None:
        windows = self._open[np.arange(self._open.shape[1]) < self._made[:, None]]
        windows["agent"], windows["latest"] = agent, latest
        self._closed.append(windows)
        self._made[:] = 0

    def prospects(self) -> _Prospects:
        return self._so_far._replace(windows=np.concatenate(self._closed))


def _set_out(origins: _Origins, table: Timetable, first: int) -> Records:
    """Let the helper leave its origins from a period's first step on. Return its stays on them."""
    if first > origins.latest + origins.dwell:
        table.release()
        return origins.places[:0]
    stays, departures = origins.places.copy(), origins.places.copy()
    stays["time"] = np.maximum(stays["time"], first)
    departures["time"] = np.maximum(departures["time"] + origins.dwell, first)
    table.hold(departures)
    return stays


@compiled(allocates=False)
def _note(
    arrivals: Records, acting: Floats, stays: Records, classes: Ints, so_far: _Prospects, made: Ints
) -> None:
    arrived = stayed = 0
    for _ in range(len(arrivals) + len(stays)):
        is_stay = arrived == len(arrivals) or (
            stayed < len(stays) and stays[stayed].time < arrivals[arrived].time
        )
        place = stays[stayed] if is_stay else arrivals[arrived]
        arrived, stayed = arrived + (not is_stay), stayed + is_stay
        node, knockout_class = place.node, classes[place.node]
        risk = place.risk + (0.0 if is_stay else acting[node])
        if risk == np.inf:
            continue
        so_far.first_time[node] = min(so_far.first_time[node], place.time)
        so_far.least_risk[node] = min(so_far.least_risk[node], risk)
        window = so_far.windows[knockout_class, max(made[knockout_class] - 1, 0)]
        if made[knockout_class] and risk >= window.risk:
            continue
        if made[knockout_class] == 0 or (
            window.earliest < place.time and made[knockout_class] < so_far.windows.shape[1]
        ):
            window = so_far.windows[knockout_class, made[knockout_class]]
            window.knockout_class, window.earliest = knockout_class, place.time
            made[knockout_class] += 1
        window.risk = risk


@compiled(allocates=False)
def _ease_by_own_knockout(
    model: RiskModel,
    reach: Reach,
    vertices: Ints,
    disabled: Flags,
    level: int,
    scratch: Flags,
    risks: Floats,
) -> None:
    for node, vertex in enumerate(vertices):
        if risks[node] > 0:
            knockout_class = reach.class_of[vertex]
            sensors = reach.sensors[reach.starts[knockout_class] : reach.starts[knockout_class + 1]]
            for sensor in sensors:
                scratch[sensor] = True
            risks[node] = risk_on(model, vertex, scratch, level)
            for sensor in sensors:
                scratch[sensor] = disabled[sensor]
