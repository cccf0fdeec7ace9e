"""Builds a world in stages: the survey, the drawing, the ground, the site and the mission."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sidestep.model.problem import Problem
from sidestep.scenario.model import Scenario
from sidestep.scenario.schema import Time
from sidestep.support.run_control import NEGLIGIBLE_BYTES, RunControl, check_limits
from sidestep.world.geometry.basemap import basemap_of, check_sensor_files
from sidestep.world.kernels import expect_building
from sidestep.world.mission import Mission, mission_on, problem_on
from sidestep.world.network.build import (
    drawing_on,
    is_unlisted,
    plain_ground,
    timed_ground,
    undrawn_edges,
    warn_of_the_uncrossed,
)
from sidestep.world.network.ground import Ground
from sidestep.world.network.snapping import Places
from sidestep.world.network.steps import Timer, UntimedEdges, steps_in, warn_of_rounding
from sidestep.world.network.survey import Survey, has_a_drawing, survey_of, with_pace
from sidestep.world.reuse import Keys, Results, Stages, SurveyWork, keys_of, site_cache
from sidestep.world.sensing.footprints import Footprint
from sidestep.world.sensing.site import Site, build_site
from sidestep.world.sensing.size_limits import check_areas
from sidestep.world.sight.memo import bytes_in, digest_of

if TYPE_CHECKING:
    from sidestep.world.network.drawing import Drawing
    from sidestep.world.network.drawn_network import Demands, DrawnNetwork

_BYTES_A_SEGMENT = 1_000  # of a drawing, with its shapes and trees
_CACHE_FRACTION = 1 / 8  # of the memory limit


class BuiltSite(NamedTuple):
    """A site, with all that a later build needs in order to use its stages again."""

    site: Site
    keys: Keys
    work: SurveyWork
    stages: Results


@dataclass(frozen=True, eq=False)
class World:
    """A scenario together with its site and its problem.

    Sensors and agents have the same numbers in all three.
    """

    scenario: Scenario
    built: BuiltSite
    problem: Problem

    @property
    def site(self) -> Site:
        return self.built.site

    @property
    def ground(self) -> Ground:
        return self.site.ground

    @property
    def footprints(self) -> tuple[Footprint, ...]:
        return self.site.footprints

    @property
    def step_seconds(self) -> float | None:
        """The length of a step: the scenario's own, or the one that was picked for its travel."""
        return self.ground.step_seconds

    def count_against(self, control: RunControl) -> None:
        """Take this world's memory off a control's limit, so that a search has only the rest.

        Results that are cached for later builds get a part too, and are cut down to fit. What is
        taken does not depend on them, so that earlier work cannot change the course of a search.
        """
        own = _ground_bytes(self.ground) + _site_bytes(self.site)
        if own > NEGLIGIBLE_BYTES:
            for_cache = _CACHE_FRACTION * control.memory_limit_bytes
            self.built.work.shrink_to(for_cache)
            control.count_map(own + min(own, for_cache))

    def steps(self, time: Time) -> int:
        """Return a length of time from the scenario as the nearest number of steps."""
        return steps_in(self.scenario, self.step_seconds, time, ())


def _ground_bytes(ground: Ground) -> int:
    """Return about how many bytes the arrays of a ground and of its survey take."""
    if (geometry := ground.arc_geometry) is None:
        return bytes_in(ground.graph)
    return bytes_in([geometry, ground.survey.seconds, ground.survey.samples])


def _site_bytes(site: Site) -> int:
    """Return about how many bytes a site takes, apart from its ground."""
    clock = list(vars(site.clock).values()) if site.clock else None
    return bytes_in([site.coverage, site.looks, site.places, clock])


def _own_bytes(ground: Ground) -> int:
    """Return about how many bytes a ground holds that its variants do not share."""
    return 2 * ground.graph.neighbours.nbytes


def build_world(
    scenario: Scenario, like: World | None = None, control: RunControl | None = None
) -> World:
    """Return the world of a scenario, using again whatever still holds of earlier work.

    That work comes from `like`, which may be any world, and from a small cache of recent sites. The
    result and the warnings are those of a build from nothing. A `control` that runs out of time or
    memory ends the work with `StoppedError`, and otherwise has the world counted against it.
    """
    build = Build(scenario, like, control)
    mission, ground = build.mission_and_ground()
    return build.world(build.site(ground), mission)


class Build:
    """The stages of one build, each under a key that holds just what that stage depends on."""

    def __init__(self, scenario: Scenario, like: World | None, control: RunControl | None) -> None:
        expect_building(scenario)
        self._scenario, self._control = scenario, control
        self._keys = keys = keys_of(scenario)
        # Any other site is quick to build.
        self._is_cached = bool(scenario.travel or scenario.terrain or scenario.obstacles)
        known: Results = {}
        if like and keys.survey and like.built.keys.survey == keys.survey:
            self._work, known = like.built.work, like.built.stages
        elif keys.survey and self._is_cached:
            self._work = site_cache.work_on(keys.survey)
        else:
            self._work = SurveyWork(keys.survey)
        self._stages = Stages(
            scenario, self._work, known, control, is_alone=not (like or self._is_cached)
        )
        self._ground_key: Hashable = None

    def mission_and_ground(self) -> tuple[Mission, Ground]:
        """Return the vertices of the mission, and the ground that has those vertices."""
        scenario, survey = self._scenario, self._survey()
        if not self._keys.is_bare and has_a_drawing(scenario):
            mission, drawn, key = self._drawn(survey)
            ground = self._ground(survey, drawn, key)
            warn_of_the_uncrossed(scenario, ground)
            return mission, ground
        mission = mission_on(scenario, Places(scenario, survey, None))
        if is_unlisted(survey):
            make = partial(plain_ground, scenario, survey, self._control)
            key = "ground", scenario.step_seconds
            return mission, self._stages.result(key, make, lambda ground: bytes_in(ground.graph))
        return mission, self._ground(survey, None, None)

    def site(self, ground: Ground) -> Site:
        """Return the site on the ground that this build has given."""
        sensors = self._keys.sensors
        if self._control and ground.arc_geometry:
            self._control.count_map(_ground_bytes(ground))
        return self._stages.result(
            sensors and ("site", self._ground_key, sensors),
            partial(build_site, self._scenario, ground, self._control),
            lambda site: _site_bytes(site) + _own_bytes(ground),
        )

    def world(self, site: Site, mission: Mission) -> World:
        """Return the world of a site and a mission, and keep the work for later builds."""
        if self._is_cached and self._work.key:
            site_cache.keep(self._work)
        built = BuiltSite(site, self._keys, self._work, self._stages.used)
        problem = problem_on(self._scenario, site, mission, self._control)
        world = World(self._scenario, built, problem)
        if self._control:
            world.count_against(self._control)
        return world

    def _survey(self) -> Survey:
        scenario, control, stages = self._scenario, self._control, self._stages
        basemap = stages.result("basemap", partial(basemap_of, scenario), None)
        check_sensor_files(scenario, basemap)
        check_areas(scenario, basemap, control)
        survey = stages.result("survey", partial(survey_of, scenario, basemap, control), None)
        self._work.survey = survey
        check_limits(control)
        if not scenario.travel:
            return survey
        make = partial(with_pace, scenario, survey, control)
        return stages.shapes(("pace", self._keys.pace), make, lambda made: bytes_in(made.seconds))

    def _drawn(self, survey: Survey) -> tuple[Mission, "DrawnNetwork", Hashable]:
        """Return the mission, the network with the drawing laid over it, and that network's key."""
        from sidestep.world.network.drawn_network import demands_of, drawn_network

        scenario, keys, stages = self._scenario, self._keys, self._stages
        is_open = np.empty(0, np.bool_) if survey.seconds is None else survey.seconds < np.inf
        lines_key = keys.lines, keys.passable, digest_of(np.packbits(is_open))

        def draw() -> "Drawing":
            drawing = drawing_on(scenario, survey)
            assert drawing
            return drawing

        drawing = stages.shapes(
            ("drawing", lines_key), draw, lambda made: _BYTES_A_SEGMENT * len(made.segments)
        ).revised(scenario, survey)

        def place() -> tuple[Mission, "Demands"]:
            places = Places(scenario, survey, drawing)
            return mission_on(scenario, places), demands_of(places)

        link_ends = repr([(link.tail, link.head) for link in scenario.links])
        key: Hashable = (
            "mission",
            lines_key,
            keys.trip,
            link_ends,
            scenario.detection.at_destination,
        )
        # A misplaced target is refused here, before any long work.
        mission, demands = stages.shapes(key, place, lambda _: 0)
        key = "network", lines_key, repr(demands)
        while True:
            drawn = stages.shapes(
                key, partial(drawn_network, scenario, drawing, demands, self._control)
            )
            if (sides := drawn.sides_under(drawing)) == drawn.sides:
                return mission, drawn._replace(drawing=drawing), key
            key = key, sides  # these delays make some edge pass a junction on its other side

    def _ground(self, survey: Survey, drawn: "DrawnNetwork | None", key: Hashable) -> Ground:
        """Return the ground on the network that has this key."""
        scenario, keys, stages, control = self._scenario, self._keys, self._stages, self._control
        ground_key = "ground", key, keys.pace, keys.tolls, repr(scenario.links)

        def untimed() -> UntimedEdges:
            if drawn is None:
                return undrawn_edges(survey)
            times = partial(drawn.passage_times, scenario, control)
            return drawn.untimed(stages.shapes(("passages", key, keys.pace), times))

        timer: Callable[[], Timer] = cache(lambda: Timer(scenario, untimed()))

        def ground_at(step: float | None) -> Ground:
            return stages.result(
                (ground_key, step),
                lambda: timed_ground(scenario, survey, drawn, timer().timing(step)),
                _own_bytes,
            )

        step = scenario.step_seconds
        if scenario.travel:
            step, error = stages.result(
                ("step", ground_key, keys.trip),
                lambda: timer().picked_step(lambda step: ground_at(step).geometry, control),
            )
            warn_of_rounding(scenario, step, error)
        self._ground_key = ground_key, step
        return ground_at(step)
