"""One HTML file that opens offline: the finding, a map, advice, the route and what it rests on."""

import base64
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sidestep.model.findings import Frontier, Kind
from sidestep.model.result import Result
from sidestep.output.bokeh import messages
from sidestep.output.bokeh.view import html_of, standalone_view, title_of
from sidestep.output.mpl.charts import save_frontier
from sidestep.output.mpl.plot import draw_map
from sidestep.output.scene import style
from sidestep.output.scene.map import scene_of, view_of
from sidestep.output.scene.underlay import underlay_of
from sidestep.output.text.assumptions import assumptions
from sidestep.output.text.briefing import finding
from sidestep.output.text.proven import not_proven, proven
from sidestep.output.text.route_card import leg_table
from sidestep.output.text.tables import Section, thinning_text
from sidestep.output.text.words import Units
from sidestep.scenario.io.named_files import named_files
from sidestep.scenario.io.writing import to_yaml
from sidestep.support.atomic import replacing
from sidestep.support.errors import printable
from sidestep.world import World

_MAP_INCHES = 6.6
_LEGEND_INCHES = 2.4
_MOST_ROWS = 16


def write_report(
    world: World,
    results: Sequence[Result],
    path: str | Path,
    kind: Kind,
    advice: Sequence[Section] = (),
) -> None:
    """On paper, and without JavaScript, still pictures take the place of the interactive map."""
    view, scene, scenario = standalone_view(), scene_of(world), world.scenario
    view.show(world, scene, underlay_of(world))
    view.messages.answer = messages.answer_message(world, results, kind)
    shown = results or [messages.first_of(results)]
    left, bottom, right, top = view_of(scene)
    page = html_of(
        view,
        "report.html",
        title=title_of(scenario),
        kind=kind,
        finding=_finding(world, shown, kind),
        lead=messages.words_of(world, shown[0], kind),
        pictures=list(_pictures(world, shown, kind, (top - bottom) / (right - left))),
        passages=[*_comparison(world, shown, kind), *advice],
        routes=list(_routes(world, shown, kind)),
        assumptions=list(assumptions(world)),
        proven=list(proven(world, results, kind)),
        not_proven=list(not_proven(world, results, kind)),
        yaml=to_yaml(scenario),
        data_files=[name for field, name in named_files(scenario) if field[0] != "underlay"],
    )
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8")


def _finding(world: World, results: Sequence[Result], kind: Kind) -> str:
    first, units = results[0], Units.of(world)
    if kind == "frontier" and len(results) > 1:
        ends = f"from {units.figures(first)}, to {units.figures(results[-1])}"
        return f"More time buys safety: the best plans run {ends}."
    words = finding(world, first)
    if not first.agents:
        return words
    if first.status != "optimal":
        return f"On the best route found, {words}"
    if units.has_response and (kind == "frontier" or units.objective == "safest"):
        return f"By the weakest way in, {words}"
    return f"On the {'best' if kind == 'frontier' else units.objective} route, {words}"


def _comparison(world: World, results: Sequence[Result], kind: Kind) -> Iterator[Section]:
    if len(results) < 2:
        return
    units, rows = Units.of(world), []
    spread = np.linspace(1, len(results), min(len(results), _MOST_ROWS)).round().astype(int)
    for number, result in ((number, results[number - 1]) for number in spread.tolist()):
        figures = units.brief_span(result.time or 0), units.chance_figure(result.log_ped or 0)
        distance = units.length(result.distance or 0) if units.in_metres else ""
        note = messages.words_of(world, result, kind)["note"] if kind == "options" else ""
        rows.append([str(number) if kind == "options" else "", *figures, distance, note])
    columns = ["Plan", "Time", units.chance_heading, "Distance", "Against the first"]
    filled = [place for place in range(len(columns)) if any(row[place] for row in rows)]
    table = [[row[place] for place in filled] for row in (columns, *rows)]
    notes = [f"These are {len(rows)} of {len(results)} plans."] if len(rows) < len(results) else []
    if isinstance(results, Frontier) and results.tolerance:
        notes.append(thinning_text(results.tolerance))
    yield Section("The plans side by side", notes, columns=table[0], rows=table[1:])


def _routes(world: World, results: Sequence[Result], kind: Kind) -> Iterator[dict[str, Any]]:
    """Of a frontier only the ends are spelt out. Legs are for ground that has a scale."""
    titled = [(f"Plan {number}", result) for number, result in enumerate(results, 1)]
    if len(results) == 1:
        titled = [("The route", results[0])]
    elif kind == "frontier":
        titled = [("Plan 1, the fastest", results[0]), ("Plan 2, the safest", results[-1])]
    for title, result in titled:
        if result.agents:
            words = messages.words_of(world, result, kind)
            columns, rows = leg_table(world, result) if Units.of(world).in_metres else ([], [])
            lead, *lines = words["briefing"]
            if rows and len(result.agents) == 1:  # the legs tell its events
                heading = [f"{printable(result.agents[0].name)} goes:"]
                lines = [cells for cells in lines if len(cells) == 1 and cells != heading]
            lines = [cells for cells in lines if not cells[0].startswith("Figures: ")]
            briefing = [lead, *lines] if len(results) > 1 else lines
            yield {"title": title, "briefing": briefing, "legs": Section("", (), columns, rows)}


def _pictures(
    world: World, results: Sequence[Result], kind: Kind, shape: float
) -> Iterator[dict[str, str]]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "picture.png")
        size = _MAP_INCHES + _LEGEND_INCHES, _MAP_INCHES * min(max(shape, 0.6), 1.1) + 0.6
        is_frontier = kind == "frontier" and len(results) > 1
        with style.picture(path, size) as figure:
            draw_map(
                world,
                [results[0], results[-1]] if is_frontier else results,
                figure.subplots(),
                title="",
            )
        yield {"words": "The map", "data": _encoded(path)}
        if is_frontier:
            save_frontier({"": results}, path)
            yield {"words": "Risk against time", "data": _encoded(path)}


def _encoded(path: Path) -> str:
    return base64.b64encode(path.read_bytes()).decode()
