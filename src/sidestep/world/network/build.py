"""Builds the ground on a survey, using again what earlier grounds on that survey worked out."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from sidestep.scenario.model import Scenario
from sidestep.scenario.validate.diagnostics import warn_at
from sidestep.support.run_control import RunControl, check_limits
from sidestep.world.geometry.basemap import Basemap
from sidestep.world.geometry.lattice import Lattice
from sidestep.world.network.arcs import BarrierStops
from sidestep.world.network.ground import Ground
from sidestep.world.network.snapping import Places
from sidestep.world.network.steps import Timing, UntimedEdges, stated_timing, travel_timing
from sidestep.world.network.survey import has_a_drawing, survey_of

if TYPE_CHECKING:
    from sidestep.world.network.drawing import Drawing
    from sidestep.world.network.survey import Survey

_PLAIN_BYTES_A_VERTEX = 33


def build_ground(scenario: Scenario, basemap: Basemap, control: RunControl | None) -> Ground:
    """Return the ground of a scenario, for a caller that needs neither sensors nor mission."""
    survey = survey_of(scenario, basemap, control)
    return ground_on(scenario, Places(scenario, survey, drawing_on(scenario, survey)), control)[0]


def drawing_on(scenario: Scenario, survey: "Survey") -> "Drawing | None":
    """Return the drawing of a scenario, or None if it has no obstacle, line sensor or link."""
    if not has_a_drawing(scenario):
        return None
    from sidestep.world.network.drawing import drawing_of, warn_of_near_misses

    drawing = drawing_of(scenario, survey)
    warn_of_near_misses(scenario, drawing)
    return drawing


def ground_on(
    scenario: Scenario, places: Places, control: RunControl | None, known: Sequence[Ground] = ()
) -> tuple[Ground, float]:
    """Return the ground, and the fraction by which whole steps may misstate the mission's time.

    The ground has a vertex for each of the `places`. The `known` grounds have the same survey,
    drawing and links. If one of them suits this mission too, that very object is returned.
    """
    survey, basemap, drawn = places.survey, places.survey.basemap, None
    if isinstance(basemap.network, Lattice) and len(survey.edges.points) == 0:
        if known:
            return known[0], 0.0
        check_limits(control, _PLAIN_BYTES_A_VERTEX * basemap.network.count)
        return Ground(survey, basemap, basemap.network.adjacency(), scenario.step_seconds), 0.0
    untimed = UntimedEdges(survey, basemap.network, survey.edges, np.empty((0, 2)), BarrierStops())
    if places.drawing:
        from sidestep.world.network.drawn_network import Demands, drawn_network

        links = places.link_ends()
        demands = Demands(places.added, places.moved, links)
        known = [each for each in known if each.drawn and each.drawn.demands == demands]
        drawn = (known and known[0].drawn) or drawn_network(
            scenario, places.drawing, demands, control
        )
        untimed = drawn.untimed
        basemap = replace(basemap, network=untimed.network, barriers=places.drawing.named)
    if known and not scenario.travel:
        return known[0], 0.0
    if scenario.travel:
        timings = [Timing(each.step_seconds, each.delays, each.geometry) for each in known]
        timing, error = travel_timing(scenario, untimed, control, timings)
    else:
        timing, error = stated_timing(scenario, untimed), 0.0
    for each in known:
        if each.step_seconds == timing.step_seconds:
            return each, error
    step, delays, geometry = timing
    is_plain = isinstance(basemap.network, Lattice) and not (drawn or scenario.travel)
    arcs = None if is_plain else geometry
    return Ground(survey, basemap, geometry.graph, step, delays, drawn, arcs), error


def warn_of_the_uncrossed(scenario: Scenario, ground: Ground) -> None:
    """Warn of each barrier that no edge crosses."""
    if ground.drawn is None:
        return
    barriers = [number for number, delay in enumerate(ground.delays) if delay is not None]
    met = ground.drawn.drawing.barriers_along(ground.drawn.contacts.segments)
    for number in np.setdiff1d(barriers, met).tolist():
        hint = "lay it over open ground or over a barrier, as no gate opens a solid wall"
        warn_at(scenario, ("obstacles", number), f"no edge crosses it, so it has no effect; {hint}")
