"""The best route and the frontier of a problem in which nobody can take an action."""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace

import numpy as np

from sidestep.model.plan import Plan, Route
from sidestep.model.problem import TOLERANCE
from sidestep.solvers.search.core.buckets import emptied, new_ring, with_capacity
from sidestep.solvers.search.core.heap import enlarged
from sidestep.solvers.search.core.incumbent import Found, Incumbent, Limits
from sidestep.solvers.search.core.label_search import needs_exact_time
from sidestep.solvers.search.core.queue import EXHAUSTED, PAUSED
from sidestep.solvers.search.core.rules import Rule
from sidestep.solvers.search.core.search_space import SearchSpace
from sidestep.solvers.search.core.workspace import Workspace
from sidestep.solvers.search.single import two_criteria
from sidestep.solvers.search.single.two_criteria import Cuts, Network, Queue


def has_two_criteria(workspace: Workspace, space: SearchSpace) -> bool:
    """Return whether a route's time and risk are all that matters to the rest of it."""
    return (
        workspace.params.uses(Rule.TWO_CRITERIA)
        and not workspace.best_case.most_actions
        and not needs_exact_time(workspace, space.graph, space.starts.tolist())
    )


def frontier_without_actions(
    workspace: Workspace,
    space: SearchSpace,
    limits: Limits,
    next_max_risk: Callable[[Plan, float], float],
) -> None:
    """Pass each Pareto-optimal plan and its risk to `next_max_risk`, which returns a new limit."""
    search = TwoCriteriaSearch(workspace, space)
    search.begin(limits)
    while (label := search.next_label()) is not None:
        plan, _, risk = search.plan_to(label)
        search.lower_max_risk(next_max_risk(plan, risk))


def solve_without_actions(
    workspace: Workspace, incumbent: Incumbent, space: SearchSpace
) -> Iterator[None]:
    """Leave the best route within the space in the incumbent, and yield at each pause.

    The search is quick only under tight limits, and is cheap to begin again. So it is run many
    times: for the safest route, for the route that each Lagrange multiplier favours, and at last
    with a limit on the objective that rises from the bound to the incumbent.
    """
    search, safest = TwoCriteriaSearch(workspace, space), incumbent.safest
    beyond = math.inf if safest else space.limit + 1

    def settles(limits: Limits, effort: float = math.inf) -> Generator[None, None, bool]:
        """Search within some limits, and return whether that proves the incumbent."""
        incumbent.prove(min(beyond, space.root_bound(incumbent.limits())))
        is_whole, before = limits == incumbent.limits(), incumbent.plan
        search.begin(limits)
        is_complete = yield from search.improve(incumbent, effort)
        return is_complete and (is_whole or incumbent.plan is not before)

    if not safest and (yield from settles(incumbent.limits(), space.work_budget // 3)):
        return
    limits = incumbent.limits()
    limits = replace(limits, max_risk=min(limits.max_risk, search.least_risk + TOLERANCE))
    if (yield from settles(limits)) and safest:
        return
    while space.tighten(incumbent.limits()):
        search.begin(incumbent.limits(), follows_newest_table=True)
        yield from search.improve(incumbent, space.work_budget)
        if (yield from settles(incumbent.limits(), space.work_budget // 2)):
            return
    for fraction in workspace.params.rising_limits:
        limits = incumbent.limits()
        highest = limits.max_risk if safest else min(limits.max_time, space.limit)
        limit = min(incumbent.bound + fraction * (highest - incumbent.bound), highest)
        if safest:
            limits = replace(limits, max_risk=min(limit + TOLERANCE, highest))
        else:
            limits = replace(limits, max_time=int(limit))
        if (yield from settles(limits)):
            return
        incumbent.prove(limit if safest else int(limit) + 1)
    yield from settles(incumbent.limits())


class TwoCriteriaSearch:
    """A search that returns ever later and safer routes. It can be begun again at little cost."""

    def __init__(self, workspace: Workspace, space: SearchSpace) -> None:
        self._workspace, self._space = workspace, space
        graph, (steps, *others) = space.graph, space.bounds.tables[:2, 0]
        self._risks = risks = others[0] if others else np.zeros_like(steps)
        kept = (steps + risks < np.inf).nonzero()[0]
        self._steps = np.where(steps < np.inf, steps, 0).astype(np.int32)
        # NumPy sorts short integers in linear time.
        order = self._steps[kept].astype(np.min_scalar_type(self._steps.max()))
        kept = kept[order.argsort(kind="stable")[::-1]]
        number = np.full(len(steps), -1, np.int32)
        number[kept] = np.arange(len(kept), dtype=np.int32)
        arc_count = len(graph.successors.ends)
        self._fixed_bytes = space.nbytes + 64 * len(steps) + two_criteria.ARC.itemsize * arc_count
        workspace.control.check_memory(self._fixed_bytes)
        self._network = Network(
            nodes=np.empty(len(kept), two_criteria.NODE),
            arcs=np.empty(arc_count, two_criteria.ARC),
            original=kept.astype(np.int32),
        )
        costs = space.builder.costs(space.builder.plain, 0.0)
        longest = two_criteria.fill_network(
            graph.successors, costs, self._steps, risks, number, self._network
        )
        self._agent_on = {
            node: agent
            for agent, nodes in reversed(list(enumerate(space.first_nodes)))
            for node in number[nodes].tolist()
            if node >= 0
        }
        self._starts = np.array(list(self._agent_on), np.int32)
        self.least_risk = float(risks[kept[self._starts]].min(initial=np.inf))
        rows = workspace.params.first_capacity
        self._queue = Queue(
            progress=np.zeros(1, two_criteria.PROGRESS),
            labels=np.empty(rows, two_criteria.STEP),
            later=new_ring(longest, workspace.params.most_buckets, len(self._starts)),
            due=np.empty(len(kept) // 32 + 1, np.uint32),
            due_words=np.empty(len(kept) // 1024 + 1, np.uint32),
        )
        self._progress = self._queue.progress[0]
        self._progress["most_arcs"] = space.most_moves
        self._route = np.empty((2, len(kept)), np.int32)
        self._is_exhausted = True

    def begin(self, limits: Limits, follows_newest_table: bool = False) -> None:
        """Begin afresh from the starts.

        With `follows_newest_table`, only the routes that are best under the latest Lagrange
        multiplier are searched.
        """
        queue, progress, starts = self._queue, self._progress, self._starts
        nodes = self._network.original[starts]
        ends, risks = self._steps[nodes], self._risks[nodes]
        self._network.nodes["least"], self._is_exhausted = np.inf, False
        queue.due[:], queue.due_words[:] = 0, 0
        two_criteria.put_starts(emptied(queue.later), starts, ends, risks)
        progress["max_risk"] = limits.max_risk
        progress["max_end"] = max_end = min(limits.max_time, self._space.limit)
        progress["end"] = ends.min(initial=max_end + 1) - 1
        progress["labels"], progress["found"] = 0, -1
        self._cuts = cuts = self._new_cuts()
        self.lower_max_risk(limits.max_risk)
        if follows_newest_table:
            values = risks + cuts.multipliers[-1] * ends + cuts.offsets[starts, -1]
            cuts.ceilings[-1] = min(cuts.ceilings[-1], values.min(initial=np.inf) + TOLERANCE)

    def lower_max_risk(self, max_risk: float) -> None:
        """Accept no more routes with a higher risk than this."""
        progress, cuts = self._progress, self._cuts
        progress["max_risk"] = max_risk = min(max_risk, progress["max_risk"])
        ceilings = max_risk + cuts.multipliers * (progress["max_end"] + 1e-6)
        np.minimum(cuts.ceilings, ceilings, out=cuts.ceilings)

    def next_label(self, effort: float = math.inf) -> int | None:
        """Return the label of the next route, or None if none is left or `effort` work is done."""
        workspace, progress = self._workspace, self._progress
        most_work = int(progress["work"]) + effort
        while (work := int(progress["work"])) < most_work and not self._is_exhausted:
            workspace.control.check()
            self._make_capacity()
            labels = int(progress["labels"])
            pause_at = math.ceil(min(work + workspace.params.slice_of_work, most_work))
            found = two_criteria.search(self._network, self._cuts, self._queue, pause_at)
            workspace.stats["labels"] += int(progress["labels"]) - labels
            workspace.stats["work"] += int(progress["work"]) - work
            self._is_exhausted = found == EXHAUSTED
            if found not in (PAUSED, EXHAUSTED):
                return found
        return None

    def improve(self, incumbent: Incumbent, effort: float) -> Generator[None, None, bool]:
        """Update the incumbent with the best route within the limits, and yield at each pause.

        Return False if `effort` work was not enough to be sure of that route.
        """
        progress = self._progress
        most_work = progress["work"] + effort
        while True:
            pause_at = min(progress["work"] + self._workspace.params.slice_of_work, most_work)
            best = None
            while (label := self.next_label(pause_at - progress["work"])) is not None:
                best = label, float(progress["found_risk"])
                self.lower_max_risk(best[1] - TOLERANCE)
                self._is_exhausted |= not incumbent.safest
            if best:
                incumbent.update(*self.plan_to(best[0])._replace(risk=best[1]))
            if self._is_exhausted or progress["work"] >= most_work:
                return self._is_exhausted
            yield

    def plan_to(self, label: int) -> Found:
        """Return the plan for a label that the search has returned. The risk is the latest's."""
        problem, network = self._workspace.problem, self._network
        count = two_criteria.trace(network, self._queue.labels, label, *self._route)
        nodes, ends = network.original[self._route[0, :count]], self._route[1, :count]
        wait = max((problem.arrive_at or 0) - ends[-1], 0)
        steps, vertices = ends - self._steps[nodes] + wait, self._space.graph.vertex[nodes]
        route = Route.through(problem, self._agent_on[self._route[0, 0]], steps, vertices)
        return Found((route,), route.end, float(self._progress["found_risk"]))

    def _new_cuts(self) -> Cuts:
        bounds, nodes = self._space.bounds, self._network.original
        multipliers = bounds.multipliers[2:].copy()
        offsets = np.empty((len(nodes), len(multipliers)))
        for i, (table, multiplier) in enumerate(zip(bounds.tables[2:], multipliers, strict=True)):
            offsets[:, i] = table[0, nodes] - self._risks[nodes] - multiplier * self._steps[nodes]
        return Cuts(multipliers, offsets, np.full(len(multipliers), np.inf))

    def _make_capacity(self) -> None:
        queue, progress = self._queue, self._progress
        in_use = queue.labels.nbytes + queue.later.entries.nbytes
        later, labels = with_capacity(queue.later, int(progress["most_arcs"])), queue.labels
        if later is not queue.later:
            in_use += later.entries.nbytes
            self._workspace.control.check_memory(self._fixed_bytes + in_use)
        if progress["labels"] == len(labels):
            self._workspace.control.check_memory(self._fixed_bytes + in_use + 2 * labels.nbytes)
            labels = enlarged(labels, 2 * len(labels))
        self._queue = queue._replace(labels=labels, later=later)
