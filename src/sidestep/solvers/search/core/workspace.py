"""What the searches on one problem share: the graph, its bounds, and counts of the work done."""

from collections import Counter

from sidestep.model.problem import Problem
from sidestep.solvers.search.core.best_case import best_case_of
from sidestep.solvers.search.core.distances import Distances
from sidestep.solvers.search.core.params import SearchParams
from sidestep.solvers.search.core.risk import risk_model_of
from sidestep.solvers.search.core.search_space import SearchSpace
from sidestep.support.run_control import RunControl


class Workspace:
    """With `with_helpers`, the bounds allow for actions that the moving agent does not take itself."""

    def __init__(
        self,
        problem: Problem,
        control: RunControl,
        params: SearchParams,
        with_helpers: bool = False,
    ) -> None:
        self.problem, self.control, self.params = problem, control, params.for_problem(problem)
        self.distances = Distances(problem, control)
        self.model = risk_model_of(
            problem, max(2 * self.distances.shortest, problem.arrive_at or 0)
        )
        self.best_case = best_case_of(problem, self.model, with_helpers)
        self.stats: Counter[str] = Counter()
        self.class_multiplier: float | None = None
        """The multiplier of a step at which one agent's tables by knockout class promised most."""
        self._space: SearchSpace | None = None

    @property
    def work_budget(self) -> int:
        """That of the last space that was made."""
        return self._space.work_budget if self._space else 0

    def space(self, limit: int) -> SearchSpace:
        """For routes of at most `limit` steps: the last one made, if that is no smaller."""
        if self._space is None or self._space.limit < limit:
            self._space = None  # frees its memory first
            self._space = self.new_space(limit, is_cut=True)
        return self._space

    def new_space(self, limit: int, is_cut: bool) -> SearchSpace:
        return SearchSpace(
            self.problem,
            self.distances,
            self.model,
            self.best_case,
            limit,
            is_cut,
            self.control,
            self.params,
        )
