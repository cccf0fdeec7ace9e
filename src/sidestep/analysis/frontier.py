"""The Pareto frontier of time and PED, which shows how much safety more time buys."""

import math
import threading
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from itertools import compress

from sidestep.analysis.answer import build_within, why_stopped
from sidestep.analysis.infeasible.why_not import explain
from sidestep.analysis.timed_frontier import TimedFrontier
from sidestep.analysis.variants import varied
from sidestep.model.findings import Frontier
from sidestep.model.objective import value_of
from sidestep.model.plan import Plan
from sidestep.model.problem import TOLERANCE, Problem
from sidestep.model.replay import replay
from sidestep.model.result import Result
from sidestep.planning.solving import despite_ctrl_c, result_of
from sidestep.scenario.model import Scenario
from sidestep.solvers import search, weakest
from sidestep.solvers.outcome import Outcome
from sidestep.support.errors import InputError
from sidestep.support.run_control import RunControl, StoppedError
from sidestep.world import World

THINNING = 0.005
"""The tolerance in PED of a frontier with too many points, which leaves about 200 at most."""
MOST_EXACT_POINTS = 500
MOST_EXACT_POINTS_UNDER_TRAVEL = 50


def frontier(
    scenario: Scenario,
    *,
    budgets: Iterable[float] = (),
    time_limit: float | None = None,
    memory_limit: float | None = None,
    progress: Callable[[str], None] | None = None,
    cancel: threading.Event | None = None,
    tolerance: float | None = None,
) -> Frontier:
    """Return a plan for each pair of time and PED that no other plan dominates, by rising time.

    The deadline and `min_ped` hold. Under the objective `weakest`, one minus the estimate of
    interruption takes the place of PED. The list's `status` is `optimal` only if it is proven
    complete. Its `curves` hold another such list for each of `budgets`.

    A point is left out if its PED is at most `tolerance` above that of a faster point in the list,
    unless it is the safest. By default, only a very long list is thinned in this way. The limits
    are those of `solve`.
    """
    control = RunControl(time_limit, memory_limit=memory_limit, progress=progress, cancel=cancel)
    try:
        world = build_within(scenario, control)
    except StoppedError as stop:
        return Frontier([], "unknown", str(stop))
    return frontier_of(world, control, budgets, tolerance)


def frontier_of(
    world: World, control: RunControl, budgets: Iterable[float] = (), tolerance: float | None = None
) -> Frontier:
    """Return what `frontier` does, for a built world. A budget may take half the time left."""
    if tolerance is not None and not 0 <= tolerance <= 1:
        raise InputError(f"the tolerance is {tolerance}; give a PED from 0 to 1, such as 0.01")
    asked = sorted(set(map(_checked, budgets)))
    needed = sorted({*asked, world.problem.budget})
    curves = {}
    for done, budget in enumerate(needed):
        control.report(f"Tracing the frontier for a budget of {budget:g}")
        allowed = control.within(control.seconds_left / min(len(needed) - done, 2))
        trace = partial(_curve, varied(world, budget=budget), tolerance, allowed)
        curves[budget] = despite_ctrl_c(trace, allowed)
    own = curves[world.problem.budget]
    points = Frontier(own, own.status, own.reason)
    points.tolerance = own.tolerance
    points.curves = {budget: curves[budget] for budget in asked}
    return points


class _Thinning:
    """Decides which points a frontier keeps, as the search finds them in order of time.

    A frontier of at most `most_exact` points keeps them all. A longer one keeps a point only if its
    PED is more than `tolerance` above that of the last point kept.
    """

    def __init__(self, tolerance: float, most_exact: float) -> None:
        self.wanted, self.most_exact = tolerance, most_exact
        self._kept: list[bool] = []
        self._next_risk = math.inf

    def spacing(self, risk: float) -> float:
        """Record the risk of a new point, and return how much lower that of the next must be."""
        self._kept.append(risk <= self._next_risk + TOLERANCE)
        if self._kept[-1]:
            self._next_risk = -math.log(math.exp(-risk) + self.wanted or math.ulp(0))
        return risk - self._next_risk if self.tolerance else 0.0

    @property
    def tolerance(self) -> float:
        return self.wanted if len(self._kept) > self.most_exact else 0.0

    def kept(self, plans: list[Plan]) -> list[Plan]:
        """Return the plans to keep. The last is the safest, and is always kept."""
        if not self.tolerance:
            return plans
        return [*compress(plans[:-1], self._kept), *plans[-1:]]


def _curve(world: World, tolerance: float | None, control: RunControl) -> Frontier:
    """Return the frontier at the world's own budget."""
    most = MOST_EXACT_POINTS_UNDER_TRAVEL if world.scenario.travel else MOST_EXACT_POINTS
    thinning = _Thinning(THINNING, most) if tolerance is None else _Thinning(tolerance, 0)
    find = _timed_plans if world.problem.clock else _plans
    plans, why, tolerance = find(world.problem, thinning, control)
    if not plans:
        reason = why or explain(world, Result("infeasible"), control).reason
        return Frontier([], "unknown" if why else "infeasible", reason)
    reason = why and f"{why}: points may be missing or beaten"
    outcomes = (Outcome(plan, proven=not why, reason=reason) for plan in plans)
    results = [
        despite_ctrl_c(partial(result_of, world, outcome, "search", control), control)
        for outcome in outcomes
    ]
    curve = Frontier(_undominated(results, world.problem), "feasible" if why else "optimal", reason)
    curve.tolerance = tolerance
    return curve


def _plans(
    problem: Problem, thinning: _Thinning, control: RunControl
) -> tuple[list[Plan], str | None, float]:
    """Return the plans to keep by rising time, why some may be missing, and their tolerance."""
    if not _is_by_estimate(problem):
        plans, complete = search.frontier(problem, control, thinning.spacing)
        return thinning.kept(plans), None if complete else why_stopped(control), thinning.tolerance
    plans, why = weakest.frontier(problem, control)
    estimates = despite_ctrl_c(lambda: [replay(problem, plan).estimate for plan in plans], control)
    for estimate in estimates:
        thinning.spacing(-math.log(1 - estimate or math.ulp(0)))
    why = why_stopped(control) if why and control.stopped() else why
    return thinning.kept(plans), why, thinning.tolerance


def _timed_plans(
    problem: Problem, thinning: _Thinning, control: RunControl
) -> tuple[list[Plan], str | None, float]:
    """Return what `_plans` does, where sensors change. Each plan has its own start time."""
    measure = problem if _is_by_estimate(problem) else replace(problem, objective="safest")
    found = TimedFrontier(measure, control)
    found.trace(thinning.wanted, thinning.most_exact)
    why = why_stopped(control) if found.why and control.stopped() else found.why
    return found.plans, why, thinning.wanted * found.is_thinned


def _is_by_estimate(problem: Problem) -> bool:
    """Return whether plans are compared by estimate. With no spread, PED ranks them alike."""
    return problem.objective == "weakest" and problem.spread > 0


def _checked(budget: object) -> float:
    if isinstance(budget, bool) or not hasattr(budget, "__float__"):
        raise InputError(f"a budget is {budget!r}; give numbers, such as 0,1,2")
    if not 0 <= (number := float(budget)) < math.inf:
        raise InputError(f"a budget is {number:g}; give a number that is 0 or more")
    return number


def _undominated(points: Iterable[Result], problem: Problem) -> list[Result]:
    """Return the points that no other dominates, by rising time.

    Tidying can improve an unproven plan so much that it dominates a later one.
    """
    kept: list[Result] = []
    measure = problem if _is_by_estimate(problem) else replace(problem, objective="safest")
    for point in sorted(points, key=lambda point: (point.time, value_of(measure, point))):
        if not kept or value_of(measure, point) < value_of(measure, kept[-1]):
            kept.append(point)
    return kept
