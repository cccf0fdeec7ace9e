"""One agent's variables, in one role."""

from typing import Any, NamedTuple

import numpy as np

from sidestep.model.plan import UNDER_WAY, Action, ActionType, Route
from sidestep.model.problem import Ability, Flags, Floats
from sidestep.solvers.mip.instance import Instance, Subproblem
from sidestep.solvers.mip.program import ABSENT, Index, Program
from sidestep.solvers.mip.rules import Rule
from sidestep.solvers.mip.windows import Window


class Actions(NamedTuple):
    """The variables for one kind of action. Variable `source[i]` gives the effect `effects[i]`."""

    kind: ActionType
    ability: Ability
    columns: Index
    times: Index
    source: Index
    effects: Index
    nodes: Index | None = None


class Links(NamedTuple):
    """Arc `arcs[i]` leads from position `tails[i]` to position `heads[i]`. Sorted by tail."""

    tails: Index
    heads: Index
    arcs: Index


class AgentCopy:
    """A *position* is a node at a time; `columns[p]` is 1 when the agent is on position p.

    An unrouted helper has none. The movement rows fill in `takes_part`, `links` with their `flow`,
    and `moved` (tight) or `gone` (printed), the last two by time.
    """

    def __init__(
        self, program: Program, instance: Instance, subproblem: Subproblem, window: Window
    ) -> None:
        self.agent, self.role, self.window = window.agent, window.role, window
        self.unrouted = window.is_unrouted(subproblem)
        self.member = instance.resources.agents[self.agent]
        self.name = instance.names[self.agent] + ("_helping" if self.role == "helper" else "")
        self.last_time = int(window.last.max())
        self._problem, self._graph = instance.problem, instance.graph
        last = np.full_like(window.last, -1) if self.unrouted else window.last
        self.node, self.time = program.spans(window.first, last)
        self.vertex = instance.graph.vertex[self.node]
        self._offset = np.searchsorted(self.node, np.arange(len(last))) - window.first
        # CONTINUOUS_FLOW: with whole actions and roles, each path in the flow passes wherever its
        # agent acts, and has the same effects. So each is a route, and the cheapest is no dearer
        # than the mix. A limit on risk beside the objective would break that.
        whole = subproblem.printed or subproblem.standalone
        binary = whole or Rule.CONTINUOUS_FLOW not in instance.rules
        self.columns = program.variables(f"at_{self.name}", binary=binary, **self.labels())
        self.actions: list[Actions] = []
        self.takes_part = ABSENT
        self.flow = self.moved = self.gone = none = np.empty(0, np.int64)
        self.links = Links(tails=none, heads=none, arcs=none)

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
            Action(type=group.kind, time=time)
            for group in self.actions
            for time in group.times[values[group.columns] > 0.5].tolist()
        ]
        actions.sort(key=lambda action: action.time)
        visited = self._positions_visited(values)
        path = np.full(self.time[visited].max(initial=-1) + 1, UNDER_WAY)
        path[self.time[visited]] = self.vertex[visited]
        if self.role == "helper":
            path = path[: actions[-1].time + 1 if actions else 0]
        return Route.from_path(self._problem, self.agent, path, actions)

    def _positions_visited(self, values: Floats) -> Index:
        """A flow may be split among equally good routes; this follows its largest part."""
        if self.role == "either":
            return np.flatnonzero(values[self.columns] > 0.5)
        if values[self.takes_part] < 0.5:
            return np.empty(0, np.int64)
        starts = np.flatnonzero(self.time == 0)
        visited = [starts[values[self.columns[starts]].argmax()]]
        while True:
            onward = slice(*np.searchsorted(self.links.tails, [visited[-1], visited[-1] + 1]))
            shares = values[self.flow[onward]]
            if not (shares > 0).any():
                return np.array(visited)
            visited.append(self.links.heads[onward][shares.argmax()])
