"""Builds the JSON messages that tell the browser of a scene and of an answer.

The browser sets all their words as text, so nothing here is escaped.
"""

import json
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from sidestep.model.findings import Frontier, Kind, Option, Shortlist
from sidestep.model.problem import Floats
from sidestep.model.result import Result
from sidestep.output.bokeh.columns import PIXELS_A_POINT
from sidestep.output.scene import style
from sidestep.output.scene.cycles import playable
from sidestep.output.scene.features import shape_of
from sidestep.output.scene.labels import Label, feature_labels, pin_labels
from sidestep.output.scene.map import Scene, view_of
from sidestep.output.scene.timeline import DrawnRoute, so_far_heading, timeline_of
from sidestep.output.text.audience import is_for_defenders
from sidestep.output.text.briefing import Briefing, HintWording, briefings_of, hint_for_a_file
from sidestep.output.text.itinerary import Itinerary
from sidestep.output.text.tables import Section, thinning_text
from sidestep.output.text.words import Units
from sidestep.planning.evaluation import EvaluatedPlan
from sidestep.support.errors import printable
from sidestep.world import World
from sidestep.world.network.ground import point_of
from sidestep.world.sensing.areas import sensor_line
from sidestep.world.sensing.outlines import sensor_outline

_LINE_PIXELS = 3
_MOST_FRAMES = 500
_MOST_LABELS = 300


def scene_message(world: World, scene: Scene) -> str:
    """Return the message with a scene's bounds, units and legend."""
    units = Units.of(world)
    marks = {
        kind: {**mark._asdict(), "size": mark.points * PIXELS_A_POINT}
        for kind, mark in style.MARKS.items()
    }
    labels = *pin_labels(scene, _MOST_LABELS), *feature_labels(scene, _MOST_LABELS)
    kinds = list(dict.fromkeys(feature.kind for feature in scene.features))
    if "swept" in kinds:  # playback draws the poses
        kinds.insert(kinds.index("swept") + 1, "pose")
    return json.dumps(
        {
            "bounds": scene.ground_layer.bounds,
            "view": view_of(scene),
            "north": scene.north,
            "stepSeconds": units.step_seconds,
            "showsSteps": units.shows_steps,
            "chance": units.chance_heading,
            "soFar": so_far_heading(units),
            "measure": units.measure,
            "defending": is_for_defenders(world.scenario),
            "labels": list(map(_label, labels)),
            "marks": marks,
            "features": [
                style.FEATURES[kind]._asdict() for kind in kinds if style.FEATURES[kind].words
            ],
            "swatches": scene.ground_key,
            "risk": scene.risk_key,
            "riskTitle": scene.risk_title,
            "riskOpacity": 0.6 if world.scenario.underlay else 0.85,
        }
    )


def answer_message(
    world: World,
    results: Sequence[Result],
    kind: Kind,
    sections: Sequence[Section] = (),
    wording: HintWording = hint_for_a_file,
) -> str:
    """Return the message that shows some results. With no plan, its `outcome` says why."""
    return briefed_message(results, briefings_of(world, results), kind, sections, wording)


def briefed_message(
    results: Sequence[Result],
    briefings: Sequence[Briefing],
    kind: Kind,
    sections: Sequence[Section] = (),
    wording: HintWording = hint_for_a_file,
) -> str:
    """Return what `answer_message` does, for a caller that already has the briefings."""
    plans = [_plan(b, kind, wording, n) for n, b in enumerate(briefings) if b.result.agents]
    outcome = None if plans else _words(briefings[0], kind, wording)
    note = results.reason if plans and kind != "solve" and isinstance(results, Shortlist) else None
    if isinstance(results, Frontier) and results.tolerance:
        sections = [
            Section("", [thinning_text(results.tolerance, briefings[0].units.objective)]),
            *sections,
        ]
    return _answer(kind, plans, outcome, note, sections)


def comparison_message(
    world: World,
    before: Result,
    guarded: World,
    after: Result,
    sections: Sequence[Section],
    wording: HintWording = hint_for_a_file,
    bought: Sequence[tuple[str, int | Floats]] | None = None,
) -> str:
    """Return the message that shows the best plans before a purchase, and in `guarded` after it.

    Each thing that is `bought` has its name, and either its number among the sensors of `guarded`
    or the projected points at which to mark it. By default they are the sensors that it adds.
    """
    added = range(len(world.scenario.sensors), len(guarded.scenario.sensors))
    marks: list[dict[str, Any]] = []
    for name, where in [("", number) for number in added] if bought is None else bought:
        if isinstance(where, int):
            marks.append(_new_sensor(guarded, where))
        else:
            label = _label(Label(style.label(name), list(where), style.NEW_SENSOR, weight="bold"))
            mark = {"kind": "upgrade", "rings": [], "label": label}
            marks += [{"x": x, "y": y, **mark} for x, y in where[:1].tolist()]
    with_them = Briefing(guarded, after)
    proposal = {
        "title": "After",
        "standing": f"With the purchase made. {with_them.status_caption('solve')}",
        "proposed": marks,
    }
    plans = [
        _plan(Briefing(world, before), "solve", wording) | {"title": "Before"},
        _plan(with_them, "solve", wording) | proposal,
    ]
    return _answer("comparison", plans, None, None, sections)


def briefing_rows(
    opening: Iterable[str], itineraries: Iterable[Itinerary], closing: Iterable[str], units: Units
) -> list[list[str]]:
    """Return parts of a briefing as rows. A sentence is one cell; an event is a time and words."""
    rows = [[sentence] for sentence in opening if sentence]
    for itinerary in itineraries:
        rows.append([itinerary.heading])
        rows += [[units.moment(event.step), event.words] for event in itinerary.events]
    rows += [[sentence] for sentence in closing]
    return [[printable(cell) for cell in row] for row in rows]


def trade_off_of(result: Result) -> str:
    """Return what an option gives up against the first. Any other result has nothing to say."""
    return result.trade_off if isinstance(result, Option) else ""


def _label(label: Label) -> dict[str, Any]:
    return label._asdict() | {"spots": np.array(label.spots).tolist()}


def _answer(
    kind: str, plans: list[Any], outcome: Any, note: str | None, sections: Sequence[Section]
) -> str:
    told = [section._replace(results=())._asdict() for section in sections]
    return json.dumps(
        {"kind": kind, "plans": plans, "outcome": outcome, "note": note, "passages": told}
    )


def _words(briefing: Briefing, kind: Kind, wording: HintWording) -> dict[str, Any]:
    """Return all that the page says of one result."""
    result, units = briefing.result, briefing.units
    opening = [briefing.finding, briefing.warning_text(wording)] if briefing.plan else []
    closing = [
        *briefing.unused_sentences(),
        *briefing.detection_sentences(),
        *briefing.figures_sentences(),
    ]
    return {
        "status": result.status,
        "figures": units.figures(result),
        "standing": briefing.status_caption(kind),
        "note": trade_off_of(result),
        "briefing": briefing_rows(opening, briefing.itineraries, closing, units),
    }


def _plan(briefing: Briefing, kind: Kind, wording: HintWording, number: int = 0) -> dict[str, Any]:
    """Return a plan for playback, in frames of `stride` steps."""
    result = briefing.result
    timeline, time = timeline_of(briefing.plan), result.time or 0
    stride = max(math.ceil(time / _MOST_FRAMES), 1)
    frames = np.append(np.arange(0, time, stride), time)
    is_by_estimate = briefing.units.objective == "weakest" and result.time is not None
    own_pen = style.pen(number) if kind == "options" else None

    return {
        **_words(briefing, kind, wording),
        "time": time,
        "ped": 1 - (result.interruption_estimate or 0) if is_by_estimate else result.ped,
        "stride": stride,
        "clock": _clock(briefing.plan),
        "lastTimely": timeline.last_timely_step,
        "peds": timeline.peds[frames].tolist(),
        "sightings": [
            {
                "first": each.first,
                "last": each.last,
                "chance": each.chance,
                "timely": each.is_timely,
            }
            for each in timeline.sightings
        ],
        "tracks": [_drawn_route(route, own_pen or route.pen, frames) for route in timeline.routes],
    }


def _clock(plan: EvaluatedPlan | None) -> dict[str, Any] | None:
    """Return the start time of a plan and the cycles to play with it, if any sensor changes."""
    if plan is None or (start_time := plan.replay.start_time) is None:
        return None
    world = plan.world
    return {
        "start": start_time,
        "isExample": bool(plan.replay.means),
        "cycles": [playable(world, cycle, start_time) for cycle in world.site.cycles],
    }


def _drawn_route(route: DrawnRoute, pen: style.Pen, frames: Any) -> dict[str, Any]:
    x, y = route.line.T.tolist()
    return {
        "name": route.name,
        "colour": pen.colour,
        "dash": [round(length * _LINE_PIXELS) for length in pen.dashes],
        "x": x,
        "y": y,
        "frames": route.points[frames[frames < len(route.points)]].tolist(),
        "actions": [action._asdict() for action in route.actions],
    }


def _new_sensor(world: World, number: int) -> dict[str, Any]:
    sensor = world.scenario.sensors[number]
    runs = [
        ring for polygon in shape_of(sensor_outline(world, number)).polygons for ring in polygon
    ]
    if sensor.is_line:
        line = shape_of(sensor_line(world.scenario, world.ground.basemap, number))
        runs = [np.vstack([run, run[::-1]]) for run in line.lines]
    x, y = point_of(world.ground, sensor.place)
    name = Label(
        style.label(sensor.name or ""), [np.array([x, y])], style.NEW_SENSOR, weight="bold"
    )
    rings = [run.T.tolist() for run in runs]
    return {"kind": "new", "x": x, "y": y, "rings": rings, "label": _label(name)}
