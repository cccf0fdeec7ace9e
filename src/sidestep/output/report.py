"""Writes the report: one HTML file, which opens offline, with the finding and what it rests on."""

import base64
import tempfile
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sidestep.model import status_wording
from sidestep.model.findings import Frontier, Kind
from sidestep.model.result import Result
from sidestep.output.bokeh import messages
from sidestep.output.bokeh.view import html_of, standalone_view, title_of
from sidestep.output.mpl.charts import save_frontier
from sidestep.output.mpl.plot import draw_map
from sidestep.output.scene import style
from sidestep.output.scene.map import Scene, scene_of, view_of
from sidestep.output.scene.underlay import underlay_of
from sidestep.output.text.assumptions import assumptions
from sidestep.output.text.audience import is_for_defenders
from sidestep.output.text.briefing import Briefing, briefings_of
from sidestep.output.text.proven import not_proven, proven
from sidestep.output.text.route_card import route_card
from sidestep.output.text.tables import Section, filled_columns, thinning_text
from sidestep.output.text.words import Units, count_text
from sidestep.scenario.io.named_files import named_files
from sidestep.scenario.io.writing import to_yaml
from sidestep.support.atomic import replacing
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
    *,
    chosen: int | None = None,
    before: tuple[World, Result] | None = None,
) -> None:
    """Write the report on what the command `kind` found, with some sections of `advice`.

    It opens on the `chosen` one of several plans. If the world has sensors that are only proposed,
    `before` is the world without them and its best plan, which are shown for comparison. On paper,
    and without JavaScript, still pictures take the place of the interactive map.
    """
    view, scene, scenario = standalone_view(), scene_of(world), world.scenario
    briefings, finding, proposed = briefings_of(world, results), "", range(0)
    if before:
        view.show(before[0], scene_of(before[0]), underlay_of(world))
        view.messages.answer = messages.comparison_message(*before, world, results[0], ())
        proposed = range(len(before[0].scenario.sensors), len(scenario.sensors))
        added = count_text(len(proposed), "suggested sensor")
        finding = f"This holds with {added} added. "
    else:
        view.show(world, scene, underlay_of(world))
        view.messages.answer = messages.briefed_message(results, briefings, kind)
    page = html_of(
        view,
        "report.html",
        title=title_of(scenario),
        kind=kind,
        chosen=chosen if chosen is not None and 0 <= chosen < len(results) > 1 else None,
        finding=finding + _finding(briefings, kind),
        caption=briefings[0].status_caption(kind) if briefings[0].plan else "",
        pictures=list(_pictures(scene, results, briefings, kind, proposed, advice)),
        sections=[*_comparison(world, results, kind), *advice],
        routes=list(_routes(briefings, kind)),
        assumptions=list(assumptions(world)),
        proven=list(proven(world, results, kind)),
        not_proven=list(not_proven(world, results, kind)),
        yaml=to_yaml(scenario),
        data_files=[name for field, name in named_files(scenario) if field[0] != "underlay"],
    )
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8")


def _finding(briefings: Sequence[Briefing], kind: Kind) -> str:
    first, units = briefings[0], briefings[0].units
    if kind == "frontier" and len(briefings) > 1:
        if is_for_defenders(first.world.scenario):
            weakest, quickest = (units.figures(each.result) for each in (briefings[-1], first))
            found = "is" if first.result.status == "optimal" else "found is"
            hurried = f"An intruder in a hurry fares worse: {quickest}."
            return f"The weakest way in {found} {weakest}. {hurried}"
        ends = f"from {units.figures(first.result)}, to {units.figures(briefings[-1].result)}"
        return f"More time buys safety: the best plans run {ends}."
    if not first.result.agents:
        return first.finding
    route = status_wording.route_name(
        first.result.status,
        units.objective,
        on_frontier=kind == "frontier",
        has_response=units.has_response,
    )
    return f"{route}, {first.finding}"


def _comparison(world: World, results: Sequence[Result], kind: Kind) -> Iterator[Section]:
    """Yield a table of the plans if there are several. Of very many, it has an even spread."""
    if len(results) < 2:
        return
    units, are_options = Units.of(world), kind == "options"
    spread = np.linspace(1, len(results), min(len(results), _MOST_ROWS)).round().astype(int)
    rows = [
        {
            "Plan": str(number) if are_options else "",
            "Time": units.brief_span(result.time or 0),
            units.chance_heading: units.chance_figure(result.log_ped or 0),
            "Distance": units.length(result.distance or 0) if units.in_metres else "",
            "Against the first": messages.trade_off_of(result) if are_options else "",
        }
        for number, result in ((number, results[number - 1]) for number in spread.tolist())
    ]
    notes = [f"These are {len(rows)} of {len(results)} plans."] if len(rows) < len(results) else []
    if isinstance(results, Frontier) and results.tolerance:
        notes.append(thinning_text(results.tolerance))
    yield Section("The plans side by side", notes, *filled_columns(rows))


def _routes(briefings: Sequence[Briefing], kind: Kind) -> Iterator[dict[str, Any]]:
    """Yield each plan in detail, or only the two ends of a frontier."""
    titled = [(f"Plan {number}", briefing) for number, briefing in enumerate(briefings, 1)]
    if len(briefings) == 1:
        titled = [("The route", briefings[0])]
    elif kind == "frontier":
        titled = [("Plan 1, the fastest", briefings[0]), ("Plan 2, the safest", briefings[-1])]
        if is_for_defenders(briefings[0].world.scenario):
            titled = [("The weakest way in", briefings[-1]), ("The quickest way in", briefings[0])]
    for title, briefing in titled:
        if not briefing.result.agents:
            continue
        card = route_card(briefing) if briefing.units.in_metres else None
        card_tells_all = card and card.rows and len(briefing.itineraries) == 1
        # The finding of a lone plan already opens the report.
        opening = [briefing.finding if len(briefings) > 1 else "", briefing.warning_text()]
        closing = [*briefing.unused_sentences(), *briefing.detection_sentences()]
        itineraries = [] if card_tells_all else briefing.itineraries
        rows = messages.briefing_rows(opening, itineraries, closing, briefing.units)
        yield {"title": title, "briefing": rows, "card": card}


def _pictures(
    scene: Scene,
    results: Sequence[Result],
    briefings: Sequence[Briefing],
    kind: Kind,
    proposed: Collection[int],
    advice: Sequence[Section],
) -> Iterator[dict[str, Any]]:
    left, bottom, right, top = view_of(scene)
    aspect = min(max((top - bottom) / (right - left), 0.6), 1.1)
    is_frontier = kind == "frontier" and len(briefings) > 1
    drawn = [briefings[0], briefings[-1]] if is_frontier else briefings
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "picture.png")
        size = _MAP_INCHES + _LEGEND_INCHES, _MAP_INCHES * aspect + 0.6
        with style.picture(path, size) as figure:
            draw_map(
                briefings[0].world,
                drawn,
                figure.subplots(),
                scene=scene,
                title="",
                highlight=proposed,
                marks=[mark for section in advice for mark in section.marks],
            )
            key = style.numbered_where_unprintable(figure)
        yield {"words": "The map", "data": _encoded(path), "key": key}
        if is_frontier:
            save_frontier({"": results}, path)
            yield {"words": "Risk against time", "data": _encoded(path)}


def _encoded(path: Path) -> str:
    return base64.b64encode(path.read_bytes()).decode()
