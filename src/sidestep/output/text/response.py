"""What a response force can do about a plan, and where it can do nothing."""

from collections.abc import Iterator

import numpy as np

from sidestep.model.paths import steps_to
from sidestep.model.problem import Ints, Problem
from sidestep.output.text.itinerary import Itinerary, itineraries
from sidestep.output.text.words import Units, detection_text, percent_text, sensors_text
from sidestep.planning.evaluation import EvaluatedPlan
from sidestep.world import World


def timely_detection(plan: EvaluatedPlan) -> Iterator[str]:
    """Sentences on the chance of interruption, the last timely look and the time to spare."""
    world, judged = plan.world, plan.replay
    response, time, units = world.scenario.response, judged.time, Units.of(world)
    if response is None or time is None:
        return
    needed = world.problem.response
    text = f"Interruption: {detection_text(-judged.risk)}, with a response of {units.span(needed)}"
    if world.steps(response.spread) or response.communication < 1:
        estimate = plan.figures["interruption_estimate"]
        text += f"; about {percent_text(estimate)} allowing for its spread and for lost alarms"
    yield text + "."
    due, parts = judged.last_timely_step, itineraries(plan)
    timely = [(i.last, own) for own in parts for i in own.part.risks.intervals[-1:]]
    late = [
        (i.first, own)
        for own in parts
        for i in own.part.all_risks.between(due + 1, time).intervals[:1]
    ]
    if timely:
        step, part = max(timely, key=lambda look: look[0])
        spare = due - step
        leeway = f"has {units.span(spare)} to spare" if spare else "has no time to spare"
        yield f"Last timely chance of detection: {_look(world, part, step)}; the response {leeway}."
    elif time <= needed:
        yield "No detection can be timely: the whole mission takes no longer than the response."
    else:
        yield "There is no timely chance of detection."
    if late:
        step, part = min(late, key=lambda look: look[0])
        lateness = units.span(step - due)
        yield f"First look that comes too late: {_look(world, part, step)}; it is {lateness} late."
        total = judged.all_team_risks.total
        yield f"Chance of detection at any time, late or not: {detection_text(-total)}."


def _look(world: World, itinerary: Itinerary, step: int) -> str:
    part = itinerary.part
    sensors = sensors_text(world.scenario, part.seen_by(step, step))
    return f"{Units.of(world).moment(step)}, {part.name} at {itinerary.place(step)}, by {sensors}"


def time_to_spare(problem: Problem) -> Ints:
    """The steps that the response has in hand against an agent seen on each vertex, going in.

    Where that is negative, an agent that makes haste is done before the response arrives.
    """
    steps = steps_to(problem.graph, [problem.target]).astype(np.int64) + problem.task
    if problem.exit is not None:
        steps += steps_to(problem.graph, [problem.exit])[problem.target]
    return np.asarray(steps - problem.response, np.int32)
