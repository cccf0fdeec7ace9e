"""Turns a scenario and a spend into a `Placement`."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace

from sidestep.analysis.answer import answer, build_within
from sidestep.analysis.placement.constraint_generation import (
    BestLayout,
    ConstraintGeneration,
    just_short_of,
)
from sidestep.analysis.placement.findings import CurvePoint, Item, PlacedCase, Placement
from sidestep.analysis.placement.layouts import LayoutProblems
from sidestep.analysis.placement.model import Protection, Rules, catalogue_of
from sidestep.analysis.placement.subproblems import SolvedLayout, Subproblems
from sidestep.analysis.placement.text import progress_text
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
_OTHER_NETWORK = (
    "the layout is best on a mesh that follows the lines of all the candidates, but its figures "
    "differ a little on the mesh that follows only its own"
)
_TIME_FRACTION_OF_THE_ANSWER = 0.5
"""The fraction of the time left that the full spend gets, if a curve is asked for too."""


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
    """Choose the candidates, of total cost at most `spend`, that make the agents' best plan worst.

    With `curve`, it also finds the best layout for every smaller spend. The limits are those of
    `solve`. If one of them stops the search, it returns the best layout so far and a bound.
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
    """Return what `place` does, for a world that is already built."""
    spend = _checked(spend)
    candidates = candidates_of(world.scenario, world.ground)
    _check_something_is_affordable(world.scenario, candidates, spend)
    try:
        control.report(f"Working out what {len(candidates):,} candidates see")
        subproblems = Subproblems(LayoutProblems(world, candidates, control))
        subproblems.of((), control)
    except (StoppedError, KeyboardInterrupt) as stop:
        return undecided(world.scenario, spend, control.acknowledge(stop), control)
    units = Units.of(world)

    def report(money: float, incumbent: SolvedLayout, bound: Protection) -> None:
        within = f"Spend {'of' if money >= spend else 'under'} {money:g}"
        figures = incumbent.time, -incumbent.upper.risk, bound.as_bound(units.objective)
        control.report(f"{within}: {progress_text(units, *figures, subproblems.solves)}")

    search = ConstraintGeneration(subproblems, catalogue_of(candidates), _rules, report)
    steps = _curve_steps(search, spend, control) if curve else [search.best_within(spend, control)]
    points = tuple(_point(world, candidates, found) for found in steps)
    best, bought = points[-1], [candidates[candidate] for candidate in steps[-1].solved.layout]
    scenario = with_bought(world.scenario, candidates, bought)
    layouts, solved, reason = subproblems.layouts, steps[-1].solved, steps[-1].reason
    before = after = _result(world, layouts, subproblems.known[()], control)
    if bought:
        after = _result(build_world(scenario, like=world), layouts, solved, control)
    if reason is None and not _agrees(after, solved, world.problem.objective):
        best, reason = replace(best, status="feasible", bound=None), _OTHER_NETWORK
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
        reason=reason,
        seconds=control.seconds,
        stats={"candidates": len(candidates), "solves": subproblems.solves, "nodes": search.nodes},
        items=tuple(Item(each.name, "sensor", each.cost, each.sensor) for each in bought),
        cases=(PlacedCase({}, before, after, world.scenario, scenario),),
        original=world.scenario,
    )


def _curve_steps(
    search: ConstraintGeneration, spend: float, control: RunControl
) -> list[BestLayout]:
    """Return the best layout at each cost where the protection rises, cheapest first.

    It finds the best layout, then the best that costs less than that one, and so on.
    """
    steps: list[BestLayout] = []
    time_fraction = _TIME_FRACTION_OF_THE_ANSWER
    while True:
        found = search.best_within(spend, control.within(time_fraction * control.seconds_left))
        time_fraction = 1 / (len(found.solved.layout) + 1)  # about as many steps are to come
        spend = just_short_of(search.cost_of(found.solved))
        while steps and found.solved.lower.matches(steps[-1].solved.lower):
            dearer = steps.pop()
            found = found._replace(bound=dearer.bound, reason=dearer.reason or found.reason)
        steps.append(found)
        if spend == 0:
            return steps[::-1]


def _point(world: World, candidates: Sequence[CandidateSensor], found: BestLayout) -> CurvePoint:
    solved = found.solved
    has_plan = solved.outcome.plan is not None
    proven: Status = "optimal" if has_plan else "infeasible"
    return CurvePoint(
        cost=math.fsum(candidates[candidate].cost for candidate in solved.layout),
        chosen=tuple(candidates[candidate].name for candidate in solved.layout),
        status="feasible" if found.reason else "optimal",
        bound=(found.bound if found.reason else solved.lower).as_bound(world.problem.objective),
        plan=proven if solved.outcome.proven else "feasible" if has_plan else "unknown",
        time=solved.time,
        ped=math.exp(-solved.upper.risk) if has_plan else None,
        log_ped=0.0 - solved.upper.risk if has_plan else None,
    )


def _result(
    world: World, layouts: LayoutProblems, solved: SolvedLayout, control: RunControl
) -> Result:
    """Return what `solve` gives for this world or, if time is short, the subproblem's own plan."""
    ours, theirs = ((p.target, p.exit, p.starts) for p in (world.problem, layouts.whole))
    if ours != theirs or not world.ground.has_arcs_of(layouts.ground):
        return answer(world, "auto", control.within(control.seconds_left / 2, quiet=True))
    if solved.outcome.proven and not control.stopped():
        result = answer(world, "auto", control.within(control.seconds_left / 2, quiet=True))
        if result.status in ("optimal", "infeasible"):
            return result
    return result_of(world, solved.outcome, "search", control)


def _agrees(result: Result, solved: SolvedLayout, objective: str) -> bool:
    """Return whether the result for a layout has the protection that the search found for it."""
    if result.time is None or solved.time is None:
        return result.time == solved.time
    same_risk = math.isclose(-(result.log_ped or 0), solved.upper.risk, abs_tol=10 * TOLERANCE)
    return same_risk and (objective != "fastest" or result.time == solved.time)


def undecided(scenario: Scenario, spend: float, reason: str, control: RunControl) -> Placement:
    """Return the placement of a search that was stopped before it had solved any layout."""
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
