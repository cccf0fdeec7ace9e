"""A subset of one agent's plans, with its exact search and the means of speeding that up."""

import math
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace

from sidestep.solvers.search.core.actions import Abilities
from sidestep.solvers.search.core.best_case import narrowed
from sidestep.solvers.search.core.bounds import Bounds
from sidestep.solvers.search.core.incumbent import Incumbent, Limits
from sidestep.solvers.search.core.rules import Rule
from sidestep.solvers.search.core.search_space import SearchSpace
from sidestep.solvers.search.core.workspace import Workspace
from sidestep.solvers.search.single.partition import partition
from sidestep.solvers.search.single.search import RouteSearch
from sidestep.solvers.search.unit_steps.class_schedule import ClassTableSchedule, class_bounds_apply


class Subproblem:
    """The routes of some agents that are alike, or a part of those routes after a split.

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
        parent: "Subproblem | None" = None,
    ) -> None:
        self._workspace, self._incumbent, self._space = workspace, incumbent, space
        self._agents, self._abilities, self._is_part = agents, abilities, parent is not None
        self._params = workspace.params
        self.bound: float = parent.bound if parent else 0.0
        self._search: RouteSearch | None = None
        self._is_searched = parent is None and not self._may_split
        self._parts: list[Subproblem] = []
        self._improvements = self._improve_part() if parent else self._improve_whole()

    def advance(self) -> list["Subproblem"]:
        """Work for one turn, and return what is left: this subproblem, its parts or nothing."""
        if self._search or self._is_part:
            next(self._improvements, None)
            self._workspace.stats["work"] += self._space.work_budget // 2
        if not self._parts:
            search = self._search = self._search or self._new_search(self._incumbent.limits())
            search.space = self._space
            self._search_a_while()
            if not search.is_exhausted:
                root_bound = self._space.root_bound(self._incumbent.limits())
                self.bound = max(self.bound, search.bound, root_bound)
                return [self]
        self._improvements.close()  # it refers back here, and would keep the memory in use
        return self._parts

    def _search_a_while(self) -> None:
        search, incumbent = self._search, self._incumbent
        assert search
        search.restrict(incumbent.limits())
        # Where a multiplier helps at all it helps greatly, so the first turn is a short one.
        effort = 1 + self._space.work_budget // (1 if search.work else 3)
        effort = effort if self._is_searched else 1 + effort // 50  # it may yet be split
        while (label := search.next_label(effort)) is not None:
            incumbent.update(*search.plan_to(label))
            search.restrict(incumbent.limits())

    def _improve_whole(self) -> Generator[None, None, None]:
        """Tighten the bounds and look for better plans by turns. Both shorten the proof."""
        best_case, incumbent = self._space.builder.best_case, self._incumbent
        self._space.tighten(incumbent.limits())
        yield
        if not self._try_greedy(1.5, money=0) and incumbent.plan is None and incumbent.safest:
            self._try_greedy(1.5, money=0, heuristic=self._space.quickest_heuristic)
        yield from self._tighten(times=1, weight=1.03)
        has_other_agents = len(self._agents) < len(self._workspace.problem.agents)
        is_shared = best_case.with_helpers or has_other_agents
        if (is_shared or self._may_split) and best_case.most_actions:
            self._narrow()
        if self._split(finely=False):
            yield
        self._is_searched = True
        meanwhile = self._greedy_turns()
        yield from self._use_classes(meanwhile)
        yield from meanwhile

    def _greedy_turns(self) -> Iterator[None]:
        for weight in self._params.greedy_weights:
            self._try_greedy(weight)
            self._space.tighten(self._incumbent.limits())
            yield
        yield from self._tighten(times=math.inf, weight=1.002)

    def _improve_part(self) -> Generator[None, None, None]:
        """Do the same for a part, and split it again if its bound rises too slowly."""
        self._narrow()
        self._try_greedy(1.2)
        yield
        yield from self._tighten(times=1, weight=1.01)
        if self._split(finely=False):
            yield
        yield from self._tighten(times=2, weight=1.01)
        self._is_searched, bounds = True, [self.bound]
        while True:
            if self._space.tighten(self._incumbent.limits()):
                self._try_greedy(1.002)
            yield
            bounds.append(self.bound)
            has_had_turns = len(bounds) > self._params.turns_before_split
            if has_had_turns and self._is_far_off(progress=bounds[-1] - bounds[-2]):
                self._split(finely=True)
                yield

    def _is_far_off(self, progress: float) -> bool:
        """Return whether the bound, rising by `progress` a turn, is far from the incumbent."""
        incumbent = self._incumbent
        goal = incumbent.risk if incumbent.safest else incumbent.time
        return incumbent.plan is not None and goal - self.bound > max(
            self._params.turns_to_go * progress, goal / 100
        )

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

    @property
    def _may_split(self) -> bool:
        space, can_knock_out = self._space, self._abilities.knockout.cost < math.inf
        is_slow = len(space.graph.successors.times) > 0
        is_one = space.builder.best_case.most_actions == 1
        return (
            is_slow
            and is_one
            and can_knock_out
            and space.has_memory_for(self._params.tables_for_parts)
            and self._params.uses(Rule.ONE_KNOCKOUT)
        )

    def _split(self, finely: bool) -> bool:
        """Split the subproblem into parts if that may help, and return whether it was split.

        Rule ONE_KNOCKOUT: if the budget buys one action at most, a plan knocks out from one vertex,
        or confuses, or does neither. So the vertices can be partitioned, and each part searched on
        its own. Its bounds are tighter, because an effect reaches no further from the part than it
        lasts.
        """
        space = self._space
        if not self._may_split:
            return False
        if not (restricted := partition(space.graph, self._abilities, finely, self._params)):
            return False
        self._parts = [
            Subproblem(
                self._workspace, self._incumbent, space, self._agents, abilities, parent=self
            )
            for abilities in restricted
        ]
        return True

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
