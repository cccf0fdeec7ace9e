"""The plans of some alike agents, with their exact search and the means of speeding that up."""

import math
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace

from sidestep.solvers.search.core.actions import Abilities
from sidestep.solvers.search.core.best_case import narrowed
from sidestep.solvers.search.core.bounds import STEPS_ALONE, Bounds
from sidestep.solvers.search.core.incumbent import Incumbent, Limits
from sidestep.solvers.search.core.multipliers import MultiplierSearch
from sidestep.solvers.search.core.rules import Rule
from sidestep.solvers.search.core.search_space import SearchSpace
from sidestep.solvers.search.core.staircases import as_one, own_effects
from sidestep.solvers.search.core.workspace import Workspace
from sidestep.solvers.search.single.search import RouteSearch
from sidestep.solvers.search.unit_steps.class_schedule import ClassTableSchedule, class_bounds_apply


class Subproblem:
    """The routes of some agents that are alike.

    The exact search takes turns with tighter bounds and with greedy searches. `bound` is a lower
    bound for the routes here that beat the incumbent.
    """

    def __init__(
        self,
        workspace: Workspace,
        incumbent: Incumbent,
        space: SearchSpace,
        agents: Sequence[int],
        abilities: Abilities,
    ) -> None:
        self._workspace, self._incumbent, self._space = workspace, incumbent, space
        self._agents, self._abilities, self._params = agents, abilities, workspace.params
        self.bound = 0.0
        self._search: RouteSearch | None = None
        has_sweeps = space.builder.has_sweeps
        self._improvements = self._improve_by_sweeps() if has_sweeps else self._improve()

    def advance(self) -> bool:
        """Work for one turn, and return whether any work is left."""
        if self._search:
            next(self._improvements, None)
            self._workspace.stats["work"] += self._space.work_budget // 2
        search = self._search = self._search or self._new_search(self._incumbent.limits())
        search.space = self._space
        self._search_a_while()
        if search.is_exhausted:
            self._improvements.close()  # it refers back here, and would keep the memory in use
            return False
        root_bound = self._space.root_bound(self._incumbent.limits())
        self.bound = max(self.bound, search.bound, root_bound)
        return True

    def _search_a_while(self) -> None:
        search, incumbent = self._search, self._incumbent
        assert search
        search.restrict(incumbent.limits())
        # Where a multiplier helps at all it helps greatly, so the first turn is a short one.
        effort = 1 + min(self._space.turn, self._space.work_budget) // (1 if search.work else 3)
        while (label := search.next_label(effort)) is not None:
            incumbent.update(*search.plan_to(label))
            search.restrict(incumbent.limits())

    def _improve_by_sweeps(self) -> Generator[None, None, None]:
        """Make tables for this subproblem's own effects, and follow each to a plan."""
        assert self._search
        shared = self._space
        effects = own_effects(shared.graph, self._abilities, self._dwell)
        is_by_class = self._params.uses(Rule.STAIRCASES)
        most_actions = shared.builder.best_case.most_actions
        if not is_by_class or len(effects) > self._params.few_effects:
            self._space = shared.for_effects(as_one(effects), most_actions)
            yield from self._sweep_and_follow()
            if not is_by_class:
                return
            work = shared.builder.work_for(effects)
            while self._search.work < self._params.class_search_first * work:
                yield
        self._space = shared.for_effects(effects, most_actions)
        yield from self._sweep_and_follow()

    def _sweep_and_follow(self) -> Iterator[None]:
        """Follow quick heuristics to good plans, and then make bounds, beginning at their best."""
        search = self._search
        assert search
        space, incumbent, weight = self._space, self._incumbent, self._params.sweep_weight
        multipliers = MultiplierSearch(
            self._params, space.first_multiplier(incumbent.limits()), stride=2, rises_first=True
        )
        estimates: dict[float, float] = {}
        while len(estimates) < self._params.heuristic_tries * (1 if incumbent.plan else 2):
            limits = incumbent.limits()
            multiplier: float | None = 0.0 if limits.safest else STEPS_ALONE
            if space.has_trade_off(limits):
                multiplier = multipliers.next_multiplier()
            if multiplier is None:
                break
            heuristic = space.quick_heuristic(multiplier, limits)
            estimates[multiplier] = space.estimate_from(heuristic, limits)
            self._try_greedy(weight, heuristic=heuristic)
            yield
            if multiplier in (0, STEPS_ALONE) or estimates[multiplier] == math.inf:
                break
            multipliers.record(multiplier, estimates[multiplier])
        space.guess_multiplier(max(estimates, key=estimates.__getitem__, default=None))
        while space.tighten(incumbent.limits()):
            self._workspace.class_multiplier = space.best_multiplier(incumbent.limits())
            self._try_greedy(weight, heuristic=space.newest_table)
            next_at = search.work + self._params.search_a_sweep * space.turn
            yield
            while search.work < next_at:
                yield

    def _improve(self) -> Generator[None, None, None]:
        """Tighten the bounds and look for better plans by turns. Both shorten the proof."""
        best_case, incumbent = self._space.builder.best_case, self._incumbent
        self._space.tighten(incumbent.limits())
        yield
        if not self._try_greedy(1.5, money=0) and incumbent.plan is None and incumbent.safest:
            self._try_greedy(1.5, money=0, heuristic=self._space.quickest_heuristic)
        yield from self._tighten(times=1, weight=1.03)
        has_other_agents = len(self._agents) < len(self._workspace.problem.agents)
        is_shared = best_case.with_helpers or has_other_agents
        if is_shared and best_case.most_actions:
            self._narrow()
        meanwhile = self._greedy_turns()
        yield from self._use_classes(meanwhile)
        yield from meanwhile

    def _greedy_turns(self) -> Iterator[None]:
        for weight in self._params.greedy_weights:
            self._try_greedy(weight)
            self._space.tighten(self._incumbent.limits())
            yield
        yield from self._tighten(times=math.inf, weight=1.002)

    def _tighten(self, times: float, weight: float) -> Iterator[None]:
        while times and self._space.tighten(self._incumbent.limits()):
            self._try_greedy(weight)
            times -= 1
            yield

    def _narrow(self) -> None:
        """Switch to bounds that allow only for this subproblem's own abilities."""
        best_case = narrowed(
            self._space.builder.best_case, self._abilities.reach, self._abilities.level, self._dwell
        )
        self._space = self._space.narrowed(best_case, self._incumbent.limits())

    @property
    def _dwell(self) -> int:
        able = [
            t for t in (self._abilities.knockout, self._abilities.confusion) if t.cost < math.inf
        ]
        return 0 if self._workspace.problem.task else min((t.dwell for t in able), default=0)

    def _use_classes(self, meanwhile: Iterator[None]) -> Iterator[None]:
        """Make each table by knockout class once the search is slow enough to justify it."""
        assert self._search
        if not class_bounds_apply(self._space, self._abilities):
            return
        schedule = ClassTableSchedule(
            self._workspace, self._incumbent, self._space, self._abilities, self._try_greedy
        )
        for work in schedule.turns():
            while self._search.work < self._params.class_search_first * work:
                next(meanwhile, None)
                yield
            if work == 0:
                yield

    def _try_greedy(
        self,
        weight: float,
        money: float | None = None,
        heuristic: Bounds | None = None,
        budgets: float = 0,
    ) -> bool:
        """Run a greedy search, and return whether it found a better plan.

        It is given the work of `budgets` work budgets or, by default, a short while.
        """
        limits, space = self._incumbent.limits(), self._space
        limits = limits if money is None else replace(limits, money=money)
        effort = budgets * space.work_budget or self._params.greedy_work + space.work_budget // 8
        search = self._new_search(limits)
        search.follow(heuristic or space.heuristic(limits), weight)
        label = search.next_label(effort)
        return label is not None and self._incumbent.update(*search.plan_to(label))

    def _new_search(self, limits: Limits) -> RouteSearch:
        return RouteSearch(self._workspace, self._space, self._agents, self._abilities, limits)
