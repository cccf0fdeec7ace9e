"""What the browser is told of a scene and of an answer, as JSON. It sets all words as text."""

import json
from collections.abc import Sequence
from typing import Any

from sidestep.model.findings import Kind, Option, Shortlist
from sidestep.model.result import Result
from sidestep.output import style
from sidestep.output.briefing import briefing
from sidestep.output.scene import Scene, view_of
from sidestep.output.timeline import Track, standing_of, timeline_of
from sidestep.output.viewer.map_figure import PIXELS_A_POINT
from sidestep.output.words import Units
from sidestep.world import World

_LINE_PIXELS = 3


def scene_message(world: World, scene: Scene) -> str:
    marks = {
        kind: {**mark._asdict(), "size": mark.points * PIXELS_A_POINT}
        for kind, mark in style.MARKS.items()
    }
    return json.dumps(
        {
            "bounds": scene.backdrop.bounds,
            "view": view_of(scene),
            "stepSeconds": world.scenario.step_seconds,
            "marks": marks,
            "swatches": scene.ground_key,
            "risk": scene.risk_key,
        }
    )


def answer_message(world: World, results: Sequence[Result], kind: Kind) -> str:
    """Without a plan, `plans` is empty and `outcome` says why."""
    plans = [_plan(world, r, kind, number) for number, r in enumerate(results) if r.agents]
    outcome = None if plans else words_of(world, first_of(results), kind)
    note = (
        results.reason if plans and kind == "options" and isinstance(results, Shortlist) else None
    )
    return json.dumps({"kind": kind, "plans": plans, "outcome": outcome, "note": note})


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
    timeline = timeline_of(world, result)
    own_pen = style.pen(number) if kind == "options" else None
    return {
        **words_of(world, result, kind),
        "time": result.time,
        "ped": result.ped,
        "peds": timeline.peds.tolist(),
        "chances": timeline.chances.tolist(),
        "tracks": [_track(track, own_pen or track.pen) for track in timeline.tracks],
    }


def _track(track: Track, pen: style.Pen) -> dict[str, Any]:
    x, y = track.points.T.tolist()
    return {
        "name": track.name,
        "colour": pen.colour,
        "dash": [round(length * _LINE_PIXELS) for length in pen.dashes],
        "x": x,
        "y": y,
        "actions": [action._asdict() for action in track.actions],
    }
