"""The workspace: what the searches on one problem share."""

from collections import Counter
from functools import cached_property

from sidestep.model.problem import Member, Problem
from sidestep.solvers.search.core.actions import Abilities, abilities_for
from sidestep.solvers.search.core.best_case import affordable, best_case_of, terms_of
from sidestep.solvers.search.core.distances import Distances
from sidestep.solvers.search.core.params import SearchParams
from sidestep.solvers.search.core.risk import risk_model_of
from sidestep.solvers.search.core.search_graph import SearchGraph
from sidestep.solvers.search.core.search_space import SearchSpace
from sidestep.solvers.search.timed.freezing import frozen
from sidestep.solvers.search.timed.looks import TimedLooks, timed_looks_of
from sidestep.support.run_control import RunControl


class Workspace:
    """A problem with its parameters, run control, distances, search space and counts of work.

    `params` holds only the rules that support the problem. If `with_helpers` is true, the bounds
    allow for actions that the moving agent does not take itself.
    """

    def __init__(
        self,
        problem: Problem,
        control: RunControl,
        params: SearchParams,
        with_helpers: bool = False,
    ) -> None:
        self.problem, self.control, self.params = problem, control, params.for_problem(problem)
        self._still = problem
        if problem.clock:  # the graph and the bounds must hold at every moment
            self._still = frozen(problem, "least")
        self.distances = Distances(problem, control)
        self.model = risk_model_of(
            self._still, max(2 * self.distances.shortest, problem.arrive_at or 0)
        )
        self.best_case = best_case_of(problem, self.model, with_helpers)
        self.stats: Counter[str] = Counter(labels=0, work=0)
        self.class_multiplier: float | None = None
        """The multiplier at which one agent's tables by knockout class gave the highest
        estimate.
        """
        self._space: SearchSpace | None = None
        self._timed: tuple[SearchGraph, TimedLooks] | None = None

    @property
    def work_budget(self) -> int:
        """The work budget of the latest search space, or 0 if there is none yet."""
        return self._space.work_budget if self._space else 0

    @cached_property
    def alike_agents(self) -> list[tuple[list[int], Abilities]]:
        """The groups of agents that have the same abilities, and so can share one search."""
        problem = self.problem
        groups: dict[object, list[int]] = {}
        for agent, member in enumerate(problem.agents):
            groups.setdefault(_abilities_key(problem, member), []).append(agent)
        return [
            (agents, abilities_for(problem, self.model, problem.agents[agents[0]], self.params))
            for agents in groups.values()
        ]

    def space(self, limit: int) -> SearchSpace:
        """Return a search space for routes of `limit` steps, reusing the latest if it can."""
        if self._space is None or self._space.limit < limit:
            self._space = None  # frees its memory first
            self._space = self.new_space(limit, is_cut=True)
        return self._space

    def timed_looks(self, graph: SearchGraph) -> TimedLooks:
        """Return where the problem's changing sensors look in a search graph."""
        if self._timed is None or self._timed[0] is not graph:
            self._timed = graph, timed_looks_of(self.problem, self.model, graph)
        return self._timed[1]

    def new_space(self, limit: int, is_cut: bool) -> SearchSpace:
        space = SearchSpace(
            self._still,
            self.distances,
            self.model,
            self.best_case,
            limit,
            is_cut,
            self.control,
            self.params,
        )
        space.builder.stats = self.stats
        return space


def _abilities_key(problem: Problem, member: Member) -> object:
    abilities = member.knockout, member.confusion
    return tuple(terms_of(a) if a and affordable(problem, a) else None for a in abilities)
