"""The function `sensitivity`, which joins a plan's clearance, the sampling and the ranking."""

import math
import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from sidestep.analysis.answer import build_within, why_stopped
from sidestep.analysis.infeasible.why_not import explain
from sidestep.analysis.sensitivity.clearance import clearance, knockout_clearance
from sidestep.analysis.sensitivity.exposure import Exposure
from sidestep.analysis.sensitivity.ranking import ranked_losses
from sidestep.analysis.sensitivity.sampling import Uncertainty, sampled_evasion
from sidestep.model.findings import Clearance, Sensitivity
from sidestep.model.result import Result
from sidestep.planning.evaluation import EvaluatedPlan
from sidestep.planning.plan_files import read_plan
from sidestep.planning.results import evaluation_of, result_from
from sidestep.planning.solving import despite_ctrl_c, solve_world
from sidestep.scenario.model import Scenario
from sidestep.support.errors import Fault, InputError
from sidestep.support.run_control import RunControl, StoppedError
from sidestep.world import World

GivenPlan = Result | Mapping[str, Any] | str | Path


def sensitivity(
    scenario: Scenario,
    plan: GivenPlan | None = None,
    *,
    position_error: float | None = None,
    range_error: float = Uncertainty.range_error,
    samples: int = Uncertainty.samples,
    seed: int = Uncertainty.seed,
    ranking: bool = True,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    progress: Callable[[str], None] | None = None,
    cancel: threading.Event | None = None,
) -> Sensitivity:
    """Return how well a plan stands errors in the sensor map, and which defences matter most.

    `plan` is a result, its data or its file, and defaults to the best plan. The errors are normal
    and independent. `position_error` is the standard deviation of each sensor's x and y, by default
    5% of the median range. `range_error` is that of a sensor's range, as a fraction of the range.
    """
    uncertainty = Uncertainty(position_error, range_error, samples, seed)
    control = RunControl(time_limit, memory_limit=memory_limit, progress=progress, cancel=cancel)
    try:
        world = build_within(scenario, control)
    except StoppedError as stop:
        return Sensitivity(
            Result("unknown", reason=str(stop)),
            clearance=None,
            knockout_clearance=None,
            evasion=None,
            sensors=(),
            reason=str(stop),
        )
    return sensitivity_of(world, plan, uncertainty, ranking, control)


def sensitivity_of(
    world: World,
    plan: GivenPlan | None,
    uncertainty: Uncertainty,
    ranking: bool,
    control: RunControl,
) -> Sensitivity:
    """Return what `sensitivity` does, for a built world. Each part leaves time for the next."""
    result = best = despite_ctrl_c(
        lambda: _best(world, control) if plan is None else judged(world, plan), control
    )
    narrowest = to_spare = evasion = None
    is_measured = result.time is not None and not world.problem.clock
    if is_measured:
        evaluated = despite_ctrl_c(lambda: evaluation_of(world, result.agents), control)
        narrowest, to_spare = despite_ctrl_c(lambda: _clearances(evaluated), control)
        allowed = control.within(control.seconds_left / (1 + ranking))
        evasion = despite_ctrl_c(lambda: sampled_evasion(evaluated, uncertainty, allowed), control)
    if ranking and plan is not None:
        best = _best(world, control)
    sensors, barriers = (
        despite_ctrl_c(lambda: ranked_losses(world, best, control), control)
        if ranking
        else ((), ())
    )
    shortfalls = []
    if is_measured and (evasion is None or evasion.samples < uncertainty.samples):
        shortfalls.append("not every layout was drawn")
    if unjudged := sum(not loss.judged for loss in (*sensors, *barriers)):
        count = f"{unjudged:,} of {len(sensors) + len(barriers):,}"
        shortfalls.append(f"the ranking is not proven, with {count} losses not judged")
    # Some plans have no proof however long the search may take, as when the start time is random.
    has_no_limit = not control.interrupted and control.seconds_left == math.inf
    may_lack_proof = world.problem.objective == "weakest" or world.problem.clock
    is_unprovable = has_no_limit and may_lack_proof and best.time is not None
    cause = "some solves gave no proof" if is_unprovable else why_stopped(control)
    reasons = [f"{cause}: {' and '.join(shortfalls)}"] if shortfalls else []
    if result.time is not None and not is_measured:
        reasons.append("clearance and errors in the map are not judged, since some sensors change")
    return Sensitivity(
        result,
        clearance=narrowest,
        knockout_clearance=to_spare,
        evasion=evasion,
        sensors=sensors,
        barriers=barriers,
        reason="; ".join(reasons) or None,
    )


def _clearances(evaluated: EvaluatedPlan) -> tuple[Clearance | None, Clearance | None]:
    exposure = Exposure(evaluated)
    return clearance(exposure), knockout_clearance(exposure)


def _best(world: World, control: RunControl) -> Result:
    allowed = control.within(control.seconds_left / 2)
    return explain(world, solve_world(world, "auto", allowed), allowed)


def judged(world: World, plan: GivenPlan) -> Result:
    """Return the user's plan as a `feasible` result, without tidying it.

    It raises `InputError` if the plan is not valid.
    """
    file = str(plan) if isinstance(plan, str | Path) else None
    agents: Any = read_plan(file) if file else plan.agents if isinstance(plan, Result) else plan
    evaluated = evaluation_of(world, agents)
    if violations := evaluated.replay.violations:
        hint = "give a plan that `sidestep check` accepts for this scenario"
        raise InputError(Fault(f"the plan is not valid ({violations[0]}); {hint}", file=file))
    return result_from(evaluated, "feasible", solver="none")
