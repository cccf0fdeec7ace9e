"""The variables of one agent in one role, and the route that their values describe."""

from typing import Any, NamedTuple

import numpy as np

from sidestep.model.plan import UNDER_WAY, Action, ActionType, Route
from sidestep.model.problem import Ability, Flags, Floats
from sidestep.solvers.mip.constraints.start_time import StartTime
from sidestep.solvers.mip.instance import Instance, Subproblem
from sidestep.solvers.mip.program import ABSENT, Index, Program
from sidestep.solvers.mip.reductions import Window
from sidestep.solvers.mip.rules import Rule


class Actions(NamedTuple):
    """One agent's variables for one kind of action.

    Variable `columns[j]` is 1 if the agent acts at `times[j]`. An action may have several effects,
    so they are listed in pairs: action number `source[i]` gives the effect `effects[i]`. `nodes`
    says where each action is taken, for the printed formulation's knockouts only.
    """

    kind: ActionType
    ability: Ability
    columns: Index
    times: Index
    source: Index
    effects: Index
    nodes: Index | None = None


class TimedArcs(NamedTuple):
    """Arcs in time, sorted by tail: `arcs[i]` leads from position `tails[i]` to `heads[i]`."""

    tails: Index
    heads: Index
    arcs: Index


class AgentCopy:
    """The variables of one agent in one role.

    A *position* is a node at a time, and variable `columns[p]` is 1 when the agent is on position
    p. An unrouted helper has no positions. The movement rows fill in `takes_part`, and `timed_arcs`
    with their `flow`. They also fill in a variable for each time: `moved` in the tight formulation,
    and `gone` in the printed one. Where sensors change, all copies share one `start_time`.
    """

    def __init__(
        self,
        program: Program,
        instance: Instance,
        subproblem: Subproblem,
        window: Window,
        start_time: StartTime | None,
    ) -> None:
        self.start_time = start_time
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
        # CONTINUOUS_FLOW: positions need not be binary. If actions and roles are, each path in the
        # flow passes wherever its agent acts, and has the same effects. So each path is a route,
        # and the cheapest costs no more than the mixture. That fails if a row limits the risk as
        # well, as one may in the printed formulation and in exported files.
        whole = subproblem.printed or subproblem.standalone
        binary = whole or Rule.CONTINUOUS_FLOW not in instance.rules
        self.columns = program.variables(f"at_{self.name}", binary=binary, **self.labels())
        self.actions: list[Actions] = []
        self.takes_part = ABSENT
        self.flow = self.moved = self.gone = none = np.empty(0, np.int64)
        self.timed_arcs = TimedArcs(tails=none, heads=none, arcs=none)

    def labels(self, positions: Index | Flags | slice = slice(None)) -> dict[str, Any]:
        return {**self._graph.labels(self.node[positions]), "t": self.time[positions]}

    def position(self, node: Index, time: Index) -> Index:
        """Returns the position of each node at its time, or `ABSENT` outside the window."""
        inside = (self.window.first[node] <= time) & (time <= self.window.last[node])
        return np.where(inside, self._offset[node] + time, ABSENT)

    def column(self, node: Index, time: Index) -> Index:
        position = self.position(node, time)
        return np.where(position == ABSENT, ABSENT, self.columns[position])

    def can_serve(self, other: "AgentCopy") -> bool:
        """Returns whether both can be in one plan, which has one runner and one role per agent."""
        rivals = self.agent == other.agent or self.role == other.role == "runner"
        return self is other or not rivals

    def route(self, values: Floats) -> Route:
        """Returns the agent's route in a solution. A helper's route ends at its last action."""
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
        """Returns the route's positions, following the largest part of a flow that splits."""
        if self.role == "either":
            return np.flatnonzero(values[self.columns] > 0.5)
        if values[self.takes_part] < 0.5:
            return np.empty(0, np.int64)
        starts = np.flatnonzero(self.time == 0)
        visited = [starts[values[self.columns[starts]].argmax()]]
        while True:
            onward = slice(*np.searchsorted(self.timed_arcs.tails, [visited[-1], visited[-1] + 1]))
            fractions = values[self.flow[onward]]
            if not (fractions > 0).any():
                return np.array(visited)
            visited.append(self.timed_arcs.heads[onward][fractions.argmax()])
