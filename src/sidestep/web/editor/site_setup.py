"""Creates a blank site, fits it to the files that are dropped on it, and scales its underlay."""

import math
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from sidestep.model.problem import Floats
from sidestep.output.scene.raster import Bounds
from sidestep.readers.crs import systems
from sidestep.readers.crs.diagnosis import could_be_degrees
from sidestep.readers.tables.cells import Numbers
from sidestep.readers.units import LENGTH
from sidestep.scenario.editing import changed_quietly
from sidestep.scenario.io.source import Source
from sidestep.scenario.model import Scenario, built
from sidestep.scenario.schema import Entry, Point
from sidestep.scenario.validate.diagnostics import quietly
from sidestep.support.errors import InputError, shown
from sidestep.web.editor.coordinates import user_points
from sidestep.world import World
from sidestep.world.geometry.basemap import basemap_of
from sidestep.world.network.build import build_ground
from sidestep.world.network.ground import point_of

_VERTICES = 8_000  # few enough for the route to follow a drag
_VERTICES_FOR_COUNTRY = 60_000
_WIDEST_COMPOUND = 1_500  # metres; a wider site is open country
_LEAST_SPAN = 200


def new_site(name: str, width: float, height: float, folder: Path) -> Scenario:
    """Return a scenario of open ground, measured in metres, with the target in its middle.

    Its one agent may enter anywhere on the boundary.
    """
    fields = {
        "name": name.strip() or "New site",
        "travel": {"speed": "5 km/h"},
        "agents": [{"name": "intruder", "start": {"border": True}}],
        "detection": {
            "model": "probabilistic",
            "threshold": 1,
            "look_every": "30 s",
            "at_destination": True,
        },
        "goal": {"objective": "safest"},
        **covering((0, 0, width, height), width * height),
    }
    return built(fields, Source(folder))


def covering(bounds: Bounds, square_metres: float, vertices: int = _VERTICES) -> dict[str, Any]:
    """Return the `mesh` and `target` fields for a site that fills a box in user coordinates.

    The spacing is a round number that gives roughly so many `vertices`.
    """
    rough = math.sqrt(square_metres / vertices)
    power = 10.0 ** math.floor(math.log10(rough))
    spacing = next(round(step * power, 9) for step in (1, 2, 2.5, 5, 10) if step * power >= rough)
    middle = np.reshape(bounds, (2, 2)).mean(axis=0).round(7).tolist()
    return {"mesh": {"bounds": list(bounds), "spacing": spacing}, "target": middle}


def is_blank(scenario: Scenario) -> bool:
    """Return whether nothing is drawn yet, so that the site may move or grow to suit a file."""
    zones = scenario.travel and scenario.travel.zones
    drawn = scenario.obstacles or scenario.sensors or scenario.candidates or zones or scenario.exit
    anywhere = all(isinstance(a.start, Entry) and a.start.border for a in scenario.agents)
    return anywhere and not (drawn or scenario.terrain or scenario.crs)


def moved_to(scenario: Scenario, points: Floats, crs: str | None, padding: float) -> Scenario:
    """Return a blank site moved so that it surrounds some points, which are given in `crs`.

    `padding` is the fraction of the points' span that is added on every side. It may be negative.
    """
    system = systems.parse(crs) if crs else None
    projected_crs = systems.projected_system(system, points) if system else None
    left, bottom, right, top = box = systems.bounds_of(
        systems.convert(points, system, projected_crs)
    )
    spare = padding * max(right - left, top - bottom, _LEAST_SPAN if padding > 0 else 0)
    metres = np.ptp(np.reshape(systems.grown(box, spare), (2, 2)), axis=0)
    low, high = np.reshape(systems.bounds_of(points), (2, 2))
    middle = np.array([left + right, bottom + top]) / 2
    here, there = systems.convert([middle, middle + 1], projected_crs, system)
    margin = spare * np.abs(there - here)  # a metre spans different degrees east and north
    vertices = _VERTICES if metres.max() < _WIDEST_COMPOUND else _VERTICES_FOR_COUNTRY
    bounds = np.round([*(low - margin), *(high + margin)], 7 if crs else 2).tolist()
    return changed_quietly(scenario, {"crs": crs, **covering(bounds, metres.prod(), vertices)})


def target_in_the_open(scenario: Scenario) -> Scenario:
    """Return the scenario with its target on the nearest vertex that can be walked to.

    The user has not placed the target of a blank site, so it makes way for what a file brings.
    """
    with quietly():
        ground = build_ground(scenario, basemap_of(scenario), None)
    usable = np.flatnonzero(np.diff(ground.graph.starts) > 0)
    if len(usable) == 0:
        return scenario
    points = ground.network.points(usable)
    nearest = points[np.hypot(*(points - point_of(ground, scenario.target)).T).argmin()]
    return changed_quietly(scenario, {"target": ground.frame.to_user(nearest).round(7).tolist()})


def count_outside(world: World, points: Floats) -> int:
    """Return how many points, given in user coordinates, lie off the map."""
    projected, (low, high) = world.ground.frame.to_projected(points), _corners(world)
    return int(np.count_nonzero(~((low <= projected) & (projected <= high)).all(axis=1)))


def overlaps_map(world: World, points: Floats) -> bool:
    """Return whether the bounding box of some points in user coordinates overlaps the map."""
    projected, (low, high) = world.ground.frame.to_projected(points), _corners(world)
    return bool(((projected.min(axis=0) <= high) & (low <= projected.max(axis=0))).all())


def are_degrees(shapes: Any) -> bool:
    """Return whether the coordinates of some shapes look like longitudes and latitudes.

    GeoJSON claims to be in degrees even when it holds a plan in metres. The real degrees of a site
    lie close together and have many decimals.
    """
    points = shapely.get_coordinates(shapes)
    if len(points) == 0 or not could_be_degrees(points):
        return False
    return bool(np.ptp(points, axis=0).max() < 3 and (points.round(2) != points).any())


def _corners(world: World) -> Floats:
    """Return the south-west and north-east corners of the map, in projected coordinates."""
    return np.reshape(world.ground.basemap.extent, (2, 2))


def metres_in(text: str) -> float:
    """Return the metres in a typed length, which must be above 0. A bare number is metres.

    >>> metres_in("1.5 km"), metres_in("40")
    (1500.0, 40.0)
    """
    with suppress(ValueError):
        if 0 < (metres := Numbers().measured(text, LENGTH)) < math.inf:
            return metres
    raise InputError(f"found {shown(text)}; give a length above 0, as in 40 m or 1.5 km")


def with_underlay(world: World, scenario: Scenario, file: str, size: tuple[int, int]) -> Scenario:
    """Return the scenario with a picture of `size` pixels, centred on the map and fitted in it."""
    low, high = _corners(world)
    extent = np.maximum(high - low, world.ground.network.spacing)
    half = np.multiply(size, (extent / size).min()) / 2
    corners = user_points(world, [(low + high) / 2 - half, (low + high) / 2 + half], extra_digits=1)
    return changed_quietly(
        scenario, {"underlay": {"file": file, "bounds": [*corners[0], *corners[1]]}}
    )


def scaled(world: World, points: Sequence[Point], distance: str) -> Scenario:
    """Return the scenario with its picture resized so that two points are `distance` apart.

    The points are in user coordinates. A blank site takes the picture's size. On any other site the
    first point stays where it is.
    """
    scenario, frame = world.scenario, world.ground.frame
    if scenario.underlay is None:
        raise InputError("there is no picture to scale; add a plan or photograph first")
    if len(points) != 2 or points[0] == points[1]:
        raise InputError("mark two different points on the picture, a known distance apart")
    first, second = frame.to_projected(points)
    factor = metres_in(distance) / math.dist(first, second)
    corners = frame.to_projected(np.reshape(scenario.underlay.bounds, (2, 2)))
    if is_blank(scenario):
        width, height = (float(f"{side:.4g}") for side in factor * (corners[1] - corners[0]))
        box = (0, 0, width, height)
        return changed_quietly(scenario, {**covering(box, width * height), "underlay.bounds": box})
    low, high = user_points(world, first + factor * (corners - first), extra_digits=1)
    return changed_quietly(scenario, {"underlay.bounds": [*low, *high]})
