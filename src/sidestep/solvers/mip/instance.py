"""The data that all the programs for one problem share, and the question that each one asks."""

import copy
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from sidestep.model.problem import Floats, Problem
from sidestep.solvers.mip.graph import MissionGraph, Timeliness, entry, mission_graph, subdivided
from sidestep.solvers.mip.program import TooLargeError, check_memory
from sidestep.solvers.mip.risks import Resources, RiskTable
from sidestep.solvers.mip.rules import ALL_RULES, Rule, rules_for
from sidestep.solvers.mip.schedule import Schedule
from sidestep.solvers.scope import TIGHT_FEATURES, require_features
from sidestep.support.errors import InputError
from sidestep.support.run_control import RunControl

FORMULATIONS = ("tight", "printed")
MOST_VERTICES = 1_500_000

Role = Literal["runner", "helper", "either"]
"""The runner completes the mission. The printed formulation has one role, `either`."""


@dataclass(frozen=True, kw_only=True)
class Subproblem:
    """A question for one program: the least time or risk among a set of plans.

    The set holds the plans that complete in steps `first` ... `last` with a risk of at most
    `max_risk`. Two kinds of subproblem are relaxations, whose solutions give bounds but are not
    plans. In one, helpers are `unrouted`: they act, at no risk, from wherever they could be by
    then. In the other, time is `compressed`: a step in which no action is running stands for any
    number of steps (see `constraints/compressed.py`).
    """

    first: int
    last: int
    max_risk: float
    minimise: Literal["time", "risk"] = "risk"
    printed: bool = False
    helpers: Literal["none", "unrouted", "routed"] = "routed"
    compressed: bool = False
    standalone: bool = False
    """Whether the program is for export, where no cutoff or replay backs up its rows."""

    @property
    def is_relaxation(self) -> bool:
        return self.compressed or self.helpers == "unrouted"


class Instance:
    """A problem, with the graph and the tables from which its programs are built.

    `origins` maps each agent that may take part to the nodes on which it can start. `rules` are
    the shortcuts that were asked for and that support this problem. `schedule` is None unless
    sensors change. The coverage rows of `graph` and `risk_table` are then those of the schedule.
    """

    def __init__(self, problem: Problem, control: RunControl, rules: Rule = ALL_RULES) -> None:
        if problem.vertex_count > MOST_VERTICES:
            found = f"{problem.vertex_count:,} vertices"
            raise TooLargeError(f"the ground has {found}, over its limit of {MOST_VERTICES:,}")
        require_features(problem, TIGHT_FEATURES, "the 0-1 program", "--solver search")
        if problem.clock and problem.clock.is_random:
            raise InputError(
                "the 0-1 program cannot express a random start_time;"
                " use --solver search, or set start_time to best or to a time"
            )
        rules &= rules_for(problem)
        self.problem, self.control, self.rules = problem, control, rules
        self.resources = Resources(problem, rules)
        self.schedule = Schedule(problem, control) if problem.clock else None
        unfolded = self.schedule.problem if self.schedule else problem
        self.risk_table = RiskTable(unfolded, self.resources, rules, control, self.schedule)
        self._move_on(mission_graph(unfolded, control))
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

    @property
    def period(self) -> int:
        """The steps after which all sensors are as they were, which is 1 if none changes."""
        return self.problem.clock.period if self.problem.clock else 1

    @property
    def start_times(self) -> range:
        """The times on the clock at which the agents may set out."""
        fixed = self.problem.clock.start_time if self.problem.clock else None
        return range(self.period) if fixed is None else range(fixed, fixed + 1)

    @cached_property
    def in_unit_steps(self) -> "Instance":
        """The same mission on a graph whose arcs all take one step."""
        twin = copy.copy(self)
        twin._move_on(subdivided(self.graph))
        return twin

    def arc_risks(self, role: Role, row_risks: Floats) -> Floats:
        """Returns the risk of each arc to an agent in a role, given each coverage row's risk."""
        if role == "runner":
            return self.timeliness.runner_risks(row_risks)
        return self.graph.arc_risks(row_risks)

    def _move_on(self, graph: MissionGraph) -> None:
        # Each agent will get a window, which holds a few numbers for every node.
        check_memory(self.control, len(self.problem.agents) * graph.count / 4)
        self.graph, self.timeliness = graph, Timeliness(self.problem, graph)

    def _origins(self) -> dict[int, list[int]]:
        """Returns the nodes on which each agent may start.

        An agent that starts on the end completes the mission at time 0, so a later `arrive_at`
        forbids that start. If a member of a team has no other start, it ends the mission early even
        when the plan leaves it out, and so there is no plan at all.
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
    """Returns whether this names the paper's formulation. An unknown name raises `InputError`."""
    if formulation not in FORMULATIONS:
        choices = " or ".join(FORMULATIONS)
        raise InputError(f"there is no formulation {formulation!r}; choose {choices}")
    return formulation == "printed"


def _names(problem: Problem) -> list[str]:
    """Returns the agents' names in characters that every solver reads, or numbers if they clash."""
    names = [re.sub("[^A-Za-z0-9]", "", agent.name)[:24] for agent in problem.agents]
    if all(names) and len(set(names)) == len(names):
        return names
    return [f"agent{number}" for number in range(1, len(names) + 1)]
