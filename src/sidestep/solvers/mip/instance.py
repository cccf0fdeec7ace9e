"""What all the programs for one problem share, and what sets one of them apart."""

import re
from dataclasses import dataclass
from typing import Literal

from sidestep.model.problem import Problem
from sidestep.solvers.mip.graph import MissionGraph
from sidestep.solvers.mip.program import TooLargeError, check_room
from sidestep.solvers.mip.resources import Resources
from sidestep.solvers.mip.risks import RiskTable
from sidestep.support.errors import InputError
from sidestep.support.watch import Watch

FORMULATIONS = ("tight", "printed")
MOST_VERTICES = 1_500_000


@dataclass(frozen=True)
class Subproblem:
    """The least time or risk among plans that complete in `first` ... `last` within `max_risk`.

    Two kinds are relaxations, whose solutions are not plans. With `unrouted`, helpers act from
    wherever they could be by then, at no risk. When `compressed`, a step in which no action is felt
    stands for any number of steps (see `compressed.py`).
    """

    first: int
    last: int
    max_risk: float
    minimise: Literal["time", "risk"]
    printed: bool = False
    helpers: Literal["none", "unrouted", "real"] = "real"
    compressed: bool = False
    standalone: bool = False
    """For another solver, with no cutoff or replay beside it: the rows must say everything."""

    @property
    def is_relaxation(self) -> bool:
        return self.compressed or self.helpers == "unrouted"


class Instance:
    """`team` numbers the agents that may take part. `unaided` and `least` are risks by node."""

    def __init__(self, problem: Problem, watch: Watch) -> None:
        if problem.vertex_count > MOST_VERTICES:
            found = f"{problem.vertex_count:,} vertices"
            raise TooLargeError(f"the ground has {found}, over its limit of {MOST_VERTICES:,}")
        self.problem, self.watch = problem, watch
        self.resources = Resources(problem)
        self.graph = MissionGraph(problem, watch)
        check_room(watch, len(problem.agents) * self.graph.count / 4)  # for their time windows
        self.risk_table = RiskTable(problem, self.resources, watch)
        self.unaided = self.risk_table.unaided[self.graph.vertex]
        self.best_case = self.risk_table.best_case[self.graph.vertex]
        self.team = self._team()
        self.names = _names(problem)

    @property
    def origins(self) -> list[int]:
        return [self.graph.origins[agent] for agent in self.team]

    def _team(self) -> list[int]:
        """Whoever starts on the end completes at time 0, which a later `arrive_at` forbids."""
        origins, end = self.graph.origins, self.graph.end
        if not self.problem.arrive_at or end not in origins:
            return list(range(len(origins)))
        others = [agent for agent, origin in enumerate(origins) if origin != end]
        return others if self.problem.single_agent else []


def is_printed(formulation: str) -> bool:
    if formulation not in FORMULATIONS:
        choices = " or ".join(FORMULATIONS)
        raise InputError(f"there is no formulation {formulation!r}; choose {choices}")
    return formulation == "printed"


def _names(problem: Problem) -> list[str]:
    """The agents' names in letters that every solver reads, or numbers if those would clash."""
    names = [re.sub("[^A-Za-z0-9]", "", agent.name)[:24] for agent in problem.agents]
    if all(names) and len(set(names)) == len(names):
        return names
    return [f"agent{number}" for number in range(1, len(names) + 1)]
