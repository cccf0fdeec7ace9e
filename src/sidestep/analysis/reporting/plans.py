"""The report on one or several plans, for those who must follow or compare them."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from sidestep.analysis.reporting.cases import Case, Situation, data_files_of
from sidestep.analysis.reporting.grounds import assumed_values, proof_parts, rules_of
from sidestep.analysis.reporting.paths import sequence_blocks
from sidestep.analysis.reporting.timing import plan_timing
from sidestep.model import status_wording
from sidestep.model.findings import Frontier, Kind
from sidestep.model.result import Result
from sidestep.output.bokeh import messages
from sidestep.output.bokeh.view import standalone_view, title_of
from sidestep.output.mpl.charts import FRONTIER_INCHES, draw_frontier
from sidestep.output.mpl.plot import draw_map
from sidestep.output.report import Block, Part, Report, Row, Table, Terms, part_of, picture_of
from sidestep.output.scene.map import Scene, scene_of, view_of
from sidestep.output.scene.underlay import underlay_of
from sidestep.output.text.audience import is_for_defenders
from sidestep.output.text.briefing import Briefing, briefings_of
from sidestep.output.text.proven import not_proven, proven
from sidestep.output.text.route_card import route_card
from sidestep.output.text.tables import Section, filled_columns, thinning_text
from sidestep.output.text.words import Units
from sidestep.scenario.io.writing import to_yaml
from sidestep.support.run_control import RunControl
from sidestep.world import World

_MAP_INCHES = 6.6
_LEGEND_INCHES = 2.4
_MOST_ROWS = 16
_PED = (
    "The probability of evading detection, from start to finish. With a response, only a detection"
    " in time counts."
)
_LEGS_BEND = (
    "Legs bend: a bearing only joins a leg's two ends. The figures hold for the route as drawn, and"
    " a straight walk may be seen far more. Follow the map, or the track in a GPX file."
)


def plans_report(
    world: World,
    results: Sequence[Result],
    kind: Kind,
    advice: Sequence[Section] = (),
    chosen: int | None = None,
    control: RunControl | None = None,
) -> Report:
    """Return the report on what the command `kind` found, with some sections of `advice`.

    It opens on the `chosen` one of several plans. On paper, and without JavaScript, still pictures
    take the place of the interactive map. Any further solves keep to the limits of `control`.
    """
    view, scene, scenario = standalone_view(), scene_of(world), world.scenario
    briefings = briefings_of(world, results)
    view.show(world, scene, underlay_of(world))
    view.messages.answer = messages.briefed_message(results, briefings, kind)
    assumed: list[Block] = [Terms([*rules_of([world]), ("PED", _PED)])]
    if is_for_defenders(scenario):
        assumed += assumed_values([Case({}, Situation(scenario, briefings[0].result))])
    is_one_solve = kind == "solve" and len(results) == 1
    parts = [
        Part("", list(_pictures(scene, results, briefings, kind, advice)), id="still"),
        *(plan_timing(world, results[0], control or RunControl()) if is_one_solve else ()),
        *map(part_of, [*_comparison(world, results, kind), *advice]),
        *_routes(briefings, kind),
        Part("Assumptions", assumed, id="assumptions"),
        proof_parts(list(proven(world, results, kind)), list(not_proven(world, results, kind))),
    ]
    return Report(
        title=title_of(scenario),
        finding=_finding(briefings, kind),
        caption=briefings[0].status_caption(kind) if briefings[0].plan else "",
        opening=(),
        view=view,
        parts=parts,
        yaml=to_yaml(scenario),
        data_files=data_files_of([scenario]),
        command=f"{kind} scenario.yaml",
        chosen=chosen if chosen is not None and 0 <= chosen < len(results) > 1 else None,
    )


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
            units.chance_heading: units.result_figure(result),
            "Distance": units.length(result.distance or 0) if units.in_metres else "",
            "Against the first": messages.trade_off_of(result) if are_options else "",
        }
        for number, result in ((number, results[number - 1]) for number in spread.tolist())
    ]
    notes = [f"These are {len(rows)} of {len(results)} plans."] if len(rows) < len(results) else []
    if isinstance(results, Frontier) and results.tolerance:
        notes.append(thinning_text(results.tolerance, units.objective))
    yield Section("The plans side by side", notes, *filled_columns(rows))


def _routes(briefings: Sequence[Briefing], kind: Kind) -> Iterator[Part]:
    """Yield each plan in detail, or only the two ends of a frontier."""
    titled = [(f"Plan {number}", briefing) for number, briefing in enumerate(briefings, 1)]
    defending = is_for_defenders(briefings[0].world.scenario)
    if len(briefings) == 1:
        titled = [("The route", briefings[0])]
    elif kind == "frontier" and defending:
        titled = [("The weakest way in", briefings[-1]), ("The quickest way in", briefings[0])]
    elif kind == "frontier":
        titled = [("Plan 1, the fastest", briefings[0]), ("Plan 2, the safest", briefings[-1])]
    for title, briefing in titled:
        if briefing.result.agents:
            # The finding of a lone plan already opens the report.
            opening = [briefing.finding] if len(briefings) > 1 else []
            detail = sequence_blocks(briefing) if defending else _directions(briefing)
            yield Part(title, [*opening, *detail], look="route")


def _directions(briefing: Briefing) -> Iterator[Block]:
    """Yield what a walker needs: each agent's itinerary, and the finisher's route card."""
    units = briefing.units
    card = route_card(briefing) if units.in_metres else None
    yield from filter(None, [briefing.warning_text()])
    if not (card and card.rows and len(briefing.itineraries) == 1):
        for itinerary in briefing.itineraries:
            yield itinerary.heading
            events = [Row([units.moment(event.step), event.words]) for event in itinerary.events]
            yield Table((), events, "events")
    yield from (*briefing.unused_sentences(), *briefing.detection_sentences())
    if card and card.rows:
        yield Table(card.columns, [Row(cells, note=note) for cells, note in card.rows], "legs")
        yield _LEGS_BEND


def _pictures(
    scene: Scene,
    results: Sequence[Result],
    briefings: Sequence[Briefing],
    kind: Kind,
    advice: Sequence[Section],
) -> Iterator[Block]:
    left, bottom, right, top = view_of(scene)
    aspect = min(max((top - bottom) / (right - left), 0.6), 1.1)
    is_frontier = kind == "frontier" and len(briefings) > 1
    drawn = [briefings[0], briefings[-1]] if is_frontier else briefings
    marks = [mark for section in advice for mark in section.marks]

    def draw(figure: Figure) -> None:
        draw_map(briefings[0].world, drawn, figure.subplots(), scene=scene, title="", marks=marks)

    yield picture_of("The map", (_MAP_INCHES + _LEGEND_INCHES, _MAP_INCHES * aspect + 0.6), draw)
    if is_frontier:
        yield picture_of(
            "Risk against time",
            FRONTIER_INCHES,
            partial(draw_frontier, {"": results}, briefings[0].units.objective),
        )
