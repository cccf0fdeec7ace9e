"""Answers the page's further questions: what the best plan depends on, and which sensors to add."""

import math
from collections.abc import Iterator
from typing import Any

from sidestep.analysis import advice
from sidestep.analysis.placement.findings import Placement
from sidestep.analysis.placement.text import headline
from sidestep.analysis.sensitivity.assessment import sensitivity_of
from sidestep.analysis.sensitivity.sampling import Uncertainty
from sidestep.analysis.suggesting import posts_over, sensor_text, suggested
from sidestep.model.findings import Sensitivity
from sidestep.model.result import Result
from sidestep.model.status_wording import PLACEMENT_PROVEN
from sidestep.output.text.tables import Section
from sidestep.output.text.words import Units, count_text
from sidestep.support.errors import InputError
from sidestep.support.run_control import RunControl
from sidestep.web.forms.wording import refusal_text, sentence
from sidestep.world import World

_LAYOUTS_SAMPLED = 200
_SUGGESTED = "Suggested sensors"


def what_matters(world: World, best: Result, control: RunControl) -> Iterator[Section]:
    """Yield sections on what would change the best plan, and on how robust that plan is."""
    tried = advice.remedies(world, best, control.within(control.seconds_left / 3))
    found = sensitivity_of(world, None, Uncertainty(samples=_LAYOUTS_SAMPLED), True, control)
    losses: advice.Losses = [*found.sensors, *found.barriers]
    yield advice.what_would_help(world, best, tried, losses)
    if losses and advice.is_for_defenders(world.scenario):
        yield advice.what_it_rests_on(world, best, losses)
    if sentences := list(_margins(found, Units.of(world))):
        yield Section("If the sensors are not quite as drawn", sentences)


def suggestion(
    world: World, best: Result, spend: float, control: RunControl
) -> tuple[Section, Placement | None]:
    """Return a passage on the sensors to buy, and their placement if it adds any sensor."""
    if not best.agents:
        return Section(_SUGGESTED, ["There is no known way in to close."]), None
    try:
        found = suggested(world, spend, control)
    except InputError as error:
        return Section(_SUGGESTED, [refusal_text(error, world.scenario, "@")]), None
    sentences = [headline(Units.of(world), found)]
    if found.reason:
        sentences.append(sentence(f"a better choice may exist: {found.reason}"))
    elif found.chosen:
        sentences.append(PLACEMENT_PROVEN)
    else:
        sentences.append("Spend more, draw other candidates, or see “What matters”.")
    rows = [[sensor.name or "", sensor_text(world, sensor)] for sensor in found.sensors]
    return Section(_SUGGESTED, sentences, ("Add", "Where"), rows), found if rows else None


def spending_help(world: World) -> str:
    """Return the line of help that says among which candidates the page will choose."""
    if world.scenario.candidates:
        return "Among the candidates on the map. Each costs 1, unless it says otherwise."
    posts: Any = posts_over(world)
    every, reach = map(Units.of(world).length, (posts.every, posts.radius))
    tried = f"Posts every {every} are tried, for sensors that see {reach} all round and cost 1."
    return f"{tried} Draw candidates to try others."


def _margins(found: Sensitivity, units: Units) -> Iterator[str]:
    """Yield sentences on the route's clearance, and on its chance if the sensors are misplaced."""
    if least := found.clearance:
        yield f"The route keeps {units.length(least.distance)} clear of {least.sensor}."
    if (evasion := found.evasion) and found.sensors:
        errors = f"about {units.length(evasion.position_error)} out of place, and their reach about"
        chance = units.chance(math.log(evasion.chance) if evasion.chance else -math.inf)
        mean = f"the same route averages {chance}, over {count_text(evasion.samples, 'layout')}"
        yield f"With sensors {errors} {evasion.range_error:.0%} out, {mean}."
