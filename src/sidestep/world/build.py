"""Builds a world in three stages: the ground, the site on it, and the mission on the site."""

from dataclasses import dataclass

from sidestep.model.problem import Problem
from sidestep.scenario.model import Scenario
from sidestep.scenario.schema import Time
from sidestep.support.errors import InputError
from sidestep.support.run_control import RunControl
from sidestep.world.geometry.basemap import basemap_of, check_sensor_files
from sidestep.world.mission import mission_on, problem_on
from sidestep.world.network.build import retimed_ground, timed_ground
from sidestep.world.network.ground import Ground, check_limits
from sidestep.world.network.steps import steps_in, warn_of_rounding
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
    scenario: Scenario, like: World | Ground | None = None, control: RunControl | None = None
) -> World:
    """Return the world of a scenario, using again whatever still holds of earlier work.

    That work comes from `like`, which may be any world, and from a small cache of recent sites. The
    result and the warnings are those of a build from nothing. A `control` that runs out of time or
    memory ends the work with `StoppedError`.
    """
    parts = (*scenario.obstacles, *scenario.sensors)
    edges = scenario.graph.edges if scenario.graph else ()
    if scenario.links or any(getattr(part, "part_of", None) for part in parts):
        raise InputError("links and part_of are not supported yet")
    if any(getattr(edge, "probability", None) for edge in edges):
        raise InputError("a probability on an edge is not supported yet")
    keys = keys_of(scenario)
    if isinstance(like, Ground):  # the caller vouches that it fits, and has seen its warnings
        site = build_site(scenario, like, control, [each.site for each in site_cache.recent()])
        built = BuiltSite(site, keys._replace(sensors=None), Notices([], []), 0.0, Notices([], []))
        if like.sight or scenario.travel:  # with no key, it lends only the work on its sensors
            site_cache.keep(built._replace(keys=Keys(None, "", None)))
        return World(
            scenario, built, problem_on(scenario, site, mission_on(scenario, like), control)
        )
    earlier = _on_the_same_ground(keys, like)
    if earlier:
        check_limits(control)
        ground_notices = earlier[0].ground_notices
        ground_notices.repeat(scenario)
        basemap = earlier[0].site.ground.basemap
    else:
        with noticed() as ground_notices:
            basemap = basemap_of(scenario)
    check_sensor_files(scenario, basemap)
    check_areas(scenario, basemap, control)
    if same_trip := [built for built in earlier if built.keys.trip == keys.trip]:
        ground, error = same_trip[0].site.ground, same_trip[0].rounding_error
    elif earlier:
        ground, error = retimed_ground(scenario, [built.site.ground for built in earlier], control)
    else:
        with noticed() as more:
            ground, error = timed_ground(scenario, basemap, control)
        ground_notices.warnings.extend(more.warnings)
        ground_notices.logs.extend(more.logs)
    warn_of_rounding(scenario, ground.step_seconds, error)
    mission = mission_on(scenario, ground)  # a misplaced target is refused before any long work
    for built in earlier:
        if built.site.ground is ground and keys.sensors and built.keys.sensors == keys.sensors:
            site, sensor_notices = built.site, built.sensor_notices
            sensor_notices.repeat(scenario)
            break
    else:
        with noticed() as sensor_notices:
            site = build_site(scenario, ground, control, [built.site for built in earlier])
    built = BuiltSite(site, keys, ground_notices, error, sensor_notices)
    if ground.sight or scenario.travel:  # any other site is quick to build
        site_cache.keep(built)
    return World(scenario, built, problem_on(scenario, site, mission, control))


def _on_the_same_ground(keys: Keys, like: World | None) -> list[BuiltSite]:
    """Return the earlier sites of one ground that fits. Their sensors and steps may differ."""
    earlier = [*([like.built] if like else []), *site_cache.recent()]
    fitting = [built for built in earlier if keys.ground and built.keys.ground == keys.ground]
    return [each for each in fitting if each.site.ground.basemap is fitting[0].site.ground.basemap]
