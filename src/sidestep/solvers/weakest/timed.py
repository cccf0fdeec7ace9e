"""Runs the backward search of `timed_labels.py`, and reads routes and bounds from it."""

import math
from collections.abc import Iterator
from dataclasses import replace
from enum import Flag, auto

import numpy as np

from sidestep.model.plan import Plan, Route
from sidestep.model.problem import TOLERANCE, Problem
from sidestep.model.replay import replay
from sidestep.solvers.outcome import OUT_OF_WORK
from sidestep.solvers.search.core.distances import Distances
from sidestep.solvers.search.core.heap import QUEUED, enlarged
from sidestep.solvers.search.core.risk import MOST_DRIFT, NO_LIMIT
from sidestep.solvers.search.core.search_graph import NO_DEADLINE, search_graph
from sidestep.solvers.search.timed.freezing import frozen, relaxation
from sidestep.solvers.search.timed.looks import (
    ANY_TIME,
    MOST_START_TIMES,
    seen_arcs,
    start_time_on,
    timed_looks_of,
    too_long_a_period,
)
from sidestep.solvers.search.timed.slots import rehashed, slots_needed
from sidestep.solvers.weakest.approach import approach_of
from sidestep.solvers.weakest.backward import BackwardSearch, network_of
from sidestep.solvers.weakest.hazards import INTERVAL, hazards_of, unrounded_model, weights_of
from sidestep.solvers.weakest.incumbent import Incumbent
from sidestep.solvers.weakest.timed_approach import plain_approach, ways_of, with_phases
from sidestep.solvers.weakest.timed_bounds import lookback_of
from sidestep.solvers.weakest.timed_labels import LABEL, STATE, Mission, Store, advance
from sidestep.support.run_control import RunControl, StoppedError

_SLICE_OF_WORK = 8_000_000
_WORK_AN_ARC = 200
_FIRST_CAPACITY = 1 << 12
_WORK_BEFORE_HASTE = 40_000_000
_STRIDES_A_CYCLE = 16
_ROUNDING = 1e-12


class Shortcut(Flag):
    """The parts of the search that can be switched off. None changes what it proves."""

    UNAVOIDABLE_RISK = auto()
    RISK_BY_PHASE = auto()
    LOOKBACK = auto()
    SAFE_AND_QUICK = auto()
    STILL_OPTIMUM = auto()
    COARSE_PASS = auto()


ALL_SHORTCUTS = ~Shortcut(0)


def search_by_the_clock(
    problem: Problem, control: RunControl, incumbent: Incumbent, uses: Shortcut = ALL_SHORTCUTS
) -> None:
    """Give the incumbent the best plan with no action, if there is one that beats it."""
    mission, work = _mission_of(problem, control, uses)
    incumbent.add_counts({"work": work})
    if mission is None:
        return

    least = _still_optimum(problem, control) if Shortcut.STILL_OPTIMUM in uses else 0.0

    def run(stride: int, most_work: float, is_hasty: bool = False) -> bool:
        chances = least, incumbent.least + TOLERANCE
        search = _Search(problem, mission, control, chances, True, stride, is_hasty)
        try:
            for plan in search.routes():
                if incumbent.update(plan) and stride > 1:
                    break
                if stride == 1 and not plan:
                    incumbent.prove(search.bound)
                if not plan:
                    incumbent.report()
                    if search.work > most_work:
                        return False
        finally:
            incumbent.add_counts({"labels": search.label_count, "work": search.work})
        return True

    if Shortcut.COARSE_PASS in uses and (stride := _stride_of(problem)) > 1:
        is_over = run(stride, min(incumbent.work_left / 4, _WORK_BEFORE_HASTE))
        if not is_over:
            run(stride, incumbent.work_left / 2, is_hasty=True)
    if not run(1, incumbent.work_left):
        raise StoppedError(OUT_OF_WORK)


def trade_offs_by_the_clock(problem: Problem, control: RunControl) -> Iterator[Plan]:
    """Yield ever quicker plans with no action, in order of rising chance."""
    if mission := _mission_of(problem, control, ALL_SHORTCUTS)[0]:
        yield from filter(None, _Search(problem, mission, control).routes())


def _still_optimum(problem: Problem, control: RunControl) -> float:
    """Return the least chance in the relaxation with no clock and no goal.

    That chance is a bound. Labels whose own bounds are lower tie at it, and so go in order of time.
    """
    still = replace(relaxation(problem), min_ped=0.0, arrive_at=None, deadline=None)
    network = network_of(still, control)
    approach = approach_of(still, network.hazards, control, timed=False)
    plans = filter(
        None, BackwardSearch(still, network, approach, control, only_least=True).routes()
    )
    plan = next(plans, None)
    if plan is None:
        return 0.0
    judged = replay(replace(still, communication=1.0), plan)
    return judged.estimate - _ROUNDING


def _stride_of(problem: Problem) -> int:
    """Return the phases that a coarse pass takes as one, which is at most the steps of a move."""
    assert problem.clock
    if problem.arrive_at is not None or problem.graph.is_plain:
        return 1
    shortest_cycle = problem.clock.poses.lengths.min()
    return int(min(shortest_cycle // _STRIDES_A_CYCLE, np.median(problem.graph.times)))


def _mission_of(
    problem: Problem, control: RunControl, uses: Shortcut
) -> tuple[Mission | None, int]:
    """Return the mission as the kernel reads it, or None if no route is in time, and the work."""
    limit = NO_DEADLINE if problem.last_step is None else problem.last_step
    distances, work = Distances(problem, control), _WORK_AN_ARC * len(problem.graph.neighbours)
    if distances.shortest > limit:
        return None, 0
    still = relaxation(problem) if Shortcut.UNAVOIDABLE_RISK in uses else frozen(problem, "least")
    model, hazards = unrounded_model(still), hazards_of(still, control)
    graph, first_nodes = search_graph(still, distances, model, limit, control)
    timed = timed_looks_of(problem, model, graph)
    if timed.period > MOST_START_TIMES:
        raise StoppedError(too_long_a_period(problem))
    if len(graph.vertex) * (1 + (problem.arrive_at or 0)) >= 2**31:
        raise StoppedError("the memory limit was reached")
    nodes = np.arange(len(graph.vertex), dtype=np.int32)
    ways = ways_of(graph, timed.graph_arcs, np.concatenate(first_nodes))
    approach = plain_approach(ways, hazards, control)
    if Shortcut.RISK_BY_PHASE in uses:
        approach, more_work = with_phases(approach, problem, ways, control)
        work += more_work
    if Shortcut.SAFE_AND_QUICK not in uses:
        approach.blend[:] = 0
    has_levels = Shortcut.LOOKBACK in uses and problem.response + problem.spread > 0
    mission = Mission(
        graph=graph,
        timed=timed,
        entering=np.argsort(graph.successors.ends, kind="stable").astype(np.int32),
        tails=np.repeat(nodes, np.diff(graph.successors.starts)),
        is_seen=seen_arcs(graph, timed),
        is_start=np.isin(nodes, ways.starts),
        hazards=hazards,
        approach=approach,
        lookback=lookback_of(ways, hazards, approach.risk, graph.goal, control, has_levels),
        weights=weights_of(problem, control),
        disabled=np.zeros(problem.sensor_count, np.bool_),
    )
    return mission, work


class _Search:
    """One search for the routes of a problem whose sensors change, as `BackwardSearch` is.

    No route's chance of a timely alarm is below the first of the `chances`, and none above the
    second is sought. With `only_least` that limit falls to the chance of the first route found.
    """

    def __init__(
        self,
        problem: Problem,
        mission: Mission,
        control: RunControl,
        chances: tuple[float, float] = (0.0, math.inf),
        only_least: bool = False,
        stride: int = 1,
        is_hasty: bool = False,
    ) -> None:
        self._problem, self._control, self._only_least = problem, control, only_least
        self._mission = mission
        self._store = Store(
            state=np.zeros(1, STATE),
            labels=np.zeros(_FIRST_CAPACITY, LABEL),
            heap=np.zeros(_FIRST_CAPACITY, QUEUED),
            keys=np.zeros(_FIRST_CAPACITY, np.int64),
            fronts=np.zeros(_FIRST_CAPACITY, np.int32),
            intervals=np.empty(problem.graph.times.max(initial=1) + 1, INTERVAL),
        )
        state = self._state = self._store.state[0]
        state["max_chance"], state["has_floor"] = chances[1], problem.min_ped > 0
        state["max_risk"] = min(problem.max_risk - MOST_DRIFT, NO_LIMIT)
        state["max_time"] = NO_DEADLINE if problem.last_step is None else problem.last_step
        state["arrive_at"] = -1 if problem.arrive_at is None else problem.arrive_at
        state["most_new"] = 4 + np.diff(mission.graph.predecessors.starts).max()
        state["stride"], state["labels"], state["queued"] = stride, 2, 1
        state["is_hasty"] = is_hasty
        end = self._store.labels[1]
        end["bound"] = max(chances[0], 0.0)
        end["node"], end["phase"], self._store.heap["item"][0] = mission.graph.goal, ANY_TIME, 1

    @property
    def label_count(self) -> int:
        return int(self._state["labels"])

    @property
    def work(self) -> int:
        return int(self._state["work"])

    @property
    def bound(self) -> float:
        """The least chance of any route that is sought and has not been found yet."""
        state, labels = self._state, self._store.labels
        open_labels = self._store.heap["item"][: state["queued"]]
        if state["phases_left"] > 0:
            open_labels = np.append(open_labels, state["open_label"])
        return float(labels["bound"][open_labels].min(initial=math.inf))

    def routes(self) -> Iterator[Plan | None]:
        """Yield ever quicker routes in order of rising chance, and None at each pause."""
        state = self._state
        while state["queued"] or state["phases_left"] > 0:
            self._control.check()
            self._make_room()
            pause_at = int(state["work"]) + _SLICE_OF_WORK
            if not (number := advance(self._mission, self._store, pause_at)):
                yield None
                continue
            label = self._store.labels[number]
            state["max_time"] = label["to_go"] - 1
            if self._only_least:
                state["max_chance"] = min(state["max_chance"], label["chance"] + TOLERANCE)
            yield self._plan_from(number)
            if self._problem.arrive_at is not None:
                return

    def _plan_from(self, number: int) -> Plan:
        labels, problem, chain = self._store.labels, self._problem, []
        rests = labels["rest"]
        while number:
            chain.append(number)
            number = rests[number]
        passed = labels[chain]
        steps = passed["to_go"][0] - passed["to_go"]
        vertices = self._mission.graph.vertex[passed["node"]]
        agent = next(a for a, own in enumerate(problem.agents) if vertices[0] in own.starts)
        route = Route.through(problem, agent, steps, vertices)
        return (replace(route, start_time=start_time_on(problem, int(passed["phase"][0]))),)

    def _make_room(self) -> None:
        store, state = self._store, self._state
        rows, slots = len(store.labels), len(store.keys)
        if state["labels"] + state["most_new"] >= rows:
            rows = int(1.5 * (state["labels"] + state["most_new"]))
        if 2 * (state["keys"] + state["most_new"]) > slots:
            slots = slots_needed(state["keys"] + state["most_new"])
        if (rows, slots) == (len(store.labels), len(store.keys)):
            return
        held = store.labels.nbytes + store.keys.nbytes  # while they are copied
        self._control.check_memory(rows * (LABEL.itemsize + QUEUED.itemsize) + 12 * slots + held)
        if rows > len(store.labels):
            store = store._replace(labels=enlarged(store.labels, rows))
            store = store._replace(heap=enlarged(store.heap, rows))
        if slots > len(store.keys):
            keys, fronts = rehashed(store.keys, store.fronts, slots)
            store = store._replace(keys=keys, fronts=fronts)
        self._store = store
