"""Runs a compiled search loop a slice at a time, and gives it the memory that it asks for."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from sidestep.model.problem import TOLERANCE, Ints
from sidestep.solvers.search.core.heap import QUEUED, Records, enlarged
from sidestep.solvers.search.core.incumbent import Limits
from sidestep.solvers.search.core.queue import EXHAUSTED, PAUSED, room_needed
from sidestep.solvers.search.core.rules import Rule, is_on
from sidestep.solvers.search.core.search_graph import NO_DEADLINE
from sidestep.solvers.search.core.search_space import SearchSpace
from sidestep.solvers.search.core.store import CONTROL, FRONT, LABEL, STATE, SUMMARY, TIMER, Store
from sidestep.solvers.search.core.workspace import Workspace
from sidestep.support.numba.compiling import compiled

SLICE_OF_WORK = 4_000_000
FIRST_ROOM = 4096
_BEYOND_A_TIE = 3 * TOLERANCE


class PausableSearch(ABC):
    """Hands back labels at the goal, best first. Its limits may be tightened at any pause."""

    def __init__(
        self, workspace: Workspace, space: SearchSpace, limits: Limits, exact_time: bool
    ) -> None:
        self._workspace, self.space = workspace, space
        self._controls = np.zeros(1, CONTROL)
        self._control = self._controls[0]
        self._control["safest"], self._control["exact_time"] = limits.safest, exact_time
        self._control["weight"] = 1
        self.is_exhausted = False
        self._limits: Limits | None = None
        self._bounds = space.bounds
        self.restrict(limits)

    @property
    def work(self) -> int:
        return int(self._control["work"])

    @property
    def bound(self) -> float:
        """No label still to come is better than this, in the first part of the objective."""
        return float(self._queue()[0]["first"]) if self._control["queued"] else math.inf

    def restrict(self, limits: Limits) -> None:
        """Call this for tighter bounds too: queued labels are then judged anew."""
        if limits == self._limits and self.space.bounds is self._bounds:
            return
        control, self._limits, self._bounds = self._control, limits, self.space.bounds
        control["max_time"] = min(limits.max_time, self.space.limit)
        control["max_risk"] = limits.max_risk
        control["time_to_beat"], control["risk_to_beat"] = limits.time_to_beat, limits.risk_to_beat
        has_time = limits.safest and control["max_time"] == NO_DEADLINE and is_on(Rule.NO_HURRY)
        control["margin_if_later"] = _BEYOND_A_TIE if has_time else math.inf
        control["revision"] += 1

    def next_label(self, effort: float = math.inf) -> int | None:
        """The next label at the goal; None if there is no more, or the effort is used up first."""
        control, most_work = self._control, self.work + effort
        while self.work < most_work and not self.is_exhausted:
            self._workspace.control.check()
            self._make_room()
            labels, work = int(control["labels"]), self.work
            found = self._advance(math.ceil(min(work + SLICE_OF_WORK, most_work)))
            self._workspace.tally["labels"] += int(control["labels"]) - labels
            self._workspace.tally["work"] += self.work - work
            self.is_exhausted = found == EXHAUSTED
            if found not in (PAUSED, EXHAUSTED):
                return found
        return None

    def _with_room(self, array: Records, rows: int, in_use: int) -> Records:
        """The array, or a larger copy if it has too few rows. `in_use` counts all arrays' bytes."""
        if rows <= len(array):
            return array
        rows = max(2 * len(array), rows + rows // 2)
        more = rows * array.itemsize * math.prod(array.shape[1:])
        self._workspace.control.check_memory(in_use + self.space.nbytes + more)
        return enlarged(array, rows)

    @abstractmethod
    def _queue(self) -> Records: ...

    @abstractmethod
    def _make_room(self) -> None: ...

    @abstractmethod
    def _advance(self, pause_at: int) -> int: ...


class LabelSearch(PausableSearch):
    """A search whose labels are those of `store`. It begins with one on each of `starts`."""

    def _begin(
        self,
        starts: Sequence[int],
        risk: float,
        money: float,
        most_choices: int,
        widest_zone: int,
        times: Ints | int = 0,
    ) -> None:
        control, room = self._control, FIRST_ROOM + len(starts)
        self._store = store = Store(
            control=self._controls,
            labels=np.empty(room, LABEL),
            states=np.empty(FIRST_ROOM, STATE),
            timers=np.empty(FIRST_ROOM, TIMER),
            summaries=np.empty(FIRST_ROOM, SUMMARY),
            fronts=np.zeros(len(self.space.graph.vertex), FRONT),
            queue=np.empty(room, QUEUED),
            dark=np.zeros(self._workspace.problem.sensor_count, np.bool_),
        )
        store.states[0] = np.zeros((), STATE)
        state, roots, queued = (
            store.states[0],
            store.labels[: len(starts)],
            store.queue[: len(starts)],
        )
        state["money"], state["previous"], state["confused_until"] = money, -1, -1
        roots[:], queued[:] = np.zeros((), LABEL), np.zeros((), QUEUED)
        roots["node"], roots["time"], roots["risk"], roots["parent"] = starts, times, risk, -1
        queued["item"] = np.arange(len(starts))
        control["labels"] = control["queued"] = len(starts)
        control["states"] = control["summaries"] = 1
        control["most_moves"], control["most_choices"] = self.space.most_moves, most_choices
        control["widest_zone"] = widest_zone
        control["same_time_only"] = control["exact_time"] or not is_on(Rule.DOMINANCE)

    def _queue(self) -> Records:
        return self._store.queue

    def _make_room(self) -> None:
        labels, states, timers, summaries = room_needed(self._control)
        needs = {"labels": labels, "states": states, "timers": timers, "summaries": summaries}
        for name, rows in needs.items():
            self._enlarge(name, rows)
        self._enlarge("queue", len(self._store.labels))

    def _enlarge(self, name: str, rows: int) -> None:
        if rows > len(array := getattr(self._store, name)):
            larger = self._with_room(array, rows, sum(part.nbytes for part in self._store))
            self._store = self._store._replace(**{name: larger})

    def _states_before(self, label: int) -> list[int]:
        """The states that a label's actions led to, in order."""
        found, state = [], int(self._store.labels[label]["state"])
        while (previous := int(self._store.states[state]["previous"])) >= 0:
            found.append(state)
            state = previous
        return found[::-1]


def lineage(labels: Records, label: int) -> Ints:
    """The labels from a start to this one."""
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
