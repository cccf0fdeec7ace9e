"""A heuristic for teams: alike agents gather unseen, walk on together, and act by turns.

Such a *convoy* is planned as one agent with a shorter cooldown. If there is a helper for every
action it has no dwell either, because whoever acts stays behind. The team's routes are then worked
out and replayed, so a convoy needs no argument.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sidestep.model.paths import UNREACHABLE, steps_avoiding
from sidestep.model.plan import Route
from sidestep.model.problem import Ints, Member, SomeAbility
from sidestep.solvers.search.core.actions import abilities_for
from sidestep.solvers.search.core.incumbent import Incumbent
from sidestep.solvers.search.core.risk import risks_on
from sidestep.solvers.search.core.workspace import Workspace
from sidestep.solvers.search.single.search import RouteSearch
from sidestep.solvers.search.team.commitments import ANYWHERE, Commitment
from sidestep.solvers.search.team.helpers import knockout_of


def convoys(workspace: Workspace, incumbent: Incumbent) -> Iterator[tuple[int, list[Commitment]]]:
    """Yield runners, each with fixed actions that may beat the incumbent."""
    problem, most_actions = workspace.problem, workspace.best_case.most_actions
    if not problem.graph.is_plain or problem.arrive_at is not None:
        return
    for agents, abilities in workspace.alike_agents:
        if not any(t.pause > 1 or t.dwell for t in (abilities.knockout, abilities.confusion)):
            continue
        arrivals = _unseen_arrivals(workspace, agents)
        for size in range(
            int(min(len(agents), most_actions + 1, workspace.params.largest_convoy)), 1, -1
        ):
            gathered = np.partition(arrivals, size - 1, axis=0)[size - 1]
            if route := _convoy_route(workspace, incumbent, agents, size, gathered):
                nearest = np.argsort(arrivals[:, route.start], kind="stable")[:size]
                yield _by_turns(workspace, route, [agents[i] for i in nearest])


def _unseen_arrivals(workspace: Workspace, agents: list[int]) -> Ints:
    """Return the fewest steps in which each agent can reach each vertex with no risk."""
    problem = workspace.problem
    vertices = np.arange(problem.vertex_count, dtype=np.int32)
    barred = risks_on(workspace.model, vertices, np.zeros(problem.sensor_count, np.bool_)) > 0
    workspace.control.check_memory(8 * len(agents) * len(vertices))
    return np.array(
        [steps_avoiding(problem.graph, problem.agents[a].starts, barred) for a in agents]
    )


def _convoy_route(
    workspace: Workspace, incumbent: Incumbent, agents: list[int], size: int, gathered: Ints
) -> Route | None:
    """Return a convoy's route, or None if none is soon found that beats the incumbent.

    `gathered` is the step by which `size` of the agents can be on each vertex.
    """
    problem, limits = workspace.problem, incumbent.limits()
    if incumbent.is_unbeatable(workspace.distances.shortest):
        return None
    space = workspace.space(limits.max_time)
    graph, times = space.graph, gathered[space.graph.vertex]
    is_first_leg = graph.to_go == workspace.distances.to_go[graph.vertex]
    in_time = times + graph.to_go <= min(limits.max_time, UNREACHABLE - 1)
    nodes = np.flatnonzero(is_first_leg & in_time & (graph.vertex != problem.target)).astype(
        np.int32
    )
    leader = _as_one(problem.agents[agents[0]], size, size > workspace.best_case.most_actions)
    abilities = abilities_for(problem, workspace.model, leader, workspace.params)
    search = RouteSearch(workspace, space, agents, abilities, limits, (nodes, times[nodes]))
    label = search.next_label(workspace.params.budgets_a_convoy * space.work_budget)
    return None if label is None else search.plan_to(label).plan[0]


def _as_one(member: Member, size: int, acts_once: bool) -> Member:
    def shared(ability: SomeAbility | None) -> SomeAbility | None:
        if ability and acts_once:
            return replace(ability, cooldown=0, dwell=0)
        return ability and replace(ability, cooldown=ability.cooldown // size)

    return replace(member, knockout=shared(member.knockout), confusion=shared(member.confusion))


def _by_turns(
    workspace: Workspace, route: Route, convoy: list[int]
) -> tuple[int, list[Commitment]]:
    """Deal a route's actions out by turns, and return the runner and the actions.

    The runner is the agent whose turn would come next.
    """
    actions: list[Commitment] = []
    acts_once = len(convoy) > workspace.best_case.most_actions
    for kind, time in route.actions:
        agent = convoy[sum(acts_once or other.type == kind for other in actions) % len(convoy)]
        classes = ANYWHERE
        if kind == "knockout":
            classes = 1 << int(
                knockout_of(workspace.problem, agent).reach.class_of[route.vertex_at(time)]
            )
        actions.append(Commitment(agent, kind, classes, time, time))
    return convoy[len(actions) % len(convoy)], actions
