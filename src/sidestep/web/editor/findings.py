"""Answers the page's further questions: what matters, where a site is weak, and what to buy."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from operator import attrgetter
from statistics import median_high
from typing import Any, NamedTuple

from sidestep.analysis import advice
from sidestep.analysis.placement.findings import Placement
from sidestep.analysis.placement.placing import placement_of
from sidestep.analysis.placement.text import headline, money_text
from sidestep.analysis.sensitivity.assessment import sensitivity_of
from sidestep.analysis.sensitivity.ranking import ranked_losses
from sidestep.analysis.sensitivity.sampling import Uncertainty
from sidestep.analysis.suggesting import posts_over, sensor_text
from sidestep.analysis.variants import without_sensor
from sidestep.analysis.weakness import Weakness
from sidestep.model.findings import Sensitivity
from sidestep.model.problem import TOLERANCE, Floats
from sidestep.model.replay import Replay, replay
from sidestep.model.result import Result
from sidestep.model.status_wording import PLACEMENT_PROVEN, is_proof
from sidestep.output.text.audience import is_for_defenders
from sidestep.output.text.tables import Section
from sidestep.output.text.timing import Timing
from sidestep.output.text.words import (
    Units,
    count_text,
    detection_text,
    listed,
    percent_text,
    sensors_text,
)
from sidestep.planning.evaluation import EvaluatedPlan
from sidestep.planning.results import evaluation_of
from sidestep.planning.solving import solve_world
from sidestep.scenario.editing import changed_quietly
from sidestep.scenario.model import Scenario, sensor_name, source_of
from sidestep.scenario.schema import Point
from sidestep.scenario.schema.base import plain
from sidestep.scenario.study import Study
from sidestep.scenario.validate.diagnostics import quietly
from sidestep.support.errors import InputWarning
from sidestep.support.run_control import RunControl
from sidestep.support.warning_capture import diverted_warnings
from sidestep.web.editor.coordinates import exact_points, place_at
from sidestep.web.forms.wording import sentence
from sidestep.world import World, build_world

STOPPED = "it was stopped"

_LAYOUTS_SAMPLED = 200
_WAYS_IN_SHOWN = 20
_CUT_SHORT = "Not judged: the question was cut short."
_CHEAPEST = "Proven: no cheaper choice among these reaches the required chance."
_MISPLACED = "If the sensors are not quite as drawn"
_SUGGESTED = "Suggested sensors"


class Suggestion(NamedTuple):
    """The study with a purchase made, and the world and the best plan of the case on show in it.

    `marks` has the name of each thing that is bought, with its sensor's number or its places.
    """

    study: Study
    world: World
    after: Result
    marks: Sequence[tuple[str, int | Floats]]


def what_matters(world: World, best: Result, control: RunControl) -> Iterator[Section]:
    """Yield sections on what sees the best plan, what would change it, and how robust it is."""
    if best.agents and (
        best.log_ped or (world.problem.objective == "weakest" and best.interruption_estimate)
    ):
        yield _what_sees(world, best, control)
    tried = advice.remedies(world, best, control.within(control.seconds_left / 3))
    shared = control.within(control.seconds_left * 2 / 3)
    losses: advice.Losses = [loss for each in ranked_losses(world, best, shared) for loss in each]
    yield advice.what_would_help(world, best, tried, losses)
    if losses and is_for_defenders(world.scenario):
        yield advice.what_it_rests_on(world, best, losses)
    if not best.agents:
        return
    if control.stopped():
        yield Section(_MISPLACED, [_CUT_SHORT])
        return
    found = sensitivity_of(world, best, Uncertainty(samples=_LAYOUTS_SAMPLED), False, control)
    is_cut_short = found.evasion is None and control.stopped()
    if sentences := [*_margins(world, found), *[_CUT_SHORT] * is_cut_short]:
        yield Section(_MISPLACED, sentences)


def both_starts(timing: Timing) -> Section:
    """Return the section that compares the best start with a random one, and says when to go."""
    sentences = [f"{who} {figures} ({standing})." for who, figures, standing in timing.rows]
    sentences += [*timing.between_sentences(), " ".join(timing.window_sentences())]
    return Section("What timing is worth", list(filter(None, sentences)))


def ways_in(weakness: Weakness) -> Section:
    """Return the section that explains a weakness map, and lists the weakest ways in."""
    assert weakness.world
    chance = "interruption" if weakness.world.scenario.response else "detection"
    sentences = [
        f"The map shows the least chance of {chance} for an intruder who has got to each place "
        "unseen. Point at a place to read it.",
        *([sentence(weakness.reason)] if weakness.reason else []),
    ]
    if (more := len(weakness.ways_in) - _WAYS_IN_SHOWN) > 0:
        sentences.append(f"The table leaves out {count_text(more, 'stronger way')} in.")
    rows = [
        [f"{way.name}{' (perimeter)' * way.on_perimeter}", _estimate_text(way.estimate)]
        for way in weakness.ways_in[:_WAYS_IN_SHOWN]
    ]
    return Section("Weakness map", sentences, ("Way in, reached unseen", "Least chance"), rows)


def weakness_text(weakness: Weakness, point: Point) -> str:
    """Return the words for a weakness map at a projected point. Raise if nobody can stand there."""
    world = weakness.world
    assert world
    estimate = weakness.at(place_at(world, exact_points(world.ground.frame, point)))
    verb = "interrupted" if world.scenario.response else "detected"
    return "not judged" if estimate is None else f"{_estimate_text(estimate)} {verb} from here"


def has_upgrades(study: Study) -> bool:
    return any(study.scenario(case).upgrades for case in study.cases)


def usual_spend(scenario: Scenario) -> float:
    """Return the spend that is first proposed, which buys two things of the median cost."""
    costs = [each.cost for each in scenario.candidates] + [each.cost for each in scenario.upgrades]
    return 2 * median_high([cost for cost in costs if cost] or [1])


def no_way_to_close(best: Result) -> Section:
    """Return the section that stands in for a purchase where no plan is known."""
    is_proven = best.status == "infeasible"
    return Section(_SUGGESTED, ["There is no way in to close." if is_proven else _CUT_SHORT])


def purchase(
    world: World,
    study: Study | None,
    spend: float | None,
    require: float | None,
    control: RunControl,
) -> Placement:
    """Return the best purchase for a study, or else for the world's scenario.

    If that has nothing for sale, the choice is among the sensors of `posts_over`.
    """
    whole = study or Study.of(world.scenario)
    with diverted_warnings(InputWarning):
        if _has_offers(whole):
            return placement_of(whole, spend, control, require=require)
        posts = {"candidates": [plain(posts_over(world))]}
        found = placement_of(whole.changed(posts), spend, control, require=require)
        if found.study:
            return replace(found, study=found.study.changed({"candidates": None}), original=study)
        bought = changed_quietly(found.scenario, {"candidates": None})
        return replace(found, scenario=bought, study=None, original=world.scenario)


def suggestion(world: World, found: Placement, control: RunControl) -> Suggestion:
    """Return a purchase as it is in the case of a world. One that it is not for is solved."""
    case = dict(source_of(world.scenario).case)
    study = (found.study or Study.of(found.scenario)).whole()
    with quietly():
        guarded = build_world(study.scenario(case), like=world)
    known = [each.after for each in found.cases if dict(each.case) == case]
    after = known[0] if known else solve_world(guarded, "auto", control)
    count, frame = len(guarded.scenario.sensors), world.ground.frame
    names = (sensor.name or "" for sensor in found.sensors)
    marks: list[tuple[str, int | Floats]] = [
        *zip(names, range(count - len(found.sensors), count), strict=True),
        *((i.name, frame.to_projected(i.places)) for i in found.items if not i.sensor and i.places),
    ]
    return Suggestion(study, guarded, after, marks)


def shopping_list(world: World, found: Placement) -> Section:
    """Return the section on a purchase: what it achieves, how sure that is, and what it holds."""
    sentences, hints = [headline(Units.of(world), found)], found.hints
    if found.status == "optimal" and found.chosen:
        sentences.append(PLACEMENT_PROVEN if found.require is None else _CHEAPEST)
    elif found.status == "optimal":
        hints = hints[1:]  # the headline has the first
    elif found.reason and not is_proof(found.status):
        sentences.append(sentence(f"a better choice may exist: {found.reason}"))
    rows = [
        [item.name, sensor_text(world, item.sensor) if item.sensor else "", money_text(item.cost)]
        for item in found.items
    ]
    heading = "What to buy" if world.scenario.upgrades else _SUGGESTED
    return Section(heading, [*sentences, *hints], ("Add", "Where", "Cost"), rows)


def spending_help(world: World, study: Study) -> str:
    """Return the lines of help that say what the page will choose, and among which things."""
    aim = f"With a required chance, it finds the least cost{' for every case' * bool(study.axes)}."
    if has_upgrades(study):
        return f"Among the candidates on the map and the upgrades under Settings. {aim}"
    if _has_offers(study):
        return f"Among the candidates on the map. Each costs 1, unless it says otherwise. {aim}"
    posts: Any = posts_over(world)
    every, reach = map(Units.of(world).length, (posts.every, posts.radius))
    tried = f"Posts every {every} are tried, for sensors that see {reach} all round and cost 1."
    return f"{tried} Draw candidates to try others. {aim}"


def _has_offers(study: Study) -> bool:
    return has_upgrades(study) or any(study.scenario(case).candidates for case in study.cases)


def _estimate_text(estimate: float | None) -> str:
    return "not judged" if estimate is None else percent_text(estimate)


def _what_sees(world: World, best: Result, control: RunControl) -> Section:
    """Return a section on the sensors to which the best plan owes its risk, the greatest first."""
    units, evaluated = Units.of(world), evaluation_of(world, best.agents)
    # Under `weakest` the figure is the estimate, to which even a late sighting adds.
    risk_in = _estimate_as_risk if world.problem.objective == "weakest" else attrgetter("risk")
    risks = {}
    for sensor in _sensors_seeing(evaluated):
        if control.stopped():
            return Section("What sees this route", [_CUT_SHORT])
        risks[sensor] = risk_in(replay(without_sensor(world, sensor).problem, evaluated.plan))
    now = risk_in(evaluated.replay)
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


def _estimate_as_risk(replayed: Replay) -> float:
    return -math.log1p(-replayed.estimate) if replayed.estimate < 1 else math.inf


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
        unseen = evasion.chance if evasion.estimate is None else 1 - evasion.estimate
        chance = units.chance(math.log(unseen) if unseen > 0 else -math.inf)
        mean = f"the same route averages {chance}, over {count_text(evasion.samples, 'layout')}"
        yield f"With sensors {errors} {evasion.range_error:.0%} out, {mean}."
