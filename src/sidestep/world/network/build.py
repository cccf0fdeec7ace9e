"""Puts the ground together from a survey, its drawing and a timing."""

from dataclasses import replace
from functools import cache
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
from sidestep.world.network.steps import Timer, Timing, UntimedEdges
from sidestep.world.network.survey import has_a_drawing, survey_of, with_pace

if TYPE_CHECKING:
    from sidestep.world.network.drawing import Drawing
    from sidestep.world.network.drawn_network import DrawnNetwork
    from sidestep.world.network.survey import Survey

_PLAIN_BYTES_A_VERTEX = 33


def build_ground(scenario: Scenario, basemap: Basemap, control: RunControl | None) -> Ground:
    """Return the ground of a scenario, for a caller that needs neither sensors nor mission."""
    survey = survey_of(scenario, basemap, control)
    if scenario.travel:
        survey = with_pace(scenario, survey, control)
    if is_unlisted(survey):
        return plain_ground(scenario, survey, control)
    drawn, untimed = None, undrawn_edges(survey)
    if drawing := drawing_on(scenario, survey):
        from sidestep.world.network.drawn_network import demands_of, drawn_network

        demands = demands_of(Places(scenario, survey, drawing))
        drawn = drawn_network(scenario, drawing, demands, control)
        untimed = drawn.untimed(drawn.passage_times(scenario, control))
    timer, step = Timer(scenario, untimed), scenario.step_seconds
    timing_at = cache(timer.timing)
    if scenario.travel:
        step = timer.picked_step(lambda step: timing_at(step).geometry, control)[0]
    return timed_ground(scenario, survey, drawn, timing_at(step))


def drawing_on(scenario: Scenario, survey: "Survey") -> "Drawing | None":
    """Return the drawing of a scenario, or None if it has no obstacle, line sensor or link."""
    if not has_a_drawing(scenario):
        return None
    from sidestep.world.network.drawing import drawing_of, warn_of_near_misses

    drawing = drawing_of(scenario, survey)
    warn_of_near_misses(scenario, drawing)
    return drawing


def is_unlisted(survey: "Survey") -> bool:
    """Return whether a survey is of a mesh with nothing on it, whose edges it does not list."""
    return isinstance(survey.basemap.network, Lattice) and len(survey.edges.points) == 0


def plain_ground(scenario: Scenario, survey: "Survey", control: RunControl | None) -> Ground:
    """Return the ground of a survey whose edges are unlisted."""
    lattice = survey.basemap.network
    assert isinstance(lattice, Lattice)
    check_limits(control, _PLAIN_BYTES_A_VERTEX * lattice.count)
    return Ground(survey, survey.basemap, lattice.adjacency(), scenario.step_seconds)


def undrawn_edges(survey: "Survey") -> UntimedEdges:
    """Return the edges of a ground that has no drawing."""
    no_passages = np.empty((0, 2))
    return UntimedEdges(survey, survey.basemap.network, survey.edges, no_passages, BarrierStops())


def timed_ground(
    scenario: Scenario, survey: "Survey", drawn: "DrawnNetwork | None", timing: Timing
) -> Ground:
    """Return the ground whose edges have this timing."""
    basemap, (step, delays, geometry) = survey.basemap, timing
    if drawn:
        basemap = replace(basemap, network=drawn.network, barriers=drawn.drawing.named)
    is_plain = isinstance(basemap.network, Lattice) and not (drawn or scenario.travel)
    arcs = None if is_plain else geometry
    return Ground(survey, basemap, geometry.graph, step, delays, drawn, arcs)


def warn_of_the_uncrossed(scenario: Scenario, ground: Ground) -> None:
    """Warn of each barrier that no edge crosses."""
    if ground.drawn is None:
        return
    barriers = [number for number, delay in enumerate(ground.delays) if delay is not None]
    met = ground.drawn.drawing.barriers_along(ground.drawn.contacts.segments)
    for number in np.setdiff1d(barriers, met).tolist():
        hint = "lay it over open ground or over a barrier, as no gate opens a solid wall"
        warn_at(scenario, ("obstacles", number), f"no edge crosses it, so it has no effect; {hint}")
