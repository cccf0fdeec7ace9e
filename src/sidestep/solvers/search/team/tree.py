"""Branch and bound over how a team's plan begins.

Each branch is solved with helpers that act without being routed. If that cannot beat the ledger the
branch is done; if the helpers can be routed to match, it is solved. Otherwise it is divided, since
what a helper can really do depends on the actions before it.
"""

import heapq
from collections.abc import Sequence
from functools import cached_property
from itertools import count

from sidestep.model.replay import replay
from sidestep.solvers.search.core.incumbent import NO_DEADLINE, Ledger
from sidestep.solvers.search.single.labels import Deed, Trace
from sidestep.solvers.search.single.planner import Planner
from sidestep.solvers.search.team.branches import (
    Branch,
    actions_left,
    deeds_of,
    extensions,
    halves,
    relaxation,
)
from sidestep.solvers.search.team.offers import Scout
from sidestep.solvers.search.team.parts import Help, Part, abilities_of, confusers_for, knockers_for
from sidestep.solvers.search.team.routing import Ground, Router

Key = tuple[float, float]
"""Time and risk, in the objective's order."""

_BYTES_A_BRANCH = 1000


class Tree:
    """Call `step` until it returns false. Then `settled` says whether the ledger is proven."""

    def __init__(self, planner: Planner, ledger: Ledger) -> None:
        self._planner, self._problem, self._ledger = planner, planner.problem, ledger
        problem, horizon = planner.problem, ledger.aim().max_time
        self._scout = Scout(problem, planner.hazard, planner.relief, horizon, planner.watch)
        self._order = count()
        self._queue: list[tuple[Key, int, Branch]] = []
        self._unsettled: list[Key] = []
        for runner in range(len(problem.agents)):
            if knockers_for(problem, runner) or confusers_for(problem, runner):
                self._add(Branch(runner), (0, 0))

    @property
    def settled(self) -> bool:
        keys = [*(entry[0] for entry in self._queue[:1]), *self._unsettled]
        return not any(map(self._promising, keys))

    def step(self) -> bool:
        """Work on the most promising branch; false if none is left."""
        if not self._queue:
            return False
        self._planner.watch.check_memory(len(self._queue) * _BYTES_A_BRANCH)
        key, _, branch = heapq.heappop(self._queue)
        self._ledger.prove(min([key, *self._unsettled])[0])
        if self._promising(key):
            tally = self._planner.tally
            tally["branches"] += 1
            self._planner.watch.report(f"Trying helpers: branch {tally['branches']:,}")
            part = relaxation(self._problem, self._scout, branch, self._ledger.aim().max_time)
            if part and (trace := self._better([part])):
                self._refine(branch._replace(bookings=part.bookings), trace)
        return True

    def try_modest_help(self) -> None:
        """Look for a plan in which each helper gets to one knockout unaided; most can be routed."""
        problem, parts = self._problem, []
        for runner in range(len(problem.agents)):
            helps = (Help(a, self._scout.next(a, ()), True) for a in knockers_for(problem, runner))
            parts.append(Part((runner,), tuple(helps), confusers_for(problem, runner)))
        if trace := self._better(parts):
            self._realise(trace, trace.deeds)

    def _refine(self, branch: Branch, trace: Trace) -> None:
        problem, everything = self._problem, len(branch.bookings)
        key = (trace.risk, trace.time) if self._ledger.safest else (trace.time, trace.risk)
        unbooked = any(deed.agent != branch.runner and deed.booking < 0 for deed in trace.deeds)
        if unbooked and actions_left(problem, branch) > 1:
            children = self._extensions(branch)
        else:  # only a booking before some helper's action can make that one's offer untrue
            helped = [i for i, b in enumerate(branch.bookings) if b.agent != branch.runner]
            suspects = everything if unbooked else max(helped, default=0)
            children = list(halves(problem, branch, trace, suspects))
        if not (children and branch.bookings) and self._realise(trace, deeds_of(branch, trace)):
            return
        children = children or list(halves(problem, branch, trace, everything))
        children = children or self._extensions(branch)
        if not children or self._is_far_off(branch):
            self._unsettled.append(key)
            return
        for child in children:
            self._add(child, key)

    def _extensions(self, branch: Branch) -> list[Branch]:
        latest = self._ledger.aim().max_time
        starts = [member.starts[0] for member in self._problem.agents]
        if latest == NO_DEADLINE and not branch.bookings and not self._scout.plain[starts].any():
            latest = self._settling_time + 1  # a later first action only adds waiting at the starts
        return list(extensions(self._problem, branch, latest))

    def _is_far_off(self, branch: Branch) -> bool:
        """With no deadline, times could be divided for ever; leave those to the joint search."""
        if self._ledger.aim().max_time < NO_DEADLINE:
            return False
        pause = max(a.duration + a.cooldown + a.dwell for a in abilities_of(self._problem))
        gap = 2 * self._settling_time + pause + 1
        return any(booking.earliest > gap * i for i, booking in enumerate(branch.bookings, start=1))

    @cached_property
    def _settling_time(self) -> int:
        return self._scout.settling_time()

    def _better(self, parts: Sequence[Part]) -> Trace | None:
        trace = self._planner.best(parts, self._ledger.aim())
        return trace if trace and self._ledger.beaten_by(trace.time, trace.risk) else None

    def _realise(self, trace: Trace, deeds: Sequence[Deed]) -> bool:
        """Try to route everyone through the deeds; true if that does as well as the trace."""
        planner, graph = self._planner, self._problem.graph
        everywhere = Ground(self._scout.vertices, graph, graph, self._scout.plain)
        router = Router(self._problem, planner.stage(trace.time), everywhere, planner.watch)
        if plan := router.plan(trace.agent, trace.time, deeds):
            verdict = replay(self._problem, plan)
            if verdict.valid and verdict.time is not None:
                self._ledger.offer(plan, verdict.time, verdict.risk)
        return not self._ledger.beaten_by(trace.time, trace.risk)

    def _add(self, branch: Branch, key: Key) -> None:
        heapq.heappush(self._queue, (key, -next(self._order), branch))

    def _promising(self, key: Key) -> bool:
        return self._ledger.beaten_by(*(key[::-1] if self._ledger.safest else key))
