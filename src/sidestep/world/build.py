"""Builds a world in stages: the survey, the drawing, the ground, the site and the mission."""

from dataclasses import dataclass

from sidestep.model.problem import Problem
from sidestep.scenario.model import Scenario
from sidestep.scenario.schema import Time
from sidestep.support.run_control import RunControl, check_limits
from sidestep.world.geometry.basemap import basemap_of, check_sensor_files
from sidestep.world.mission import mission_on, problem_on
from sidestep.world.network.build import drawing_on, ground_on, warn_of_the_uncrossed
from sidestep.world.network.ground import Ground
from sidestep.world.network.snapping import Places
from sidestep.world.network.steps import steps_in, warn_of_rounding
from sidestep.world.network.survey import Survey, survey_of
from sidestep.world.reuse import BuiltSite, Keys, Notices, keys_of, noticed, site_cache
from sidestep.world.sensing.footprints import Footprint
from sidestep.world.sensing.site import Site, build_site
from sidestep.world.sensing.size_limits import check_areas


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

    def steps(self, time: Time) -> int:
        """Return a length of time from the scenario as the nearest number of steps."""
        return steps_in(self.scenario, self.step_seconds, time, ())


def build_world(
    scenario: Scenario, like: World | None = None, control: RunControl | None = None
) -> World:
    """Return the world of a scenario, using again whatever still holds of earlier work.

    That work comes from `like`, which may be any world, and from a small cache of recent sites. The
    result and the warnings are those of a build from nothing. A `control` that runs out of time or
    memory ends the work with `StoppedError`.
    """
    keys = keys_of(scenario)
    earlier = _on_the_same_survey(keys, like)
    survey, survey_notices = _survey(scenario, earlier, control)
    alike = [built for built in earlier if built.keys.lines == keys.lines]
    if alike:
        drawn, drawing_notices = alike[0].site.ground.drawn, alike[0].drawing_notices
        drawing = drawn.drawing if drawn else None
        drawing_notices.repeat(scenario)
    else:
        with noticed() as drawing_notices:
            drawing = drawing_on(scenario, survey)
    places = Places(scenario, survey, drawing)
    mission = mission_on(scenario, places)  # a misplaced target is refused before any long work
    if same_trip := [built for built in alike if built.keys.trip == keys.trip]:
        ground, error = same_trip[0].site.ground, same_trip[0].rounding_error
    else:
        ground, error = ground_on(scenario, places, control, [each.site.ground for each in alike])
    warn_of_the_uncrossed(scenario, ground)
    warn_of_rounding(scenario, ground.step_seconds, error)
    for built in alike:
        if built.site.ground is ground and keys.sensors and built.keys.sensors == keys.sensors:
            site, sensor_notices = built.site, built.sensor_notices
            sensor_notices.repeat(scenario)
            break
    else:
        with noticed() as sensor_notices:
            site = build_site(scenario, ground, control, [built.site for built in earlier])
    built = BuiltSite(site, keys, survey_notices, drawing_notices, error, sensor_notices)
    if ground.sight or scenario.travel:  # any other site is quick to build
        site_cache.keep(built)
    return World(scenario, built, problem_on(scenario, site, mission, control))


def _survey(
    scenario: Scenario, earlier: list[BuiltSite], control: RunControl | None
) -> tuple[Survey, Notices]:
    """Return the survey of the earlier sites, or else a new one, and the notices of its making."""
    if earlier:
        check_limits(control)
        notices, basemap = earlier[0].survey_notices, earlier[0].site.ground.survey.basemap
        notices.repeat(scenario)
    else:
        with noticed() as notices:
            basemap = basemap_of(scenario)
    check_sensor_files(scenario, basemap)
    check_areas(scenario, basemap, control)
    if earlier:
        return earlier[0].site.ground.survey, notices
    with noticed() as more:
        survey = survey_of(scenario, basemap, control)
    return survey, Notices(notices.warnings + more.warnings, notices.logs + more.logs)


def _on_the_same_survey(keys: Keys, like: World | None) -> list[BuiltSite]:
    """Return the earlier sites of one survey that fits. All else about them may differ."""
    earlier = [*([like.built] if like else []), *site_cache.recent()]
    fitting = [built for built in earlier if keys.survey and built.keys.survey == keys.survey]
    return [each for each in fitting if each.site.ground.survey is fitting[0].site.ground.survey]
