"""The best that a team can do: branching on its actions, and the joint search where that stalls."""

import math
from itertools import count

from sidestep.model.problem import TOLERANCE
from sidestep.solvers.search.core.incumbent import Ledger
from sidestep.solvers.search.single.labels import OutOfEffortError
from sidestep.solvers.search.single.planner import Planner
from sidestep.solvers.search.team.joint_search import JointSearch
from sidestep.solvers.search.team.tree import Tree

BRANCHES_A_TURN = 200
JOINT_WORK_A_TURN = 10_000_000
MOST_JOINT_POSITIONS = 1e8
"""Beyond this, the joint search gets no turn until branching has nothing left to try."""


def solve_together(planner: Planner, ledger: Ledger) -> None:
    """Leave the proven best plan in the ledger, which holds the best for one agent."""
    problem, tree, joint = planner.problem, Tree(planner, ledger), JointTurns(planner, ledger)
    small = problem.vertex_count ** len(problem.agents) <= MOST_JOINT_POSITIONS
    for branches in count(1):
        if not tree.step():
            break
        if branches == len(problem.agents) and not tree.settled and planner.relief.most > 1:
            tree.try_modest_help()
        if small and branches % BRANCHES_A_TURN == 0 and joint.prove(JOINT_WORK_A_TURN):
            return
    if not tree.settled:
        joint.prove(math.inf)


class JointTurns:
    """The joint search, run a little at a time."""

    def __init__(self, planner: Planner, ledger: Ledger) -> None:
        self._planner, self._ledger = planner, ledger
        self._search: JointSearch | None = None

    def prove(self, effort: float) -> bool:
        """Whether this much more work settles the ledger."""
        planner, ledger = self._planner, self._ledger
        aim = ledger.aim()
        if aim.max_time < planner.survey.shortest:
            return True
        if self._search is None:
            self._search = JointSearch(planner, aim)
        search = self._search
        search.limit(aim.max_time, aim.max_risk)
        try:
            while found := search.next_trace(effort):
                ledger.offer(search.plan, found.time, found.risk)
                if not ledger.safest or planner.problem.arrive_at is not None:
                    break
                search.limit(found.time - 1, min(found.risk + TOLERANCE, aim.max_risk))
                effort = math.inf
        except OutOfEffortError:
            return False
        return True
