"""From a scenario and a spend to a `Placement`."""

import math
import threading
from collections.abc import Callable, Sequence

from sidestep.analysis.answer import answer, build_within
from sidestep.analysis.placement.findings import CurvePoint, Placement
from sidestep.analysis.placement.layouts import Layouts
from sidestep.analysis.placement.market import market_of
from sidestep.analysis.placement.protection import Protection
from sidestep.analysis.placement.rules import Rules
from sidestep.analysis.placement.search import Found, Search, just_short_of
from sidestep.analysis.placement.text import progress_text
from sidestep.analysis.placement.trials import Trial, Trials
from sidestep.model.problem import TOLERANCE
from sidestep.model.result import Result, Status
from sidestep.output.text.words import Units
from sidestep.planning.solving import result_of
from sidestep.scenario.model import Scenario, error_at
from sidestep.support.errors import InputError, shown
from sidestep.support.run_control import RunControl, StoppedError
from sidestep.world import World, build_world
from sidestep.world.sensing.candidates import CandidateSensor, candidates_of, with_bought

_ALL_RULES = Rules()
_SHARE_OF_THE_ANSWER = 0.5
"""Of a time limit, when a curve is asked for too."""


def place(
    scenario: Scenario,
    spend: float,
    time_limit: float | None = None,
    *,
    curve: bool = False,
    memory_limit: float | None = None,
    progress: Callable[[str], None] | None = None,
    cancel: threading.Event | None = None,
) -> Placement:
    """Choose the candidates, of total cost at most `spend`, that leave the worst best plan.

    With `curve`, also find the best layout for every smaller spend. At a limit, which are those
    of `solve`, it returns the best layout so far and a bound.
    """
    control = RunControl(time_limit, memory_limit=memory_limit, progress=progress, cancel=cancel)
    try:
        world = build_within(scenario, control)
    except StoppedError as stop:
        return undecided(scenario, spend, str(stop), control)
    return placement_of(world, spend, control, curve=curve)


def placement_of(
    world: World,
    spend: float,
    control: RunControl,
    *,
    curve: bool = False,
    _rules: Rules = _ALL_RULES,
) -> Placement:
    """`place`, for a caller that holds a world."""
    spend = _checked(spend)
    candidates = candidates_of(world.scenario, world.ground)
    _check_something_is_affordable(world.scenario, candidates, spend)
    try:
        control.report(f"Working out what {len(candidates):,} candidates see")
        trials = Trials(Layouts(world, candidates, control))
        trials.of((), control)
    except (StoppedError, KeyboardInterrupt) as stop:
        return undecided(world.scenario, spend, control.acknowledge(stop), control)
    units = Units.of(world)

    def report(money: float, leader: Trial, ceiling: Protection) -> None:
        within = f"Spend {'of' if money >= spend else 'under'} {money:g}"
        bound = ceiling.as_bound(units.objective)
        progress = progress_text(units, leader.time, -leader.hoped.risk, bound, trials.solves)
        control.report(f"{within}: {progress}")

    search = Search(trials, market_of(candidates), _rules, report)
    steps = _steps(search, spend, control) if curve else [search.best_within(spend, control)]
    points = tuple(_point(world, candidates, found) for found in steps)
    best, bought = points[-1], [candidates[candidate] for candidate in steps[-1].trial.layout]
    scenario = with_bought(world.scenario, candidates, bought)
    before = after = _result(world, trials.known[()], control)
    if bought:
        after = _result(build_world(scenario, world.ground), steps[-1].trial, control)
    return Placement(
        status="unknown" if after.status == "unknown" else best.status,
        chosen=best.chosen,
        cost=best.cost,
        bound=best.bound,
        before=before,
        after=after,
        spend=spend,
        scenario=scenario,
        curve=points if curve else (),
        reason=steps[-1].reason,
        seconds=control.seconds,
        stats={"candidates": len(candidates), "solves": trials.solves, "nodes": search.nodes},
    )


def _steps(search: Search, spend: float, control: RunControl) -> list[Found]:
    """The best layout, then the best that costs less than that one, and so on; cheapest first."""
    steps: list[Found] = []
    share_of_time = _SHARE_OF_THE_ANSWER
    while True:
        found = search.best_within(spend, control.within(share_of_time * control.seconds_left))
        share_of_time = 1 / (len(found.trial.layout) + 1)  # about as many steps are to come
        spend = just_short_of(search.cost_of(found.trial))
        while steps and found.trial.sure.matches(steps[-1].trial.sure):
            dearer = steps.pop()
            found = found._replace(ceiling=dearer.ceiling, reason=dearer.reason or found.reason)
        steps.append(found)
        if spend == 0:
            return steps[::-1]


def _point(world: World, candidates: Sequence[CandidateSensor], found: Found) -> CurvePoint:
    trial = found.trial
    has_plan = trial.outcome.plan is not None
    proven: Status = "optimal" if has_plan else "infeasible"
    return CurvePoint(
        cost=math.fsum(candidates[candidate].cost for candidate in trial.layout),
        chosen=tuple(candidates[candidate].name for candidate in trial.layout),
        status="feasible" if found.reason else "optimal",
        bound=(found.ceiling if found.reason else trial.sure).as_bound(world.problem.objective),
        plan=proven if trial.outcome.proven else "feasible" if has_plan else "unknown",
        time=trial.time,
        ped=math.exp(-trial.hoped.risk) if has_plan else None,
        log_ped=0.0 - trial.hoped.risk if has_plan else None,
    )


def _result(world: World, trial: Trial, control: RunControl) -> Result:
    """What `solve` says of this world. With no time for that, the search's own plan will do."""
    if trial.outcome.proven and not control.stopped():
        result = answer(world, "auto", control.within(control.seconds_left / 2, quiet=True))
        if result.status in ("optimal", "infeasible"):
            return result
    return result_of(world, trial.outcome, "search", control)


def undecided(scenario: Scenario, spend: float, reason: str, control: RunControl) -> Placement:
    """The answer of a search that was stopped before it could solve anything."""
    result = Result("unknown", reason=reason, seconds=control.seconds)
    return Placement(
        status="unknown",
        chosen=(),
        cost=0.0,
        bound=None,
        before=result,
        after=result,
        spend=_checked(spend),
        scenario=scenario,
        reason=reason,
        seconds=control.seconds,
    )


def _checked(spend: object) -> float:
    if isinstance(spend, bool) or not hasattr(spend, "__float__"):
        raise InputError(f"the spend is {shown(spend)}; give a number, such as 3")
    if not 0 <= (number := float(spend)) < math.inf:
        raise InputError(f"the spend is {number:g}; give a finite number that is 0 or more")
    return number


def _check_something_is_affordable(
    scenario: Scenario, candidates: Sequence[CandidateSensor], spend: float
) -> None:
    if not candidates:
        found = "all of them are bought already" if scenario.candidates else "found none"
        hint = "list sensors that could be added, as in candidates: [{at: [20, 30], radius: 60}]"
        raise error_at(scenario, ("candidates",), f"{found}; {hint}")
    cheapest = min(candidate.cost for candidate in candidates)
    if cheapest > spend * (1 + TOLERANCE):
        found = (
            f"a spend of {spend:g} buys nothing, since the cheapest candidate costs {cheapest:g}"
        )
        raise InputError(f"{found}; raise the spend")
