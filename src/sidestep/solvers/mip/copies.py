"""One agent's variables, in one role."""

from typing import Any, NamedTuple

import numpy as np

from sidestep.model.plan import Action, ActionType, Route
from sidestep.model.problem import Ability, Flags, Floats
from sidestep.solvers.mip.instance import Instance, Subproblem
from sidestep.solvers.mip.program import ABSENT, Index, Program
from sidestep.solvers.mip.reductions import Window


class Actions(NamedTuple):
    """The variables for one kind of action. Variable `source[i]` gives the effect `effects[i]`."""

    kind: ActionType
    ability: Ability
    columns: Index
    times: Index
    source: Index
    effects: Index
    nodes: Index | None = None


class Flow(NamedTuple):
    """Variable `columns[i]` is the step from position `tails[i]` to `heads[i]`; sorted by tail."""

    tails: Index
    heads: Index
    columns: Index


class AgentCopy:
    """A *position* is a node at a time; `columns[c]` is 1 when the agent is on position c.

    If unrouted it has none. The movement rows fill in `takes_part`, `flow` and `moved` (tight) or
    `gone` (printed), the last two by time.
    """

    def __init__(
        self, program: Program, instance: Instance, subproblem: Subproblem, window: Window
    ) -> None:
        self.agent, self.role, self.window = window.agent, window.role, window
        self.unrouted = window.is_unrouted(subproblem)
        self.member = instance.resources.agents[self.agent]
        self.name = instance.names[self.agent] + ("_helping" if self.role == "helper" else "")
        self.last_time = int(window.last.max())
        self._graph = instance.graph
        last = np.full_like(window.last, -1) if self.unrouted else window.last
        self.node, self.time = program.spans(window.first, last)
        self.vertex = instance.graph.vertex[self.node]
        self._offset = np.searchsorted(self.node, np.arange(len(last))) - window.first
        # Once the actions are fixed, the least risk is a plain flow problem, whose optima are
        # whole. Branching on the actions alone is several times quicker.
        binary = subproblem.printed or subproblem.standalone
        self.columns = program.variables(f"at_{self.name}", binary=binary, **self.labels())
        self.actions: list[Actions] = []
        self.takes_part = ABSENT
        self.flow: Flow | None = None
        self.moved = self.gone = np.empty(0, np.int64)

    def labels(self, positions: Index | Flags | slice = slice(None)) -> dict[str, Any]:
        return {**self._graph.labels(self.node[positions]), "t": self.time[positions]}

    def position(self, node: Index, time: Index) -> Index:
        inside = (self.window.first[node] <= time) & (time <= self.window.last[node])
        return np.where(inside, self._offset[node] + time, ABSENT)

    def column(self, node: Index, time: Index) -> Index:
        position = self.position(node, time)
        return np.where(position == ABSENT, ABSENT, self.columns[position])

    def can_serve(self, other: "AgentCopy") -> bool:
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
        path = self.vertex[self._positions_visited(values)].tolist()
        if self.role == "helper":
            del path[actions[-1].time + 1 if actions else 0 :]
        return Route(self.agent, tuple(path), tuple(actions))

    def _positions_visited(self, values: Floats) -> list[int]:
        """A flow may be split among equally good routes; this follows its largest part."""
        positions = np.flatnonzero(values[self.columns] > 0.5)
        if self.flow is None:
            return list(positions[np.argsort(self.time[positions])])
        visited = list(positions[self.time[positions] == 0])
        while visited:
            onward = slice(*np.searchsorted(self.flow.tails, [visited[-1], visited[-1] + 1]))
            shares = values[self.flow.columns[onward]]
            if not shares.any():
                break
            visited.append(self.flow.heads[onward][shares.argmax()])
        return visited
