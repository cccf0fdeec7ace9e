"""What the browser is told of a scene and of an answer, as JSON. It sets all words as text."""

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sidestep.model.findings import Frontier, Kind, Option, Shortlist
from sidestep.model.problem import Floats
from sidestep.model.result import Result
from sidestep.output.bokeh.columns import PIXELS_A_POINT
from sidestep.output.scene import style
from sidestep.output.scene.map import Scene, area_of, view_of
from sidestep.output.scene.timeline import Track, standing_of, timeline_of
from sidestep.output.text.briefing import briefing
from sidestep.output.text.tables import Section, thinning_text
from sidestep.output.text.words import Units
from sidestep.world import World
from sidestep.world.network.ground import point_of

_LINE_PIXELS = 3
_MOST_FRAMES = 500


def scene_message(world: World, scene: Scene) -> str:
    units = Units.of(world)
    marks = {
        kind: {**mark._asdict(), "size": mark.points * PIXELS_A_POINT}
        for kind, mark in style.MARKS.items()
    }
    kinds = dict.fromkeys(feature.kind for feature in scene.features)
    return json.dumps(
        {
            "bounds": scene.backdrop.bounds,
            "view": view_of(scene),
            "north": scene.north,
            "stepSeconds": units.step_seconds,
            "showsSteps": units.shows_steps,
            "chance": units.chance_heading,
            "marks": marks,
            "features": [style.FEATURES[kind]._asdict() for kind in kinds],
            "swatches": scene.ground_key,
            "risk": scene.risk_key,
            "riskTitle": f"{scene.risk_title}, all sensors live",
            "riskOpacity": 0.6 if world.scenario.underlay else 0.85,
        }
    )


def answer_message(
    world: World, results: Sequence[Result], kind: Kind, passages: Sequence[Section] = ()
) -> str:
    """Without a plan, `plans` is empty and `outcome` says why."""
    plans = [_plan(world, r, kind, number) for number, r in enumerate(results) if r.agents]
    outcome = None if plans else words_of(world, first_of(results), kind)
    note = results.reason if plans and kind != "solve" and isinstance(results, Shortlist) else None
    if isinstance(results, Frontier) and results.tolerance:
        passages = [Section("", [thinning_text(results.tolerance)]), *passages]
    return _answer(kind, plans, outcome, note, passages)


def comparison_message(
    world: World, before: Result, guarded: World, after: Result, passages: Sequence[Section]
) -> str:
    """The best plans with and without the sensors that `guarded` has beyond those of `world`."""
    added = range(len(world.scenario.sensors), len(guarded.scenario.sensors))
    new = [_new_sensor(guarded, number) for number in added]
    plans = [
        _plan(world, before, "solve", 0) | {"title": "Before"},
        _plan(guarded, after, "solve", 0) | {"title": "After", "proposed": new},
    ]
    plans[1]["standing"] = f"If the sensors are added. {plans[1]['standing']}"
    return _answer("comparison", plans, None, None, passages)


def _answer(
    kind: str, plans: list[Any], outcome: Any, note: str | None, passages: Sequence[Section]
) -> str:
    told = [passage._asdict() for passage in passages]
    return json.dumps(
        {"kind": kind, "plans": plans, "outcome": outcome, "note": note, "passages": told}
    )


def first_of(results: Sequence[Result]) -> Result:
    """The result that stands for an answer; an empty shortlist has a status of its own."""
    if results:
        return results[0]
    if isinstance(results, Shortlist):
        return Result(results.status, reason=results.reason)
    return Result("unknown")


def words_of(world: World, result: Result, kind: Kind) -> dict[str, Any]:
    """All that is said of one result."""
    standing = standing_of(world, result)
    if kind == "frontier" and result.status == "optimal":
        standing = "Proven: no plan is as fast and safer, or as safe and faster."
    elif result.status == "optimal" and world.scenario.response:
        least = "quicker" if world.problem.objective == "fastest" else "harder to interrupt"
        standing = f"Proven: no way in is {least}."
    return {
        "status": result.status,
        "figures": Units.of(world).figures(result),
        "standing": standing,
        "note": result.trade_off if isinstance(result, Option) else "",
        "briefing": _briefing_rows(world, result),
    }


def _briefing_rows(world: World, result: Result) -> list[list[str]]:
    """The briefing without its title and status, which are shown apart. A step has two cells."""
    lines = briefing(world, result).rpartition("\n\n")[0].splitlines()[bool(world.scenario.name) :]
    return [
        [cell.strip() for cell in line.strip().split("  ", 1)] if line.startswith("  ") else [line]
        for line in lines
        if line
    ]


def _plan(world: World, result: Result, kind: Kind, number: int) -> dict[str, Any]:
    """A long plan is played in frames of `stride` steps, each with the risk since the last."""
    timeline, time = timeline_of(world, result), result.time or 0
    stride = max(math.ceil(time / _MOST_FRAMES), 1)
    frames = np.append(np.arange(0, time, stride), time)
    own_pen = style.pen(number) if kind == "options" else None

    def by_frame(chances: Floats) -> list[float]:
        unseen = np.multiply.reduceat(1 - chances, np.append(0, frames[:-1] + 1))
        return list((1 - unseen).round(6).tolist())

    return {
        **words_of(world, result, kind),
        "time": time,
        "ped": result.ped,
        "stride": stride,
        "lastTimely": timeline.last_timely_step,
        "peds": timeline.peds[frames].tolist(),
        "chances": by_frame(timeline.chances),
        "lateChances": by_frame(timeline.late_chances),
        "tracks": [_track(track, own_pen or track.pen, frames) for track in timeline.tracks],
    }


def _track(track: Track, pen: style.Pen, frames: Any) -> dict[str, Any]:
    x, y = track.line.T.tolist()
    return {
        "name": track.name,
        "colour": pen.colour,
        "dash": [round(length * _LINE_PIXELS) for length in pen.dashes],
        "x": x,
        "y": y,
        "frames": track.points[frames[frames < len(track.points)]].tolist(),
        "actions": [action._asdict() for action in track.actions],
    }


def _new_sensor(world: World, number: int) -> dict[str, Any]:
    sensor = world.scenario.sensors[number]
    runs = [polygon[0] for polygon in area_of(world, number).polygons]
    if sensor.line:
        runs = [world.ground.frame.to_projected([*sensor.line, *reversed(sensor.line)])]
    x, y = point_of(world.ground, sensor.place)
    return {"x": x, "y": y, "rings": [run.T.tolist() for run in runs]}
