"""The best plan for a team: branch and bound on its actions, by turns with the joint search."""

import math
from collections.abc import Iterator

from sidestep.model.replay import replay
from sidestep.solvers.search.core.incumbent import Incumbent
from sidestep.solvers.search.core.rules import Rule
from sidestep.solvers.search.core.workspace import Workspace
from sidestep.solvers.search.team.joint_search import JointSearch
from sidestep.solvers.search.team.tree import Tree, runner_bounds
from sidestep.support.numba.compiling_ahead import expect
from sidestep.support.run_control import StoppedError


def solve_together(workspace: Workspace, incumbent: Incumbent) -> Iterator[None]:
    """Leave the best plan in the incumbent, and yield at each pause.

    The result is a proof only if the incumbent is already as good as the best plan for one agent.
    """
    expect(f"{__package__}.relaxed_astar.search")
    problem, stats, joint = workspace.problem, workspace.stats, _JointTurns(workspace, incumbent)
    params = workspace.params
    if params.uses(Rule.BRANCHING):
        bounds = runner_bounds(workspace, incumbent)
        if not any(map(incumbent.beaten_by_first, bounds.values())):
            return
        tree = Tree(workspace, incumbent, bounds)
        even_at = stats["work"] + params.branching_head_start
        positions = tree.node_count ** len(problem.agents)
        takes_turns = positions <= params.most_joint_positions
        fraction = 1 if positions <= params.few_joint_positions else params.small_joint_fraction
        for _ in tree.explore():
            yield
            if takes_turns and stats["work"] > even_at:
                try:
                    if joint.settles(fraction * (stats["work"] - even_at)):
                        return
                except StoppedError:  # branching may yet succeed if only the memory ran out
                    workspace.control.check()
                    takes_turns, joint = False, _JointTurns(workspace, incumbent)
                even_at = stats["work"]
        if tree.is_settled:
            return
    while not joint.settles(params.branching_head_start):
        yield


class _JointTurns:
    """The joint search, run a little at a time."""

    def __init__(self, workspace: Workspace, incumbent: Incumbent) -> None:
        self._workspace, self._incumbent = workspace, incumbent
        self._search: JointSearch | None = None

    def settles(self, effort: float = math.inf) -> bool:
        """Search with this much more work, and return whether the incumbent is then proven."""
        workspace, incumbent = self._workspace, self._incumbent
        if incumbent.is_unbeatable(workspace.distances.shortest):
            return True
        search = self._search = self._search or JointSearch(workspace, incumbent.limits())
        search.restrict(incumbent.limits())
        while (label := search.next_label(effort)) is not None:
            plan = search.plan_of(label)
            verdict = replay(workspace.problem, plan)
            if not verdict.valid or verdict.time is None:
                raise RuntimeError(f"a fault in the joint search: {verdict.violations[0]}")
            incumbent.update(plan, verdict.time, verdict.risk)
            search.restrict(incumbent.limits())
        incumbent.prove(search.bound)
        return search.is_exhausted
