"""One agent's variables, in one role."""

from typing import Any, NamedTuple

import numpy as np

from sidestep.plan import Action, ActionType, Route
from sidestep.problem import Ability, Flags
from sidestep.solvers.mip.program import ABSENT, Index, Program
from sidestep.solvers.mip.reductions import Window
from sidestep.solvers.mip.setting import Setting


class Actions(NamedTuple):
    """The variables for one kind of action. Variable `source[i]` gives the aid `aids[i]`."""

    kind: ActionType
    ability: Ability
    columns: Index
    times: Index
    source: Index
    aids: Index
    places: Index | None = None


class Walker:
    """A *cell* is a place at a time; `columns[c]` is 1 when the agent is on cell c.

    A ghost has no cells. The movement rows fill in `takes_part` and `moved` (tight) or `gone`
    (printed), the last two by time.
    """

    def __init__(self, program: Program, setting: Setting, window: Window, ghost: bool) -> None:
        self.agent, self.role, self.window, self.ghost = window.agent, window.role, window, ghost
        self.member = setting.means.agents[self.agent]
        self.name = setting.names[self.agent] + ("_helping" if self.role == "helper" else "")
        self.last_time = int(window.last.max())
        self._places = setting.places
        last = np.full_like(window.last, -1) if ghost else window.last
        self.place, self.time = program.spans(window.first, last)
        self.vertex = setting.places.vertex[self.place]
        self._offset = np.searchsorted(self.place, np.arange(len(last))) - window.first
        self.columns = program.variables(f"at_{self.name}", **self.labels())
        self.actions: list[Actions] = []
        self.takes_part = ABSENT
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

    def route(self, chosen: Flags) -> Route:
        cells = np.flatnonzero(chosen[self.columns])
        path = self.vertex[cells[np.argsort(self.time[cells])]]
        actions = [
            Action(group.kind, time)
            for group in self.actions
            for time in group.times[chosen[group.columns]].tolist()
        ]
        actions.sort(key=lambda action: action.time)
        return Route(self.agent, tuple(path.tolist()), tuple(actions))
