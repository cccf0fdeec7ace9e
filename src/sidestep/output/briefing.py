"""Results and verdicts in words, as plain text."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby

from sidestep.model.replay import replay
from sidestep.model.result import Result
from sidestep.output.itinerary import Itinerary, itineraries
from sidestep.output.timely import timely_detection
from sidestep.output.words import (
    HOPELESS,
    Units,
    count_text,
    detection_text,
    evasion_text,
    listed,
    ped_text,
    percent_text,
    sensors_text,
)
from sidestep.planning.checking import Step, Verdict, plan_of
from sidestep.support.errors import printable
from sidestep.world import World

_MOST_RISKY_STEPS_LISTED = 100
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
    problem, units = world.problem, Units.of(world)
    if result.time is None:
        none = "No plan exists" if result.status == "infeasible" else "No plan was found"
        return printable(f"{none}: {result.reason.rstrip('.')}." if result.reason else f"{none}.")
    judged = replay(problem, plan_of(world, result.agents))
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
    if problem.budget and not units.in_percent:
        text += f", spending {judged.cost:g} of {problem.budget:g}"
    return printable(text + ".")


def _plan_lines(world: World, result: Result) -> Iterator[str]:
    problem, units = world.problem, Units.of(world)
    plan = plan_of(world, result.agents)
    judged = replay(problem, plan)
    parts = itineraries(world, plan, judged)
    yield finding(world, result)
    yield ""
    for part in parts:
        yield f"{part.name} {'goes' if part.finishes else 'helps'}:"
        events = [(units.moment(step), words) for step, words in part.events()]
        width = max(len(moment) for moment, _ in events)
        yield from (f"  {moment:<{width}}  {words}" for moment, words in events)
    used = {route.agent for route in plan} | {judged.finisher}
    if unused := [member.name for agent, member in enumerate(problem.agents) if agent not in used]:
        yield f"Not needed: {listed(unused)}."
    yield ""
    yield from timely_detection(world, plan, judged)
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
        (math.fsum(part.risks[step] for step in steps), steps, part)
        for part in parts
        for steps in _risky_runs(part.risks)
    ]
    if not stretches:
        if not units.has_response:
            yield "Riskiest stretch: none; no step can be detected."
        return
    total, steps, part = max(stretches, key=lambda stretch: stretch[0])
    first, last, worst = steps[0], steps[-1], max(steps, key=part.risks.__getitem__)
    when = f"step {first}" if first == last else f"steps {first} to {last}"
    if not units.shows_steps:
        when = " to ".join(dict.fromkeys(map(units.moment, (first, last))))
    sensors = sensors_text(world.scenario, part.seen_by(first, last))
    text = f"Riskiest stretch: {part.name}, {when}, past {sensors}: {detection_text(-total)}"
    yield f"{text} chance of detection."
    where = f"{units.moment(worst).removeprefix('step ')} at {part.place(worst)}"
    if units.shows_steps:
        yield f"Riskiest step in it: {where}, {detection_text(-part.risks[worst])}."
    else:
        yield f"Riskiest place in it: {where}."


def _risky_runs(risks: Sequence[float]) -> list[list[int]]:
    runs = groupby(range(len(risks)), key=lambda time: risks[time] > 0)
    return [list(steps) for risky, steps in runs if risky]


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


def verdict_text(verdict: Verdict) -> str:
    """Whether a plan is valid, the rules that it breaks, and its risk step by step."""
    figures = []
    if verdict.time is not None:
        figures.append(count_text(verdict.time, "step"))
    if verdict.cost is not None:
        ped = "0" if verdict.log_ped is None else ped_text(verdict.log_ped)
        figures.append(f"PED {ped}, cost {verdict.cost:g}")
    headline = ("Valid" if verdict.valid else "Not valid", ", ".join(figures))
    lines = [": ".join(filter(None, headline)) + "."]
    lines += [f"  {violation}" for violation in verdict.violations]
    if verdict.steps:
        lines += ["", *_risk_table(verdict.steps)]
    return "\n".join(map(printable, lines))


def _risk_table(steps: Sequence[Step]) -> Iterator[str]:
    """A run of safe steps shares a row. So does a run of risky ones, where there are many."""
    few = sum(step.detection > 0 for step in steps) <= _MOST_RISKY_STEPS_LISTED
    yield f"{'step':>9}  {'detection':>9}  {'PED so far':>10}"
    for _, run in groupby(steps, key=lambda s: s.detection > 0 and (not few or -1 - s.time)):
        row = list(run)
        when = str(row[0].time) if len(row) == 1 else f"{row[0].time}-{row[-1].time}"
        seen = {name: None for step in row for name, chance in step.agents.items() if chance > 0}
        detection = row[0].detection
        for step in row[1:]:
            detection += (1 - detection) * step.detection
        ped = ped_text(math.log(row[-1].ped)) if row[-1].ped else "0"
        yield f"{when:>9}  {percent_text(detection):>9}  {ped:>10}  {', '.join(seen)}".rstrip()
