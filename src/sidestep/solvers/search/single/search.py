"""One run of A* for agents that are alike but for their starts, and the routes that it finds."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sidestep.model.plan import Action, Plan, Route
from sidestep.model.problem import Ints
from sidestep.solvers.search.core.actions import Abilities
from sidestep.solvers.search.core.bounds import Bounds
from sidestep.solvers.search.core.incumbent import Limits
from sidestep.solvers.search.core.label_search import LabelSearch, lineage
from sidestep.solvers.search.core.rules import Rule, is_on
from sidestep.solvers.search.core.search_graph import completed
from sidestep.solvers.search.core.search_space import SearchSpace
from sidestep.solvers.search.core.waiting import needs_exact_time
from sidestep.solvers.search.core.workspace import Workspace
from sidestep.solvers.search.single.astar import Mission, search


class Found(NamedTuple):
    plan: Plan
    time: int
    risk: float


class RouteSearch(LabelSearch):
    def __init__(
        self,
        workspace: Workspace,
        space: SearchSpace,
        agents: Sequence[int],
        abilities: Abilities,
        limits: Limits,
        late_starts: tuple[Ints, Ints] | None = None,
    ) -> None:
        """`late_starts` are nodes and steps from which to set out instead, under way until then."""
        problem, self._agents = workspace.problem, agents
        self._agent_on = {int(n): agent for agent in agents[::-1] for n in space.first_nodes[agent]}
        starts = late_starts[0].tolist() if late_starts else list(self._agent_on)[::-1]
        super().__init__(workspace, space, limits, needs_exact_time(problem, space.graph, starts))
        self._abilities, self._guide = abilities, space.bounds
        self._waits_late = is_on(Rule.LATE_WAIT) and not self._control["exact_time"]
        self._begin(
            starts,
            risk=0.0,
            money=limits.money if limits.money >= abilities.cheapest else -1,
            most_choices=4,
            widest_zone=int(np.diff(abilities.reach.starts).max()),
            times=late_starts[1] if late_starts else 0,
        )

    def follow(self, guide: Bounds, weight: float) -> None:
        """Make the search greedy: quick to find a route, but no proof."""
        self._guide, self._control["is_greedy"], self._control["weight"] = guide, True, weight

    def plan_to(self, label: int) -> Found:
        graph, store = self.space.graph, self._store
        labels = store.labels[lineage(store.labels, label)]
        visits = list(
            zip(labels["time"].tolist(), graph.vertex[labels["node"]].tolist(), strict=True)
        )
        stay_until = int(store.states[labels["state"][-1]]["stay_until"])
        steps, vertices = np.transpose(
            completed(graph, visits, int(labels["node"][-1]), stay_until)
        )
        problem = self._workspace.problem
        wait = max((problem.arrive_at or 0) - int(steps[-1]), 0)
        actions = tuple(
            Action(
                "confusion" if state["was_confusion"] else "knockout", int(state["acted_at"]) + wait
            )
            for state in store.states[self._states_before(label)]
        )
        agent = self._agent_on.get(labels["node"][0], self._agents[0])
        route = Route.through(problem, agent, steps + wait, vertices, actions)
        return Found((route,), route.end, float(labels["risk"][-1]))

    def _advance(self, pause_at: int) -> int:
        space = self.space
        mission = Mission(
            graph=space.graph,
            model=space.model,
            proximity=space.proximity,
            bounds=space.bounds,
            guide=self._guide if self._control["is_greedy"] else space.bounds,
            abilities=self._abilities,
            waits_late=self._waits_late,
        )
        return search(mission, self._store, pause_at)
