"""What a response force can do about a plan, and where it can do nothing."""

import math
from collections.abc import Iterator

import numpy as np

from sidestep.model.paths import steps_to
from sidestep.model.plan import Plan
from sidestep.model.problem import Ints, Problem
from sidestep.model.replay import Replay
from sidestep.output.text.itinerary import Itinerary, itineraries
from sidestep.output.text.words import Units, detection_text, percent_text, sensors_text
from sidestep.planning.figures import figures_of
from sidestep.world import World


def timely_detection(world: World, plan: Plan, judged: Replay) -> Iterator[str]:
    """Sentences on the chance of interruption, the last timely look and the time to spare."""
    response, time, units = world.scenario.response, judged.time, Units.of(world)
    if response is None or time is None:
        return
    needed = world.problem.response
    text = f"Interruption: {detection_text(-judged.risk)}, with a response of {units.span(needed)}"
    if world.steps(response.spread) or response.communication < 1:
        estimate = figures_of(world, plan, judged)["interruption_estimate"]
        text += f"; about {percent_text(estimate)} allowing for its spread and for lost alarms"
    yield text + "."
    parts = itineraries(world, plan, judged)
    looks = [(step, part) for part in parts for step, risk in enumerate(part.all_risks) if risk]
    timely = [look for look in looks if look[0] <= time - needed]
    late = [look for look in looks if look[0] > time - needed]
    if timely:
        step, part = max(timely, key=lambda look: look[0])
        spare = time - needed - step
        leeway = f"has {units.span(spare)} to spare" if spare else "has no time to spare"
        yield f"Last timely chance of detection: {_look(world, part, step)}; the response {leeway}."
    elif time <= needed:
        yield "No detection can be timely: the whole mission takes no longer than the response."
    else:
        yield "There is no timely chance of detection."
    if late:
        step, part = min(late, key=lambda look: look[0])
        lateness = units.span(step + needed - time)
        yield f"First look that comes too late: {_look(world, part, step)}; it is {lateness} late."
        total = math.fsum(map(math.fsum, judged.all_risks))
        yield f"Chance of detection at any time, late or not: {detection_text(-total)}."


def _look(world: World, part: Itinerary, step: int) -> str:
    sensors = sensors_text(world.scenario, part.seen_by(step, step))
    return f"{Units.of(world).moment(step)}, {part.name} at {part.place(step)}, by {sensors}"


def time_to_spare(problem: Problem) -> Ints:
    """The steps that the response has in hand against an agent seen on each vertex, going in.

    Where that is negative, an agent that makes haste is done before the response arrives.
    """
    steps = steps_to(problem.graph, [problem.target]).astype(np.int64) + problem.task
    if problem.exit is not None:
        steps += steps_to(problem.graph, [problem.exit])[problem.target]
    return np.asarray(steps - problem.response, np.int32)
