"""One run of A* for agents that differ only in their starts, and the routes that it finds."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sidestep.model.plan import Action, Route
from sidestep.model.problem import Ints
from sidestep.model.ranges import longest_row
from sidestep.solvers.search.core.actions import Abilities
from sidestep.solvers.search.core.bounds import Bounds
from sidestep.solvers.search.core.incumbent import Found, Limits
from sidestep.solvers.search.core.label_search import LabelSearch, lineage, needs_exact_time
from sidestep.solvers.search.core.rules import Rule
from sidestep.solvers.search.core.search_graph import completed
from sidestep.solvers.search.core.search_space import SearchSpace
from sidestep.solvers.search.core.workspace import Workspace
from sidestep.solvers.search.single.astar import SearchInputs, search
from sidestep.solvers.search.timed.phase_keeper import PhaseKeeper


class RouteSearch(LabelSearch):
    """A search for the best route of any one of some agents that have the same abilities."""

    def __init__(
        self,
        workspace: Workspace,
        space: SearchSpace,
        agents: Sequence[int],
        abilities: Abilities,
        limits: Limits,
        late_starts: tuple[Ints, Ints] | None = None,
    ) -> None:
        """If given, `late_starts` holds the nodes and steps from which to set out instead."""
        self._agents = agents
        self._agent_on = {int(n): agent for agent in agents[::-1] for n in space.first_nodes[agent]}
        starts = late_starts[0].tolist() if late_starts else list(self._agent_on)[::-1]
        super().__init__(workspace, space, limits, needs_exact_time(workspace, space.graph, starts))
        self._abilities, self._heuristic = abilities, space.bounds
        self._waits_late = workspace.params.uses(Rule.LATE_WAIT) and not self._header["exact_time"]
        self._phases: PhaseKeeper | None = None
        if workspace.problem.clock:
            self._phases = PhaseKeeper(workspace, space, workspace.best_case.most_actions > 0)
        self._begin(
            np.repeat(starts, len(self._phases.start_times)).tolist() if self._phases else starts,
            risk=0.0,
            money=limits.money if limits.money >= abilities.cheapest else -1,
            most_choices=4,
            largest_reach=longest_row(abilities.reach.starts),
            times=late_starts[1] if late_starts else 0,
        )
        if self._phases:
            self._arrays = self._phases.begin(self._arrays, len(starts))

    @property
    def bound(self) -> float:
        if self._phases and self._phases.is_branching:
            return min(super().bound, float(self._header["parent_first"]))
        return super().bound

    def follow(self, heuristic: Bounds, weight: float) -> None:
        """Order the search by an inadmissible heuristic, so that it is quick but no proof."""
        self._heuristic, self._header["is_greedy"], self._header["weight"] = heuristic, True, weight

    def plan_to(self, label: int) -> Found:
        """Return the plan for a label that the search has returned, completed to the goal."""
        graph, arrays = self.space.graph, self._arrays
        labels = arrays.labels.take(lineage(arrays.labels, label))
        passed = graph.vertex.take(labels["node"])
        visits = list(zip(labels["time"].tolist(), passed.tolist(), strict=True))
        stay_until = int(arrays.states[labels["state"][-1]]["stay_until"])
        steps, vertices = zip(
            *completed(graph, visits, int(labels["node"][-1]), stay_until), strict=True
        )
        problem = self._workspace.problem
        wait = max((problem.arrive_at or 0) - steps[-1], 0)
        actions = tuple(
            Action(
                "confusion" if state["was_confusion"] else "knockout", int(state["acted_at"]) + wait
            )
            for state in arrays.states.take(self._states_before(label))
        )
        agent = self._agent_on.get(labels["node"][0], self._agents[0])
        route = Route.through(problem, agent, np.add(steps, wait), vertices, actions)
        if self._phases:
            route = replace(route, start_time=self._phases.start_time_of(label))
        return Found((route,), route.end, float(labels["risk"][-1]))

    def _make_capacity(self) -> None:
        super()._make_capacity()
        if self._phases:
            self._arrays = self._phases.with_capacity(self._arrays)

    def _advance(self, pause_at: int) -> int:
        space = self.space
        inputs = SearchInputs(
            graph=space.graph,
            model=space.model,
            proximity=space.proximity,
            bounds=space.bounds,
            heuristic=self._heuristic if self._header["is_greedy"] else space.bounds,
            abilities=self._abilities,
            waits_late=self._waits_late,
        )
        if self._phases:
            return self._phases.advance(inputs, self._arrays, pause_at)
        return search(inputs, self._arrays, pause_at)
