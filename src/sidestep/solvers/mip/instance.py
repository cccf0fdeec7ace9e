"""What all the programs for one problem share, and what sets one of them apart."""

import copy
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from sidestep.model.problem import Floats, Problem
from sidestep.solvers.mip.expansion import entry, mission_graph, subdivided
from sidestep.solvers.mip.graph import MissionGraph
from sidestep.solvers.mip.program import TooLargeError, check_room
from sidestep.solvers.mip.resources import Resources
from sidestep.solvers.mip.response import Response
from sidestep.solvers.mip.risks import RiskTable
from sidestep.solvers.mip.rules import ALL_RULES, Rule
from sidestep.support.errors import InputError
from sidestep.support.run_control import RunControl

FORMULATIONS = ("tight", "printed")
MOST_VERTICES = 1_500_000

Role = Literal["runner", "helper", "either"]
"""The runner completes the mission. The printed formulation has one role, `either`."""


@dataclass(frozen=True, kw_only=True)
class Subproblem:
    """The least time or risk among plans that complete in `first` ... `last` within `max_risk`.

    Two kinds are relaxations, whose solutions are not plans. Helpers that are `unrouted` act from
    wherever they could be by then, at no risk. When `compressed`, a step in which no action is felt
    stands for any number of steps (see `compressed.py`).
    """

    first: int
    last: int
    max_risk: float
    minimise: Literal["time", "risk"] = "risk"
    printed: bool = False
    helpers: Literal["none", "unrouted", "routed"] = "routed"
    compressed: bool = False
    standalone: bool = False
    """For another solver, with no cutoff or replay beside it: the rows must say everything."""

    @property
    def is_relaxation(self) -> bool:
        return self.compressed or self.helpers == "unrouted"


class Instance:
    """`origins` holds the nodes on which each agent that may take part can start."""

    def __init__(self, problem: Problem, control: RunControl, rules: Rule = ALL_RULES) -> None:
        if problem.vertex_count > MOST_VERTICES:
            found = f"{problem.vertex_count:,} vertices"
            raise TooLargeError(f"the ground has {found}, over its limit of {MOST_VERTICES:,}")
        self.problem, self.control, self.rules = problem, control, rules
        self.resources = Resources(problem, rules)
        self.risk_table = RiskTable(problem, self.resources, rules, control)
        self._move_on(mission_graph(problem, control))
        self.origins = self._origins()
        self.names = _names(problem)

    @property
    def all_origins(self) -> list[int]:
        return [origin for origins in self.origins.values() for origin in origins]

    @property
    def has_helpers(self) -> bool:
        """Whether a second agent could be of any use."""
        several = len(self.origins) > 1 and not self.problem.single_agent
        return several and self.resources.most_actions > 0

    @cached_property
    def in_unit_steps(self) -> "Instance":
        """The same mission on a graph whose arcs all take one step."""
        twin = copy.copy(self)
        twin._move_on(subdivided(self.graph))
        return twin

    def arc_risks(self, role: Role, row_risks: Floats) -> Floats:
        if role == "runner":
            return self.response.runner_risks(row_risks)
        return self.graph.arc_risks(row_risks)

    def _move_on(self, graph: MissionGraph) -> None:
        check_room(self.control, len(self.problem.agents) * graph.count / 4)  # for their windows
        self.graph, self.response = graph, Response(self.problem, graph)

    def _origins(self) -> dict[int, list[int]]:
        """Whoever starts on the end completes at time 0, which a later `arrive_at` forbids.

        In a team, an agent with no other start does so even if the plan leaves it out.
        """
        problem = self.problem
        barred = {self.graph.end} if problem.arrive_at else set()
        origins = [
            sorted({entry(problem, start) for start in member.starts} - barred)
            for member in problem.agents
        ]
        if not all(origins) and not problem.single_agent:
            return {}
        return {agent: nodes for agent, nodes in enumerate(origins) if nodes}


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
