"""Creates a blank site, and fits the map and its grid to what stands on it."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from sidestep.model.problem import Floats
from sidestep.readers.crs import systems
from sidestep.readers.crs.systems import Bounds
from sidestep.readers.tables.cells import Numbers
from sidestep.readers.units import LENGTH
from sidestep.scenario.io.source import Source
from sidestep.scenario.model import built
from sidestep.scenario.schema import Entry
from sidestep.scenario.schema.base import plain
from sidestep.scenario.validate.diagnostics import quietly
from sidestep.support.errors import InputError, shown
from sidestep.web.editor.draft import Changes, Draft
from sidestep.web.editor.objects import ObjectRef
from sidestep.world import World
from sidestep.world.geometry.basemap import basemap_of
from sidestep.world.geometry.overlay import outlines_of
from sidestep.world.network.build import build_ground
from sidestep.world.network.ground import point_of

_VERTICES = 8_000  # few enough for the route to follow a drag
_VERTICES_FOR_COUNTRY = 60_000
_MOST_VERTICES = 250_000
_WIDEST_COMPOUND = 1_500  # metres; a wider site is open country
_LEAST_SPAN = 200

_POINT_KEYS = ("at", "start", "from", "to")
LINE_KEYS = ("line", "polygon", "along", "over", "vertices", "route")


def new_site(name: str, width: float, height: float, folder: Path) -> Draft:
    """Return a site of open ground, measured in metres, with a target in its middle for now.

    Its one agent may enter anywhere on the boundary. Its objective is `safest` until it is given a
    response, and then `weakest`.
    """
    fields = {
        "name": name.strip() or "New site",
        "mesh": {"bounds": [0, 0, width, height], "spacing": spacing_for((width, height))},
        "travel": {"speed": "5 km/h"},
        "target": [width / 2, height / 2],
        "agents": [{"name": "intruder", "start": {"border": True}}],
        "detection": {
            "model": "probabilistic",
            "threshold": 1,
            "look_every": "30 s",
            "at_destination": True,
        },
        "goal": {"objective": "safest"},
    }
    scenario = built(fields, Source(folder))
    return Draft.of(scenario, edges="blank", target_placed=False, shelf={"objective": "weakest"})


def is_blank(draft: Draft) -> bool:
    """Return whether nothing ties a site to its place, so that it may move to wherever a file lies.

    A target and a picture with no position of its own do not.
    """
    scenario = draft.scenario
    loose = ("target", "agent", "underlay")
    has_objects = any(ref.kind not in loose or tag.is_surveyed for ref, _, tag in draft.objects())
    anywhere = all(isinstance(a.start, Entry) and a.start.border for a in scenario.agents)
    is_shelved = draft.shelf.keys() - {"objective"}
    return anywhere and not (has_objects or scenario.terrain or scenario.crs or is_shelved)


def spacing_for(size: tuple[float, float]) -> float:
    """Return a round spacing for the grid of a map of this width and height, in metres."""
    vertices = _VERTICES if max(size) < _WIDEST_COMPOUND else _VERTICES_FOR_COUNTRY
    # The next round number up may be twice as coarse, so one that is a little finer is preferred.
    rough = 0.8 * math.sqrt(math.prod(size) / vertices)
    power = 10.0 ** math.floor(math.log10(rough))
    return next(round(step * power, 9) for step in (1, 2, 2.5, 5, 10) if step * power >= rough)


def edges_of(world: World) -> Bounds:
    """Return the west, south, east and north edges of the map, in user coordinates."""
    mesh, ground = world.scenario.mesh, world.ground
    if mesh and mesh.bounds:
        return mesh.bounds
    return _rounded(ground.frame.to_user(systems.boundary(ground.basemap.extent)), crs_of(world))


def crs_of(world: World) -> str | None:
    """Return the user CRS as text. It may be the terrain's, if the scenario names none."""
    user_crs = world.ground.frame.user_crs
    return world.scenario.crs or (user_crs.to_string() if user_crs else None)


def size_of(bounds: Bounds, crs: str | None) -> tuple[float, float]:
    """Return the width and height in metres of a box in a coordinate system."""
    width, height = np.ptp(np.reshape(bounds, (2, 2)), axis=0) / _units_a_metre(bounds, crs)
    return float(width), float(height)


def surrounding(points: Floats, crs: str | None, padding: float) -> Bounds:
    """Return a box round some points, with a fraction of their span added on every side.

    `padding` may be negative. If it is not, the margin is at least that of a small site.
    """
    if crs and systems.parse(crs).is_geographic:
        points = systems.unwrapped(points, points[0, 0])
    box = systems.bounds_of(points)
    metres = padding * max(*size_of(box, crs), _LEAST_SPAN if padding > 0 else 0)
    margin = metres * _units_a_metre(box, crs)
    return _rounded(np.array([box[:2] - margin, box[2:] + margin]), crs)


def widened(edges: Bounds, points: Floats, crs: str | None) -> Bounds | None:
    """Return edges that are moved out, with a margin, wherever some points reach them.

    The result is None if all the points are inside them already.
    """
    (low, high), wider = (
        np.reshape(edges, (2, 2)),
        np.reshape(surrounding(points, crs, 0.1), (2, 2)),
    )
    under, over = points.min(axis=0) <= low, points.max(axis=0) >= high
    corners = np.array([np.where(under, wider[0], low), np.where(over, wider[1], high)])
    return systems.bounds_of(corners) if under.any() or over.any() else None


def with_edges(bounds: Bounds, spacing: float) -> Changes:
    """Return the changes that give the map these edges, however its mesh was described before."""
    return {"mesh.size": None, "mesh.origin": None, "mesh.bounds": bounds, "mesh.spacing": spacing}


def spacing_within(world: World, bounds: Bounds, crs: str | None) -> float:
    """Return the map's present spacing, unless that would make far too many vertices in a box."""
    spacing, size = world.ground.network.spacing, size_of(bounds, crs)
    most = max(_MOST_VERTICES, 2 * world.ground.network.count)
    return spacing if math.prod(size) / spacing**2 <= most else spacing_for(size)


def fitted(draft: Draft, world: World) -> Draft:
    """Return the draft with the map's edges just outside all its objects, and a grid to suit."""
    points, crs = points_on(draft, world), crs_of(world)
    if len(points) < 2:
        raise InputError("there is nothing to fit the map to yet; draw the site first")
    bounds = surrounding(points, crs, padding_for(draft))
    changes = with_edges(bounds, spacing_for(size_of(bounds, crs)))
    return replace(draft.changed(changes), edges="own")


def padding_for(draft: Draft) -> float:
    """Return the margin for a site's map. Sensors look beyond themselves, so they need more."""
    return 0.1 if draft.scenario.obstacles else 0.2


def points_on(draft: Draft, world: World) -> Floats:
    """Return the corners and positions of all that the user has placed, in user coordinates.

    `world` must be the draft's own. The picture is not counted.
    """
    found = [points_of(draft, world, ref) for ref, _, _ in draft.objects()]
    return np.concatenate([np.empty((0, 2)), *found])


def outlines_on(draft: Draft, world: World) -> list[Floats]:
    """Return a sketch of a site's obstacles and sensors, as runs of points in user coordinates."""
    lines = outlines_of(shapely.get_parts(np.array(world.ground.obstacles, object)))[0]
    walls = [world.ground.frame.to_user(shapely.get_coordinates(line)) for line in lines]
    return [*walls, *(points_of(draft, world, ref) for ref, _, _ in draft.objects("sensor"))]


def points_of(draft: Draft, world: World, ref: ObjectRef) -> Floats:
    """Return what `points_on` does, for one object."""
    part, ground = ref.part_of(draft.scenario), world.ground
    if ref.kind == "underlay" or (ref.kind == "target" and not draft.target_placed):
        return np.empty((0, 2))
    if getattr(part, "file", None):
        shapes = ground.obstacles if ref.kind == "obstacle" else ground.zones
        return ground.frame.to_user(shapely.get_coordinates(shapes[ref.number]))
    points: list[Any] = []

    def note(own: Floats) -> Floats:
        points.extend(own)
        return own

    with_points_moved({"at": plain(part)}, note)
    return np.reshape(points, (-1, 2))


def with_points_moved(data: Any, move: Callable[[Floats], Any]) -> Any:
    """Return a copy of a scenario's plain data, with each position passed through a function.

    The function takes and returns an (n, 2) array in user coordinates. A lone position must stand
    under a key such as "at".
    """
    if isinstance(data, list):
        return [with_points_moved(item, move) for item in data]
    if not isinstance(data, Mapping):
        return data
    moved = {}
    for key, value in data.items():
        points = [value] if key in _POINT_KEYS else value if key in LINE_KEYS else None
        if points and all(isinstance(point, list) for point in points):
            points = np.asarray(move(np.array(points, np.float64))).tolist()
            moved[key] = points[0] if key in _POINT_KEYS else points
        else:
            moved[key] = with_points_moved(value, move)
    return moved


def target_in_the_open(draft: Draft) -> Draft:
    """Return the draft with its target as near to the middle of the map as one can walk.

    This is for a target that the user has not placed. It keeps to the largest connected ground, so
    that it never lands in a closed courtyard.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    with quietly():
        basemap = basemap_of(draft.scenario)
        middle = np.reshape(basemap.extent, (2, 2)).mean(axis=0)
        draft = draft.changed({"target": basemap.frame.to_user(middle).tolist()})
        ground = build_ground(draft.scenario, basemap, None)
    graph, count = ground.graph, len(ground.graph.starts) - 1
    arcs = csr_array(
        (np.ones(len(graph.neighbours)), graph.neighbours, graph.starts), (count, count)
    )
    _, components = connected_components(arcs, directed=False)
    points = ground.network.points(np.flatnonzero(components == np.bincount(components).argmax()))
    nearest = points[np.hypot(*(points - point_of(ground, draft.scenario.target)).T).argmin()]
    return draft.changed({"target": ground.frame.to_user(nearest).round(7).tolist()})


def metres_in(text: str) -> float:
    """Return the metres in a typed length, which must be above 0. A bare number is metres.

    >>> metres_in("1.5 km"), metres_in("40")
    (1500.0, 40.0)
    """
    with suppress(ValueError):
        if 0 < (metres := Numbers().measured(text, LENGTH)) < math.inf:
            return metres
    raise InputError(f"found {shown(text)}; give a length above 0, as in 40 m or 1.5 km")


def _units_a_metre(bounds: Bounds, crs: str | None) -> Floats:
    """Return how far x and y change in a metre east and north, at the middle of a box."""
    if crs is None:
        return np.ones(2)
    system, middle = systems.parse(crs), np.reshape(bounds, (2, 2)).mean(axis=0)
    flat = systems.projected_system(system, np.array([middle, middle]))
    here = systems.convert(middle, system, flat)
    east, north = systems.convert(here + np.eye(2), flat, system) - middle
    return np.array([math.hypot(*east), math.hypot(*north)])


def _rounded(points: Floats, crs: str | None) -> Bounds:
    """Return the box round some points, to about a centimetre."""
    in_degrees = crs and systems.parse(crs).is_geographic
    return systems.bounds_of(points.round(7 if in_degrees else 2) + 0.0)
