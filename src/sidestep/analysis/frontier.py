"""The trade-off between time and PED."""

import math
import threading
from collections.abc import Callable, Iterable

from sidestep.analysis.judging import why_stopped
from sidestep.analysis.variants import varied
from sidestep.analysis.why_not import explain
from sidestep.model.findings import Frontier, Shortlist
from sidestep.model.result import Result
from sidestep.planning.solving import result_of
from sidestep.scenario.model import Scenario
from sidestep.solvers import search
from sidestep.solvers.outcome import Outcome
from sidestep.support.errors import InputError
from sidestep.support.watch import Watch
from sidestep.world import World, build_world


def frontier(
    scenario: Scenario,
    *,
    budgets: Iterable[float] = (),
    time_limit: float | None = None,
    memory_limit: float | None = None,
    progress: Callable[[str], None] | None = None,
    cancel: threading.Event | None = None,
) -> Frontier:
    """A list with a plan for every (time, PED) pair that no plan beats in both, by rising time.

    The deadline and `min_ped` hold; the objective plays no part. The list's `status` is `optimal`
    only if it is proven complete, and its `curves` hold another such list for each of `budgets`.
    The limits are those of `solve`.
    """
    watch = Watch(time_limit, memory_limit=memory_limit, progress=progress, cancel=cancel)
    return frontier_of(build_world(scenario), watch, budgets)


def frontier_of(world: World, watch: Watch, budgets: Iterable[float] = ()) -> Frontier:
    """`frontier`, for a caller that holds a world. The budgets share the time limit."""
    asked = sorted(set(map(_checked, budgets)))
    needed = sorted({*asked, world.problem.budget})
    curves = {}
    for done, budget in enumerate(needed):
        watch.report(f"Tracing the frontier for a budget of {budget:g}")
        share = watch.within(watch.seconds_left / (len(needed) - done))
        curves[budget] = _curve(varied(world, budget=budget), share)
    own = curves[world.problem.budget]
    points = Frontier(own, own.status, own.reason)
    points.curves = {budget: curves[budget] for budget in asked}
    return points


def _curve(world: World, watch: Watch) -> Shortlist[Result]:
    plans, complete = search.frontier(world.problem, watch)
    reason = None if complete else f"{why_stopped(watch)}: points may be missing or beaten"
    if plans:
        outcomes = (Outcome(plan, proven=complete, reason=reason) for plan in plans)
        points = _undominated(result_of(world, outcome, "search", watch) for outcome in outcomes)
        return Shortlist(points, "optimal" if complete else "feasible", reason)
    if not complete:
        return Shortlist([], "unknown", why_stopped(watch))
    return Shortlist([], "infeasible", explain(world, Result("infeasible"), watch).reason)


def _checked(budget: object) -> float:
    if isinstance(budget, bool) or not hasattr(budget, "__float__"):
        raise InputError(f"a budget is {budget!r}; give numbers, such as 0,1,2")
    if not 0 <= (number := float(budget)) < math.inf:
        raise InputError(f"a budget is {number:g}; give a number that is 0 or more")
    return number


def _undominated(points: Iterable[Result]) -> list[Result]:
    """Tidying may improve an unproven plan until it beats a later one."""
    kept: list[Result] = []
    for point in sorted(points, key=lambda point: (point.time, -(point.log_ped or 0))):
        if not kept or (point.log_ped or 0) > (kept[-1].log_ped or 0):
            kept.append(point)
    return kept
