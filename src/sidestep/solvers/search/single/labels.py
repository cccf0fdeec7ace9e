"""One label search: its memory, its pauses, and the route that a label stands for."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sidestep.model.plan import Action, ActionType, Route
from sidestep.model.problem import Ints
from sidestep.solvers.search.core.bounds import Bounds
from sidestep.solvers.search.core.heap import ENTRY, Records
from sidestep.solvers.search.core.risk import Hazard
from sidestep.solvers.search.core.search_graph import Course
from sidestep.solvers.search.core.store import CONTROL, DRAFT, LABEL, STATE, TIMER, Store
from sidestep.solvers.search.single.kernel import EXHAUSTED, PAUSED, advance
from sidestep.solvers.search.team.parts import FOREVER, Part
from sidestep.solvers.search.team.roles import CONFUSION, Roles
from sidestep.support.compiling import compiled
from sidestep.support.watch import Watch

_SLICE_OF_WORK = 2_000_000
_FIRST_ROOM = 2048


@dataclass(frozen=True)
class Aim:
    """What a search may accept, and in which order it prefers things."""

    safest: bool
    max_time: int
    max_risk: float
    money: float
    on_the_dot: bool = False


class Deed(NamedTuple):
    """An action, with the zone in which its agent must stand if it is a knockout."""

    time: int
    agent: int
    type: ActionType
    zone: int
    latest: int = FOREVER  # an offered knockout may have to begin earlier than it is needed
    booking: int = -1


class Trace(NamedTuple):
    """The finishing agent's route, and every action that it relies on in the order of use."""

    agent: int
    path: tuple[int, ...]
    deeds: tuple[Deed, ...]
    risk: float

    @property
    def time(self) -> int:
        return len(self.path) - 1

    def delayed(self, steps: int) -> "Trace":
        deeds = tuple(deed._replace(time=deed.time + steps) for deed in self.deeds)
        return self._replace(path=self.path[:1] * steps + self.path, deeds=deeds)


def route_of(agent: int, path: Sequence[int], deeds: Sequence[Deed]) -> Route:
    actions = (Action(deed.type, deed.time) for deed in sorted(deeds) if deed.agent == agent)
    return Route(agent, tuple(path), tuple(actions))


class OutOfEffortError(Exception):
    """The search has used its allowance of work, and can be resumed."""


class Stage(NamedTuple):
    """The ground for searches within `limit` steps. An agent too far away has first node -1."""

    limit: int
    hazard: Hazard
    course: Course
    first_nodes: Sequence[int]
    bounds: Bounds


class LabelSearch:
    """Yields traces, best first. The limits may be tightened between them."""

    def __init__(
        self,
        stage: Stage,
        parts: Sequence[Part],
        roles: Roles,
        aim: Aim,
        watch: Watch,
        tally: Counter[str],
        haste: float = 1,
    ) -> None:
        self._stage, self._roles, self._watch, self._tally = stage, roles, watch, tally
        self._store = Store(
            np.zeros(1, CONTROL),
            np.empty(4 * _FIRST_ROOM, LABEL),
            np.empty(_FIRST_ROOM, STATE),
            np.empty(4 * _FIRST_ROOM, TIMER),
            np.empty(_FIRST_ROOM, DRAFT),
            np.empty(4 * _FIRST_ROOM, ENTRY),
            np.full(len(stage.course.vertex), -1, np.int32),
            np.empty((4 * _FIRST_ROOM, 0), np.int32),
            np.zeros(len(stage.course.nearest), np.bool_),
        )
        self._control = control = self._store.control[0]
        control["safest"], control["on_the_dot"] = aim.safest, aim.on_the_dot
        control["haste"] = haste
        self.limit(aim.max_time, aim.max_risk)
        self._runners: list[int] = []
        for role, part in enumerate(parts):
            money = aim.money if aim.money >= roles.roles[role]["cheapest"] else -1
            self._store.states[role] = _first_state(role, money, aim.money - part.booked_cost)
            for agent in part.agents:
                if (node := stage.first_nodes[agent]) >= 0:
                    index = len(self._runners)
                    self._store.labels[index] = _first_label(role, node, part.risk)
                    self._store.queue[index] = (-1, 0, 0, index)
                    self._runners.append(agent)
        control["states"] = len(parts)
        control["labels"] = control["queued"] = len(self._runners)

    @property
    def bound(self) -> float:
        """No trace still to come is better than this, in the first part of the objective."""
        return float(self._store.queue[0]["first"]) if self._control["queued"] else math.inf

    def limit(self, max_time: int, max_risk: float) -> None:
        self._control["max_time"] = min(max_time, self._stage.limit)
        self._control["max_risk"] = max_risk

    def next_trace(self, effort: float = math.inf) -> Trace | None:
        """The next best trace, or None when there is none within the limits."""
        control = self._control
        most_work = control["work"] + effort
        while control["work"] < most_work:
            self._watch.check()
            before = control["labels"]
            found = self._advance(int(min(control["work"] + _SLICE_OF_WORK, most_work)))
            self._tally["labels"] += int(control["labels"] - before)
            if found != PAUSED:
                return None if found == EXHAUSTED else self._trace(found)
            if control["full"]:
                self._grow()
            else:
                self._watch.report(f"Searching: {self._tally['labels']:,} labels")
        raise OutOfEffortError

    def _advance(self, pause_at: int) -> int:
        stage = self._stage
        return advance(stage.hazard, stage.course, self._roles, stage.bounds, self._store, pause_at)

    def _grow(self) -> None:
        store, control = self._store, self._control
        used = {name: control[name] for name in ("labels", "states", "timers", "drafts")}
        # The array that filled up may since have been rolled back.
        crowded = [name for name, count in used.items() if 2 * count >= len(getattr(store, name))]
        crowded = crowded or ["states", "timers", "drafts"]
        if "labels" in crowded:
            crowded += ["queue", "crews"]
        taken = sum(array.nbytes for array in store) + self._stage.bounds.tables.nbytes
        self._watch.check_memory(taken + sum(getattr(store, name).nbytes for name in crowded))
        for name in crowded:
            self._store = self._store._replace(**{name: doubled(getattr(self._store, name))})
        control["full"] = False

    def _lineage(self, index: int) -> Ints:
        """The labels from the start to this one."""
        lineage = np.empty(self._store.labels[index]["steps"] + 1, np.int32)
        _walk_back(self._store.labels, index, lineage)
        return lineage

    def _trace(self, index: int) -> Trace:
        lineage, last = self._lineage(index), self._store.labels[index]
        agent = self._runners[lineage[0]]
        path = self._stage.course.vertex[self._store.labels["node"][lineage]].tolist()
        deeds = []
        state = self._store.states[last["state"]]
        while state["previous"] >= 0:
            means = self._roles.means[state["means"]]
            kind: ActionType = "confusion" if means["kind"] == CONFUSION else "knockout"
            who = agent if means["agent"] < 0 else int(means["agent"])
            step, zone, latest = (int(state[field]) for field in ("step", "zone", "latest"))
            deeds.append(Deed(step, who, kind, zone, latest, int(means["booking"])))
            state = self._store.states[state["previous"]]
        trace = Trace(agent, tuple(path), tuple(reversed(deeds)), float(last["risk"]))
        return trace.delayed(int(last["time"] - last["steps"]))


def doubled(array: Records) -> Records:
    """A copy with twice the rows. It goes by bytes, which for records is many times quicker."""
    larger = np.empty((2 * len(array), *array.shape[1:]), array.dtype)
    larger.reshape(-1).view(np.uint8)[: array.nbytes] = array.reshape(-1).view(np.uint8)
    return larger


def _first_state(role: int, money: float, spare: float) -> Records:
    state = np.zeros((), STATE)
    state["role"], state["money"], state["spare"] = role, money, spare
    state["previous"], state["effects_end"] = -1, FOREVER
    return state


def _first_label(state: int, node: int, risk: float) -> Records:
    label = np.zeros((), LABEL)
    label["state"], label["node"], label["risk"] = state, node, risk
    return label


@compiled(allocates=False)
def _walk_back(labels: Records, index: int, lineage: Ints) -> None:
    for step in range(len(lineage) - 1, -1, -1):
        lineage[step] = index
        index = labels[index].parent
