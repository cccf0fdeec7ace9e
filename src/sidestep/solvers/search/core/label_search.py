"""Runs a compiled search loop a slice at a time, and enlarges its arrays between slices."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from sidestep.model.problem import TOLERANCE, Ints, Problem
from sidestep.solvers.search.core.heap import QUEUED, Records, enlarged
from sidestep.solvers.search.core.incumbent import Limits
from sidestep.solvers.search.core.labels import (
    HEADER,
    LABEL,
    PARETO_SET,
    STATE,
    SUMMARY,
    TIMER,
    LabelArrays,
)
from sidestep.solvers.search.core.queue import EXHAUSTED, PAUSED, capacity_needed
from sidestep.solvers.search.core.rules import Rule
from sidestep.solvers.search.core.search_graph import NO_DEADLINE, SearchGraph
from sidestep.solvers.search.core.search_space import SearchSpace
from sidestep.solvers.search.core.workspace import Workspace
from sidestep.support.numba.compiling import compiled

_BEYOND_A_TIE = 3 * TOLERANCE


class PausableSearch(ABC):
    """A search that returns labels at the goal, best first. Its limits may tighten at any pause."""

    def __init__(
        self, workspace: Workspace, space: SearchSpace, limits: Limits, exact_time: bool
    ) -> None:
        self._workspace, self.space = workspace, space
        self._headers = np.zeros(1, HEADER)
        self._header = self._headers[0]
        self._header["safest"], self._header["exact_time"] = limits.safest, exact_time
        self._header["weight"] = 1
        self.is_exhausted = False
        self._limits: Limits | None = None
        self._bounds = space.bounds
        self.restrict(limits)

    @property
    def work(self) -> int:
        return int(self._header["work"])

    @property
    def bound(self) -> float:
        """A lower bound on the first part of the objective, for every label still to come."""
        return float(self._queue()[0]["first"]) if self._header["queued"] else math.inf

    def restrict(self, limits: Limits) -> None:
        """Apply new limits, or the space's new bounds. Queued labels are then judged again."""
        if limits == self._limits and self.space.bounds is self._bounds:
            return
        header, self._limits, self._bounds = self._header, limits, self.space.bounds
        header["max_time"] = min(limits.max_time, self.space.limit)
        header["max_risk"] = limits.max_risk
        header["time_to_beat"], header["risk_to_beat"] = limits.time_to_beat, limits.risk_to_beat
        has_time = (
            limits.safest
            and header["max_time"] == NO_DEADLINE
            and self._workspace.params.uses(Rule.NO_HURRY)
        )
        header["margin_if_later"] = _BEYOND_A_TIE if has_time else math.inf
        header["revision"] += 1

    def next_label(self, effort: float = math.inf) -> int | None:
        """Return the next label at the goal, or None if none is left or `effort` work is done."""
        header, most_work = self._header, self.work + effort
        while self.work < most_work and not self.is_exhausted:
            self._workspace.control.check()
            self._make_capacity()
            labels, work = int(header["labels"]), self.work
            found = self._advance(
                math.ceil(min(work + self._workspace.params.slice_of_work, most_work))
            )
            self._workspace.stats["labels"] += int(header["labels"]) - labels
            self._workspace.stats["work"] += self.work - work
            self.is_exhausted = found == EXHAUSTED
            if found not in (PAUSED, EXHAUSTED):
                return found
        return None

    def _with_capacity(self, array: Records, rows: int, in_use: int) -> Records:
        """Return the array, or a larger copy if it has fewer than `rows` rows.

        `in_use` is the size in bytes of all the search's arrays, for the memory limit.
        """
        if rows <= len(array):
            return array
        rows = max(2 * len(array), rows + rows // 2)
        more = rows * array.itemsize * math.prod(array.shape[1:])
        self._workspace.control.check_memory(in_use + self.space.nbytes + more)
        return enlarged(array, rows)

    @abstractmethod
    def _queue(self) -> Records: ...

    @abstractmethod
    def _make_capacity(self) -> None: ...

    @abstractmethod
    def _advance(self, pause_at: int) -> int: ...


class LabelSearch(PausableSearch):
    """A search that keeps its labels in `LabelArrays`. It begins with one label on each start."""

    def _begin(
        self,
        starts: Sequence[int],
        risk: float,
        money: float,
        most_choices: int,
        largest_reach: int,
        times: Ints | int = 0,
        more_sets: int = 0,
    ) -> None:
        header, rows = self._header, self._workspace.params.first_capacity
        capacity = rows + len(starts)
        self._arrays = arrays = LabelArrays(
            header=self._headers,
            labels=np.empty(capacity, LABEL),
            states=np.empty(rows, STATE),
            timers=np.empty(rows, TIMER),
            summaries=np.empty(rows, SUMMARY),
            pareto_sets=np.zeros(len(self.space.graph.vertex) + more_sets, PARETO_SET),
            queue=np.empty(capacity, QUEUED),
            disabled=np.zeros(self._workspace.problem.sensor_count, np.bool_),
        )
        arrays.states[0] = np.zeros((), STATE)
        state = arrays.states[0]
        roots = arrays.labels[: len(starts)]
        queued = arrays.queue[: len(starts)]
        state["money"], state["previous"], state["confused_until"] = money, -1, -1
        roots[:], queued[:] = np.zeros((), LABEL), np.zeros((), QUEUED)
        roots["node"], roots["time"], roots["risk"], roots["parent"] = starts, times, risk, -1
        queued["item"] = np.arange(len(starts))
        header["labels"] = header["queued"] = len(starts)
        header["states"] = header["summaries"] = 1
        header["most_moves"], header["most_choices"] = self.space.most_moves, most_choices
        header["largest_reach"] = largest_reach
        header["same_time_only"] = header["exact_time"] or not self._workspace.params.uses(
            Rule.DOMINANCE
        )

    def _queue(self) -> Records:
        return self._arrays.queue

    def _make_capacity(self) -> None:
        labels, states, timers, summaries = capacity_needed(self._header)
        needs = {"labels": labels, "states": states, "timers": timers, "summaries": summaries}
        for name, rows in needs.items():
            self._enlarge(name, rows)
        self._enlarge("queue", len(self._arrays.labels))

    def _enlarge(self, name: str, rows: int) -> None:
        if rows > len(array := getattr(self._arrays, name)):
            larger = self._with_capacity(array, rows, sum(part.nbytes for part in self._arrays))
            self._arrays = self._arrays._replace(**{name: larger})

    def _states_before(self, label: int) -> list[int]:
        """Return the states to which a label's actions led, in order of time."""
        found, state = [], int(self._arrays.labels[label]["state"])
        while (previous := int(self._arrays.states[state]["previous"])) >= 0:
            found.append(state)
            state = previous
        return found[::-1]


def lineage(labels: Records, label: int) -> Ints:
    """Return the labels from a start to this one, in that order."""
    parents = labels["parent"]
    found = np.empty(_walk_back(parents, label, np.empty(0, np.int32)), np.int32)
    _walk_back(parents, label, found)
    return found[::-1]


@compiled(allocates=False)
def _walk_back(parents: Ints, label: int, found: Ints) -> int:
    count = 0
    while label >= 0:
        if count < len(found):
            found[count] = label
        label, count = parents[label], count + 1
    return count


def needs_exact_time(workspace: Workspace, graph: SearchGraph, starts: Sequence[int]) -> bool:
    """Return whether a search from these nodes must arrive exactly at `arrive_at`.

    Rule WAIT_AT_START: if the agent can wait unseen at its start, `arrive_at` may be treated as a
    deadline. A route that is early then arrives on time, at the same risk, by setting out later.
    """
    problem, params = workspace.problem, workspace.params
    if problem.arrive_at is None:
        return False
    return not (params.uses(Rule.WAIT_AT_START) and can_wait_unseen(problem, graph, starts))


def can_wait_unseen(problem: Problem, graph: SearchGraph, nodes: Sequence[int]) -> bool:
    """Return whether waiting on these nodes has no risk and no effect.

    Waiting on the target does have an effect, because it does the task.
    """
    nodes = list(nodes)
    return not graph.risk[nodes].any() and problem.target not in graph.vertex[nodes]
