"""Runs the backward search of `labels.py`, and reads routes and bounds from it."""

import math
from collections.abc import Iterator

import numpy as np

from sidestep.model.paths import UNREACHABLE, reversed_graph
from sidestep.model.plan import Plan, Route
from sidestep.model.problem import TOLERANCE, Floats, Ints, Problem
from sidestep.solvers.search.core.heap import QUEUED, Records, enlarged
from sidestep.solvers.search.core.risk import MOST_DRIFT, NO_LIMIT
from sidestep.solvers.weakest.approach import Approach
from sidestep.solvers.weakest.hazards import hazards_of, weights_of
from sidestep.solvers.weakest.labels import (
    LABEL,
    STATE,
    STAY,
    Network,
    Store,
    advance,
    fill_least_by_arc,
)
from sidestep.support.numba.compiling_ahead import expect
from sidestep.support.run_control import RunControl

_SLICE_OF_WORK = 30_000_000
"""The work between two checks for a stop, which takes under a tenth of a second."""

_FIRST_CAPACITY = 1 << 16
_ARCS_AT_A_TIME = 100


def network_of(problem: Problem, control: RunControl) -> Network:
    """Return a problem as the search reads it, leaving out its actions and its goal."""
    expect(f"{__package__}.labels.advance")
    hazards = hazards_of(problem, control)
    arcs = np.arange(len(problem.graph.neighbours), dtype=np.int32)
    is_start = np.zeros(2 * problem.vertex_count, np.bool_)
    is_start[problem.starts] = True
    return Network(
        entering=reversed_graph(problem.graph._replace(times=arcs)),
        times=problem.graph.times_of(arcs),
        hazards=hazards,
        weights=weights_of(problem, control),
        is_start=is_start,
        target=int(problem.target),
        destination=int(problem.destination),
        task=int(problem.task),
        response=int(problem.response),
    )


class BackwardSearch:
    """One search for the routes that keep a problem's deadline, time of arrival and floor on PED.

    Only routes whose chance of a timely alarm is at most `max_chance` are sought. With `only_least`
    that limit falls as the search learns of better routes. Steps to go beyond `enough_steps` count
    as equal. A `greedy` search keeps one label a node, so it is quick but proves nothing.
    """

    def __init__(
        self,
        problem: Problem,
        network: Network,
        approach: Approach,
        control: RunControl,
        *,
        max_chance: float = math.inf,
        only_least: bool = False,
        enough_steps: int = UNREACHABLE,
        greedy: bool = False,
    ) -> None:
        self._problem, self._network, self._approach = problem, network, approach
        self._control, self._only_least = control, only_least
        slots_a_node = 1 + (problem.arrive_at or 0)
        slots = 2 * problem.vertex_count * slots_a_node
        control.check_memory(4 * slots)
        self._store = Store(
            state=np.zeros(1, STATE),
            labels=np.empty(_FIRST_CAPACITY, LABEL),
            heap=np.empty(_FIRST_CAPACITY, QUEUED),
            settled=np.zeros(slots, np.int32),
        )
        state = self._state = self._store.state[0]
        state["max_chance"], state["is_greedy"] = max_chance, greedy
        state["max_risk"] = min(problem.max_risk - MOST_DRIFT, NO_LIMIT)
        state["max_time"] = UNREACHABLE if problem.last_step is None else problem.last_step
        state["enough_steps"], state["slots_a_node"] = 0 if greedy else enough_steps, slots_a_node
        state["has_floor"] = problem.min_ped > 0 and not greedy
        is_free = problem.last_step is None and problem.min_ped == 0
        state["tightens"] = only_least and is_free and not greedy
        most_arcs = int(np.diff(network.entering.starts).max())
        state["most_new"] = 4 + most_arcs * (1 + problem.task * (slots_a_node > 1))
        end = problem.vertex_count + problem.destination
        self._store.labels[:2] = (0, 0, 0, 0, end, STAY, 0, 0)
        self._store.heap[:1] = 0
        self._store.heap["item"][0], state["labels"], state["queued"] = 1, 2, 1

    @property
    def labels(self) -> Records:
        """Every label that has been made so far."""
        return self._store.labels[: self._state["labels"]]

    @property
    def bound(self) -> float:
        """The least chance of any route that is sought and has not been found yet."""
        queued = self._store.heap["item"][: self._state["queued"]]
        return float(self.labels["bound"][queued].min(initial=math.inf))

    def routes(self) -> Iterator[Plan | None]:
        """Yield ever quicker routes in order of rising chance, and None at each pause."""
        state = self._state
        while state["queued"]:
            self._control.check()
            self._grow()
            pause_at = int(state["work"]) + _SLICE_OF_WORK
            number = advance(self._network, self._approach, self._store, pause_at)
            if not number:
                yield None
                continue
            label = self._store.labels[number]
            state["max_time"] = label["to_go"] - 1
            if self._only_least:
                state["max_chance"] = min(state["max_chance"], label["chance"] + TOLERANCE)
            yield self._plan_from(number)
            if self._problem.arrive_at is not None:
                return

    def least_by_vertex(self) -> Floats:
        """Return the least chance from each vertex before the task, or infinity if none is known.

        Like `least_by_arc`, this is for a search without `arrive_at`.
        """
        least = np.full(self._problem.vertex_count, math.inf)
        # Only a settled label is known to keep the goal. The first at a node has the least chance.
        vertices, numbers = np.arange(len(least)), self._store.settled[: len(least)]
        while (is_left := numbers > 0).any():
            vertices, numbers = vertices[is_left], numbers[is_left]
            least[vertices], numbers = self.labels["chance"][numbers], self.labels["rival"][numbers]
        return least

    def least_by_arc(self, arcs: Ints) -> Floats:
        """Return the least chance of a route that begins with each arc, once the search is over."""
        heads, least = self._problem.graph.neighbours[arcs], np.full(len(arcs), math.inf)
        for first in range(0, len(arcs), _ARCS_AT_A_TIME):
            self._control.check()
            some = slice(first, first + _ARCS_AT_A_TIME)
            fill_least_by_arc(self._network, self._store, arcs[some], heads[some], least[some])
        return least

    def _plan_from(self, number: int) -> Plan:
        """Return the plan that starts with a label, for the first agent that can start there."""
        labels, problem, chain = self._store.labels, self._problem, []
        rests = labels["rest"]
        while number:
            chain.append(number)
            number = rests[number]
        passed = labels[chain]
        arrivals = passed["to_go"][0] - passed["to_go"]
        arcs, vertices = passed["arc"][:-1], passed["node"] % problem.vertex_count
        departures = arrivals.copy()
        moves = np.flatnonzero(arcs != STAY)
        departures[moves] = arrivals[moves + 1] - self._network.times[arcs[moves]]
        agent = next((a for a, own in enumerate(problem.agents) if vertices[0] in own.starts), 0)
        steps = np.ravel([arrivals, departures], "F")
        return (Route.through(problem, agent, steps, np.repeat(vertices, 2)),)

    def _grow(self) -> None:
        store, needed = self._store, int(self._state["labels"] + self._state["most_new"])
        if needed >= len(store.labels):
            rows = 2 * needed
            row_bytes = 1.5 * (LABEL.itemsize + QUEUED.itemsize)  # the old rows are still held
            self._control.check_memory(rows * row_bytes + store.settled.nbytes)
            self._store = store._replace(
                labels=enlarged(store.labels, rows), heap=enlarged(store.heap, rows)
            )
