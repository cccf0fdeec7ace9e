"""One agent's variables, in one role."""

from typing import Any, NamedTuple

import numpy as np

from sidestep.model.plan import Action, ActionType, Route
from sidestep.model.problem import Ability, Flags, Floats
from sidestep.solvers.mip.program import ABSENT, Index, Program
from sidestep.solvers.mip.reductions import Window
from sidestep.solvers.mip.setting import Question, Setting


class Actions(NamedTuple):
    """The variables for one kind of action. Variable `source[i]` gives the aid `aids[i]`."""

    kind: ActionType
    ability: Ability
    columns: Index
    times: Index
    source: Index
    aids: Index
    places: Index | None = None


class Flow(NamedTuple):
    """Variable `columns[i]` is the step from cell `tails[i]` to `heads[i]`; sorted by tail."""

    tails: Index
    heads: Index
    columns: Index


class Walker:
    """A *cell* is a place at a time; `columns[c]` is 1 when the agent is on cell c.

    A ghost has no cells. The movement rows fill in `takes_part`, `flow` and `moved` (tight) or
    `gone` (printed), the last two by time.
    """

    def __init__(
        self, program: Program, setting: Setting, question: Question, window: Window
    ) -> None:
        self.agent, self.role, self.window = window.agent, window.role, window
        self.ghost = window.is_ghost(question)
        self.member = setting.means.agents[self.agent]
        self.name = setting.names[self.agent] + ("_helping" if self.role == "helper" else "")
        self.last_time = int(window.last.max())
        self._places = setting.places
        last = np.full_like(window.last, -1) if self.ghost else window.last
        self.place, self.time = program.spans(window.first, last)
        self.vertex = setting.places.vertex[self.place]
        self._offset = np.searchsorted(self.place, np.arange(len(last))) - window.first
        # Once the actions are fixed, the least risk is a plain flow problem, whose optima are
        # whole. Branching on the actions alone is several times quicker.
        binary = question.printed or question.standalone
        self.columns = program.variables(f"at_{self.name}", binary=binary, **self.labels())
        self.actions: list[Actions] = []
        self.takes_part = ABSENT
        self.flow: Flow | None = None
        self.moved = self.gone = np.empty(0, np.int64)

    def labels(self, cells: Index | Flags | slice = slice(None)) -> dict[str, Any]:
        return {**self._places.labels(self.place[cells]), "t": self.time[cells]}

    def cell(self, place: Index, time: Index) -> Index:
        inside = (self.window.first[place] <= time) & (time <= self.window.last[place])
        return np.where(inside, self._offset[place] + time, ABSENT)

    def column(self, place: Index, time: Index) -> Index:
        cell = self.cell(place, time)
        return np.where(cell == ABSENT, ABSENT, self.columns[cell])

    def can_serve(self, other: "Walker") -> bool:
        """Whether both can be in one plan: it has one runner, and each agent has one role."""
        rivals = self.agent == other.agent or self.role == other.role == "runner"
        return self is other or not rivals

    def route(self, values: Floats) -> Route:
        actions = [
            Action(group.kind, time)
            for group in self.actions
            for time in group.times[values[group.columns] > 0.5].tolist()
        ]
        actions.sort(key=lambda action: action.time)
        path = self.vertex[self._cells_visited(values)].tolist()
        if self.role == "helper":
            del path[actions[-1].time + 1 if actions else 0 :]
        return Route(self.agent, tuple(path), tuple(actions))

    def _cells_visited(self, values: Floats) -> list[int]:
        """A flow may be split among equally good routes; this follows its largest part."""
        cells = np.flatnonzero(values[self.columns] > 0.5)
        if self.flow is None:
            return list(cells[np.argsort(self.time[cells])])
        visited = list(cells[self.time[cells] == 0])
        while visited:
            onward = slice(*np.searchsorted(self.flow.tails, [visited[-1], visited[-1] + 1]))
            shares = values[self.flow.columns[onward]]
            if not shares.any():
                break
            visited.append(self.flow.heads[onward][shares.argmax()])
        return visited
