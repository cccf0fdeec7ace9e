"""Answers the page's further questions: what the best plan depends on, and which sensors to add."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from sidestep.analysis import advice
from sidestep.analysis.placement.findings import Placement
from sidestep.analysis.placement.text import headline
from sidestep.analysis.sensitivity.assessment import sensitivity_of
from sidestep.analysis.sensitivity.ranking import ranked_losses
from sidestep.analysis.sensitivity.sampling import Uncertainty
from sidestep.analysis.suggesting import posts_over, sensor_text, suggested
from sidestep.analysis.variants import without_sensor
from sidestep.model.findings import Sensitivity
from sidestep.model.problem import TOLERANCE
from sidestep.model.replay import replay
from sidestep.model.result import Result
from sidestep.model.status_wording import PLACEMENT_PROVEN
from sidestep.output.text.audience import is_for_defenders
from sidestep.output.text.tables import Section
from sidestep.output.text.words import Units, count_text, detection_text, listed, sensors_text
from sidestep.planning.evaluation import EvaluatedPlan
from sidestep.planning.results import evaluation_of
from sidestep.scenario.model import sensor_name
from sidestep.scenario.validate.diagnostics import quietly
from sidestep.support.errors import InputError
from sidestep.support.run_control import RunControl
from sidestep.web.forms.wording import refusal_text, sentence
from sidestep.world import World, build_world

STOPPED = "it was stopped"

_LAYOUTS_SAMPLED = 200
_SECONDS_FOR_A_SPEND = 15
_SUGGESTED = "Suggested sensors"


class Suggestion(NamedTuple):
    """A placement, and the world in which its sensors have been added."""

    placement: Placement
    world: World


def what_matters(world: World, best: Result, control: RunControl) -> Iterator[Section]:
    """Yield sections on what sees the best plan, what would change it, and how robust it is."""
    if best.agents and best.log_ped:
        yield _what_sees(world, best, control)
    tried = advice.remedies(world, best, control.within(control.seconds_left / 3))
    shared = control.within(control.seconds_left * 2 / 3)
    losses: advice.Losses = [loss for each in ranked_losses(world, best, shared) for loss in each]
    yield advice.what_would_help(world, best, tried, losses)
    if losses and is_for_defenders(world.scenario):
        yield advice.what_it_rests_on(world, best, losses)
    if best.agents and not control.stopped():
        found = sensitivity_of(world, best, Uncertainty(samples=_LAYOUTS_SAMPLED), False, control)
        if sentences := list(_margins(world, found)):
            yield Section("If the sensors are not quite as drawn", sentences)


def suggestion(
    world: World, best: Result, spend: float, control: RunControl
) -> tuple[Section, Suggestion | None]:
    """Return a section on the sensors to buy, and their placement if one could be worked out."""
    if not best.agents:
        return Section(_SUGGESTED, ["There is no known way in to close."]), None
    try:
        found = suggested(world, spend, control)
    except InputError as error:
        return Section(_SUGGESTED, [refusal_text(error, world.scenario, "@")]), None
    sentences = [headline(Units.of(world), found)]
    if found.status == "optimal" and not found.chosen:
        sentences = [f"No choice within a spend of {spend:g} makes the weakest way in any harder."]
    elif found.reason:
        reason = STOPPED if control.interrupted else found.reason
        sentences.append(sentence(f"a better choice may exist: {reason}"))
    elif found.chosen:
        sentences.append(PLACEMENT_PROVEN)
    rows = [[sensor.name or "", sensor_text(world, sensor)] for sensor in found.sensors]
    with quietly():
        guarded = build_world(found.scenario, like=world) if rows else world
    return Section(_SUGGESTED, sentences, ("Add", "Where"), rows), Suggestion(found, guarded)


def helpful_spend(
    world: World, useless: Placement, control: RunControl
) -> tuple[str, float | None]:
    """Return a sentence on the least spend that would help, and that spend if one is found.

    `useless` is the proof that a smaller spend does not. The spend is doubled until it helps, and
    then the least is found by bisection.
    """
    units, best = Units.of(world), useless.before
    if best.time is not None and best.time < world.problem.response:
        mission, response = map(units.brief_span, (best.time, world.problem.response))
        found = f"No spend would help: the intruder needs only {mission}, and the response takes"
        return f"{found} {response}. Add delay, or respond sooner.", None
    costs = [candidate.cost for candidate in world.scenario.candidates if candidate.cost] or [1]
    step, everything = min(costs), max(costs) * useless.stats["candidates"]
    too_little, least = useless.spend or 0.0, None
    while too_little < everything and not control.stopped():
        if least and least.cost - too_little <= step * (1 + TOLERANCE):
            break
        middle = (too_little + least.cost) / 2 if least else min(2 * too_little, everything)
        spend = max(middle // step * step, too_little + step)
        control.report(f"Trying a spend of {spend:g}")
        tried = suggested(world, spend, control.within(_SECONDS_FOR_A_SPEND, quiet=True))
        if tried.chosen:
            least = tried
        else:
            too_little = spend
    if least:
        figures = units.figures(least.after)
        return f"A spend of {least.cost:g} would help, and leave a way in of {figures}.", least.cost
    found = f"No spend of up to {too_little:g} was found to help either"
    return f"{found}. Draw other candidates, or see “What matters”.", None


def spending_help(world: World) -> str:
    """Return the line of help that says among which candidates the page will choose."""
    if world.scenario.candidates:
        return "Among the candidates on the map. Each costs 1, unless it says otherwise."
    posts: Any = posts_over(world)
    every, reach = map(Units.of(world).length, (posts.every, posts.radius))
    tried = f"Posts every {every} are tried, for sensors that see {reach} all round and cost 1."
    return f"{tried} Draw candidates to try others."


def _what_sees(world: World, best: Result, control: RunControl) -> Section:
    """Return a section on the sensors to which the best plan owes its risk, the greatest first."""
    units, evaluated = Units.of(world), evaluation_of(world, best.agents)
    risks = {}
    for sensor in _sensors_seeing(evaluated):
        if not control.stopped():
            risks[sensor] = replay(without_sensor(world, sensor).problem, evaluated.plan).risk
    now = evaluated.replay.risk
    causes = sorted(
        (sensor for sensor in risks if risks[sensor] < now - TOLERANCE), key=risks.__getitem__
    )
    names = [sensor_name(world.scenario, sensor) for sensor in causes]
    chance = f"chance of {'interruption' if units.has_response else 'detection'}"
    sentences = [f"The {detection_text(-now)} {chance} is due to {listed(names)}."] if names else []
    if late := [sensor for sensor in risks if sensor not in causes and units.has_response]:
        sentences.append(
            f"It is seen too late, or needlessly, by {sensors_text(world.scenario, late)}."
        )
    rows = [
        [name, units.chance(-risks[sensor])] for name, sensor in zip(names, causes, strict=True)
    ]
    columns = ("Without", "The same route")
    return Section("What sees this route", sentences, columns, rows if len(rows) > 1 else [])


def _sensors_seeing(evaluated: EvaluatedPlan) -> list[int]:
    return sorted({s for route in evaluated.routes for s in route.seen_by(0, route.route.end)})


def _margins(world: World, found: Sensitivity) -> Iterator[str]:
    """Yield sentences on the route's clearance, and on its chance if the sensors are misplaced."""
    units = Units.of(world)
    if least := found.clearance:
        seeing = _sensors_seeing(evaluation_of(world, found.result.agents))
        sees_it = least.sensor in (sensor_name(world.scenario, sensor) for sensor in seeing)
        further = f"If {least.sensor} reached {units.length(least.distance)} further"
        yield f"{further}, it would see {'more of the route' if sees_it else 'the route'}."
    if (evasion := found.evasion) and world.scenario.sensors:
        errors = f"about {units.length(evasion.position_error)} out of place, and their reach about"
        chance = units.chance(math.log(evasion.chance) if evasion.chance else -math.inf)
        mean = f"the same route averages {chance}, over {count_text(evasion.samples, 'layout')}"
        yield f"With sensors {errors} {evasion.range_error:.0%} out, {mean}."
