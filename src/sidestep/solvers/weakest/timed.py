"""Runs the backward search of `timed_labels.py`, and reads routes and bounds from it."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sidestep.model.plan import Plan, Route
from sidestep.model.problem import TOLERANCE, Problem
from sidestep.solvers.search.core.distances import Distances
from sidestep.solvers.search.core.heap import QUEUED, enlarged
from sidestep.solvers.search.core.risk import MOST_DRIFT, NO_LIMIT
from sidestep.solvers.search.core.search_graph import NO_DEADLINE, search_graph
from sidestep.solvers.search.timed.freezing import frozen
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
from sidestep.solvers.weakest.hazards import INTERVAL, hazards_of, unrounded_model, weights_of
from sidestep.solvers.weakest.timed_labels import LABEL, STATE, Mission, Store, advance
from sidestep.support.run_control import RunControl, StoppedError

_SLICE_OF_WORK = 20_000_000
_FIRST_CAPACITY = 1 << 12


class TimedSearch:
    """One search for the routes of a problem whose sensors change, as `BackwardSearch` is.

    Only routes whose chance of a timely alarm is at most `max_chance` are sought. With `only_least`
    that limit falls to the chance of the first route that is found.
    """

    def __init__(
        self,
        problem: Problem,
        control: RunControl,
        max_chance: float = math.inf,
        only_least: bool = False,
    ) -> None:
        self._problem, self._control, self._only_least = problem, control, only_least
        self._store = Store(
            state=np.zeros(1, STATE),
            labels=np.zeros(_FIRST_CAPACITY, LABEL),
            heap=np.zeros(_FIRST_CAPACITY, QUEUED),
            keys=np.zeros(_FIRST_CAPACITY, np.int64),
            settled=np.zeros(_FIRST_CAPACITY, np.int32),
            intervals=np.empty(problem.graph.times.max(initial=1) + 1, INTERVAL),
        )
        state = self._state = self._store.state[0]
        state["max_chance"], state["has_floor"] = max_chance, problem.min_ped > 0
        state["max_risk"] = min(problem.max_risk - MOST_DRIFT, NO_LIMIT)
        state["max_time"] = NO_DEADLINE if problem.last_step is None else problem.last_step
        state["arrive_at"] = -1 if problem.arrive_at is None else problem.arrive_at
        self._mission = mission = _mission_of(problem, int(state["max_time"]), control)
        if mission:
            state["room_needed"] = 4 + np.diff(mission.graph.predecessors.starts).max()
            self._store.labels[1] = (0, 0, 0, 0, mission.graph.goal, ANY_TIME, 0, 0, False)
            self._store.heap["item"][0], state["labels"], state["queued"] = 1, 2, 1

    @property
    def label_count(self) -> int:
        return int(self._state["labels"])

    @property
    def bound(self) -> float:
        """The least chance of any route that is sought and has not been found yet."""
        state, labels = self._state, self._store.labels
        open_labels = self._store.heap["item"][: state["queued"]]
        if state["phases_left"]:
            open_labels = np.append(open_labels, state["open_label"])
        return float(labels["bound"][open_labels].min(initial=math.inf))

    def routes(self) -> Iterator[Plan | None]:
        """Yield ever quicker routes in order of rising chance, and None at each pause."""
        state = self._state
        while self._mission and (state["queued"] or state["phases_left"]):
            self._control.check()
            self._make_room()
            if not (number := advance(self._mission, self._store, _SLICE_OF_WORK)):
                yield None
                continue
            label = self._store.labels[number]
            state["max_time"] = label["to_go"] - 1
            if self._only_least:
                state["max_chance"] = min(state["max_chance"], label["chance"] + TOLERANCE)
            yield self._plan_from(self._mission, number)
            if self._problem.arrive_at is not None:
                return

    def _plan_from(self, mission: Mission, number: int) -> Plan:
        labels, problem, chain = self._store.labels, self._problem, []
        rests = labels["rest"]
        while number:
            chain.append(number)
            number = rests[number]
        passed = labels[chain]
        steps, vertices = passed["to_go"][0] - passed["to_go"], mission.graph.vertex[passed["node"]]
        agent = next(a for a, own in enumerate(problem.agents) if vertices[0] in own.starts)
        route = Route.through(problem, agent, steps, vertices)
        return (replace(route, start_time=start_time_on(problem, int(passed["phase"][0]))),)

    def _make_room(self) -> None:
        store, state = self._store, self._state
        rows, slots = len(store.labels), len(store.keys)
        if state["labels"] + state["room_needed"] >= rows:
            rows = int(1.5 * (state["labels"] + state["room_needed"]))
        if 2 * state["keys"] >= slots:
            slots = slots_needed(state["keys"])
        if (rows, slots) == (len(store.labels), len(store.keys)):
            return
        held = store.labels.nbytes + store.keys.nbytes  # while they are copied
        self._control.check_memory(rows * (LABEL.itemsize + QUEUED.itemsize) + 12 * slots + held)
        if rows > len(store.labels):
            store = store._replace(labels=enlarged(store.labels, rows))
            store = store._replace(heap=enlarged(store.heap, rows))
        if slots > len(store.keys):
            keys, settled = rehashed(store.keys, store.settled, slots)
            store = store._replace(keys=keys, settled=settled)
        self._store = store


def _mission_of(problem: Problem, limit: int, control: RunControl) -> Mission | None:
    """Return the mission as the kernel reads it, or None if no route is quick enough."""
    still, distances = frozen(problem, "least"), Distances(problem, control)
    if distances.shortest > limit:
        return None
    model = unrounded_model(still)
    graph, first_nodes = search_graph(still, distances, model, limit, control)
    timed = timed_looks_of(problem, model, graph)
    if timed.period > MOST_START_TIMES:
        raise StoppedError(too_long_a_period(problem))
    if len(graph.vertex) * (1 + (problem.arrive_at or 0)) >= 2**31:
        raise StoppedError("the memory limit was reached")
    is_start = np.zeros(len(graph.vertex), np.bool_)
    is_start[np.concatenate(first_nodes)] = True
    approach = approach_of(still, hazards_of(still, control), control, timed=False)
    nodes = np.arange(len(graph.vertex), dtype=np.int32)
    return Mission(
        graph=graph,
        timed=timed,
        entering=np.argsort(graph.successors.ends, kind="stable").astype(np.int32),
        tails=np.repeat(nodes, np.diff(graph.successors.starts)),
        is_seen=seen_arcs(graph, timed),
        is_start=is_start,
        least_risk=approach.risk.reshape(2, -1).min(axis=0)[graph.vertex],
        weights=weights_of(problem.response, problem.spread),
        disabled=np.zeros(problem.sensor_count, np.bool_),
    )
