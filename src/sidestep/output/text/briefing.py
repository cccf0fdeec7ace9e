"""A result in words, as plain text."""

import math
from collections.abc import Iterator, Sequence

from sidestep.model.replay import Replay
from sidestep.model.result import Result
from sidestep.model.risk_profile import RiskInterval, RiskProfile
from sidestep.output.text.itinerary import Itinerary, itineraries
from sidestep.output.text.response import timely_detection
from sidestep.output.text.words import (
    HOPELESS,
    Units,
    count_text,
    detection_text,
    evasion_text,
    listed,
    ped_text,
    sensors_text,
)
from sidestep.planning.drawn_line import ped_of_line
from sidestep.planning.evaluation import EvaluatedPlan
from sidestep.planning.results import evaluation_of
from sidestep.support.errors import printable
from sidestep.world import World

_MARKEDLY_LOWER = 0.05
_NEAR_ENOUGH = -0.02, 0.08
_PROOFS = {
    "fastest": "No plan is faster, and none as fast is safer.",
    "safest": "No plan is safer, and none as safe is faster.",
}


def briefing(world: World, result: Result) -> str:
    """Who goes, how long it takes, each action, the riskiest stretch, and what is proven."""
    lines = [world.scenario.name] if world.scenario.name else []
    if result.time is not None:
        lines += [*_plan_lines(world, result), ""]
    lines += _status(world, result)
    lines.append(f"Solver: {result.solver}, {_seconds_text(result.seconds)}.")
    return "\n".join(map(printable, lines))


def finding(world: World, result: Result) -> str:
    """What was found, in one sentence."""
    if result.time is None:
        none = "No plan exists" if result.status == "infeasible" else "No plan was found"
        return printable(f"{none}: {result.reason.rstrip('.')}." if result.reason else f"{none}.")
    plan = evaluation_of(world, result.agents)
    return printable(_finding(world, result, plan.replay, _riskier_line(plan)))


def caution(world: World, result: Result) -> str:
    """What to tell of a plan whose PED does not hold on its drawn line, or nothing."""
    if result.time is None or _follows_the_line(world):
        return ""
    plan = evaluation_of(world, result.agents)
    return _caution(plan, _riskier_line(plan))


def _follows_the_line(world: World) -> bool:
    """Under travel the steps are fine enough for that, unless the user has set their length."""
    return bool(world.scenario.travel and not world.scenario.step_seconds)


def _riskier_line(plan: EvaluatedPlan) -> float | None:
    """The line's log PED, if that PED is lower by much, or to half of one that matters."""
    world, judged = plan.world, plan.replay
    if _follows_the_line(world) or judged.time is None or judged.ped < _MARKEDLY_LOWER / 5:
        return None
    ped = ped_of_line(plan)
    if ped is None or ped > max(judged.ped - _MARKEDLY_LOWER, judged.ped / 2):
        return None
    return math.log(ped) if ped else -math.inf


def _caution(plan: EvaluatedPlan, line: float | None) -> str:
    if line is None:
        return _long_steps(plan)
    world = plan.world
    units = Units.of(world)
    figure = f"{ped_text(line)} ({units.chance(line)})" if units.in_percent else ped_text(line)
    if world.scenario.travel:
        return (
            f"Caution: the steps are coarse. All along the drawn line, PED would be {figure}."
            " Set fewer seconds to a step, or leave that to Sidestep."
        )
    return (
        "Caution: sensors look only where an agent is at each step. All along the drawn line,"
        f" PED would be {figure}. Add `travel` to plan for the whole line."
    )


def _long_steps(plan: EvaluatedPlan) -> str:
    """Under travel, each edge of a view costs part of a step: much, if a user set long ones."""
    world, judged = plan.world, plan.replay
    if not (world.scenario.travel and world.scenario.step_seconds):
        return ""
    ped, (least, most) = ped_of_line(plan, per_step=3), _NEAR_ENOUGH
    if ped is None or least <= ped - judged.ped <= most:
        return ""
    return (
        "Caution: the steps are too long for these sensors. At three points a step, PED would"
        f" be {ped:.2f}, not {judged.ped:.2f}. Shorten `step_seconds`."
    )


def _finding(world: World, result: Result, judged: Replay, line: float | None) -> str:
    problem, units = world.problem, Units.of(world)
    if judged.finisher is None or judged.time is None:
        return "The plan does not complete the mission."
    goal = "completes the task" if problem.task else "reaches the target"
    if problem.exit is not None:
        goal += " and then reaches the exit" if problem.task else " and then the exit"
    text = f"{problem.agents[judged.finisher].name} {goal} in {units.span(judged.time)}"
    if units.in_metres and result.distance:
        text += f" over {units.length(result.distance)}"
        text += f" with {result.ascent:,.0f} m of ascent" if result.ascent else ""
    if units.has_response:
        text += f"; the chance of interruption is {detection_text(-judged.risk)}"
    elif units.in_percent:
        text += f"; the chance of going undetected is {evasion_text(-judged.risk)}"
    elif -judged.risk < HOPELESS:
        text += ", but is almost surely detected"
    else:
        text += f" with PED {ped_text(-judged.risk)}"
    if line is not None and units.in_percent:
        text += f" at its steps, but {units.chance_figure(line)} all along the drawn line"
    if problem.budget and not units.in_percent:
        text += f", spending {judged.cost:g} of {problem.budget:g}"
    return text + "."


def _plan_lines(world: World, result: Result) -> Iterator[str]:
    problem, units = world.problem, Units.of(world)
    plan = evaluation_of(world, result.agents)
    judged = plan.replay
    parts = itineraries(plan)
    line = _riskier_line(plan)
    yield _finding(world, result, judged, line)
    if warning := _caution(plan, line):
        yield warning
    yield ""
    for itinerary in parts:
        yield f"{itinerary.part.name} {'goes' if itinerary.part.finishes else 'helps'}:"
        events = [(units.moment(step), words) for step, words in itinerary.events()]
        width = max(len(moment) for moment, _ in events)
        yield from (f"  {moment:<{width}}  {words}" for moment, words in events)
    used = {route.agent for route in plan.plan} | {judged.finisher}
    if unused := [member.name for agent, member in enumerate(problem.agents) if agent not in used]:
        yield f"Not needed: {listed(unused)}."
    yield ""
    yield from timely_detection(plan)
    yield from _riskiest_stretch(world, parts)
    if units.in_percent or -judged.risk < HOPELESS:
        figures = [f"PED {ped_text(-judged.risk)}"]
        if problem.budget and units.in_percent:
            figures.append(f"spending {judged.cost:g} of {problem.budget:g}")
        if not units.shows_steps:
            whose = "" if world.scenario.step_seconds else ", a length that Sidestep picked"
            steps = count_text(judged.time or 0, "step")
            figures.append(f"{steps} of {world.step_seconds:.3g} s{whose}")
        yield f"Figures: {'; '.join(figures)}."


def _riskiest_stretch(world: World, parts: Sequence[Itinerary]) -> Iterator[str]:
    """The unbroken run of risky steps that adds most risk."""
    units = Units.of(world)
    stretches = [
        (math.fsum(interval.total for interval in run), run, itinerary)
        for itinerary in parts
        for run in _risky_runs(itinerary.part.risks)
    ]
    if not stretches:
        if not units.has_response:
            yield "Riskiest stretch: none; no step can be detected."
        return
    total, run, itinerary = max(stretches, key=lambda stretch: stretch[0])
    part, first, last = itinerary.part, run[0].first, run[-1].last
    worst, _, worst_risk = max(run, key=lambda interval: interval.risk)
    when = f"step {first}" if first == last else f"steps {first} to {last}"
    if not units.shows_steps:
        when = " to ".join(dict.fromkeys(map(units.moment, (first, last))))
    sensors = sensors_text(world.scenario, part.seen_by(first, last))
    text = f"Riskiest stretch: {part.name}, {when}, past {sensors}: {detection_text(-total)}"
    yield f"{text} chance of detection."
    where = f"{units.moment(worst).removeprefix('step ')} at {itinerary.place(worst)}"
    if units.shows_steps:
        yield f"Riskiest step in it: {where}, {detection_text(-worst_risk)}."
    else:
        yield f"Riskiest place in it: {where}."


def _risky_runs(risks: RiskProfile) -> list[list[RiskInterval]]:
    runs: list[list[RiskInterval]] = []
    for interval in risks.intervals:
        if not runs or runs[-1][-1].last + 1 < interval.first:
            runs.append([])
        runs[-1].append(interval)
    return runs


def _status(world: World, result: Result) -> Iterator[str]:
    meaning = {
        "optimal": _PROOFS[world.problem.objective],
        "feasible": "The plan is valid, but not proven best.",
        "infeasible": "It is proven that no plan exists.",
        "unknown": "Stopped with neither a plan nor a proof that none exists.",
    }
    yield f"Status: {result.status}. {meaning[result.status]}"
    if bound := Units.of(world).bound(result):
        yield f"Bound: {bound[0].lower()}{bound[1:]}"
    if result.reason:
        yield f"Reason: {result.reason.rstrip('.')}."


def _seconds_text(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.1f} s"
