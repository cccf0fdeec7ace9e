"""The weakness map: the least chance of interruption from each place, and at each way in."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Protocol, runtime_checkable

import numpy as np
import shapely

from sidestep.model.problem import Floats, Indices
from sidestep.output.scene import style
from sidestep.output.scene.features import MapFeature, Shape
from sidestep.output.scene.labels import Label
from sidestep.output.scene.map import Scene
from sidestep.output.scene.raster import Bytes
from sidestep.output.scene.risk_levels import RISK_EDGES, level_key
from sidestep.output.text.words import percent_text
from sidestep.world import World
from sidestep.world.geometry.lattice import Lattice
from sidestep.world.network.ground import Ground

_NEIGHBOURS = 12  # that are tried for a point beside a wall
_REACH = 2.0  # in spacings: how far a point may be from the vertex that stands for it
_MOUTH = 0.04  # the fraction of a link that takes its colour
_KEPT = ("patrol", "barrier", "gate", "link", "impassable")


class Way(Protocol):
    """A way in or a segment of a barrier, with the least estimate of an intruder who takes it."""

    @property
    def name(self) -> str: ...
    @property
    def kind(self) -> str: ...
    @property
    def index(self) -> int: ...
    @property
    def line(self) -> Floats: ...
    @property
    def estimate(self) -> float | None: ...
    @property
    def on_perimeter(self) -> bool: ...


@runtime_checkable
class WeaknessValues(Protocol):
    """What the map needs of `sidestep.weakness`. `estimates` has a value or NaN for each vertex."""

    @property
    def world(self) -> World | None: ...
    @property
    def reason(self) -> str | None: ...
    @property
    def estimates(self) -> Floats: ...
    @property
    def segments(self) -> Sequence[Way]: ...
    @property
    def ways_in(self) -> Sequence[Way]: ...


def with_weakness(scene: Scene, world: World, weakness: WeaknessValues) -> Scene:
    """Return a scene whose ground, perimeter and doors are coloured by their weakness.

    The sensors' areas and whatever else would tint the ground are left out, and the note of each
    way in is its estimate.
    """
    estimates = weakness.estimates
    if pixels := scene.ground_layer.pixels:
        points = np.stack(np.meshgrid(*pixels.axes), axis=-1)
        estimates = values_at(world.ground, estimates, points.reshape(-1, 2))
        estimates = estimates.reshape(points.shape[:2])
    measure = "interruption" if world.scenario.response else "detection"
    at_least = ", at the least" * bool(world.site.cycles)
    notes = {
        (way.kind == "link", way.index): estimate_text(way.estimate) for way in weakness.ways_in
    }

    def noted(feature: MapFeature) -> MapFeature:
        note = notes.get((feature.kind == "link", feature.number), "")
        return feature if feature.kind in ("impassable", "patrol") else feature._replace(note=note)

    return replace(
        scene,
        risk=_levels(estimates),
        risk_title=f"Chance of {measure} for an intruder who gets here unseen{at_least}",
        risk_key=level_key(style.WEAKNESS),
        palette=style.WEAKNESS,
        areas=(Shape([], []),) * len(scene.areas),
        pins=tuple(pin for pin in scene.pins if pin.kind != "candidate"),
        features=(
            *(noted(feature) for feature in scene.features if feature.kind in _KEPT),
            # A white rim tells a solid from the ground in grey.
            *(
                MapFeature("solid", 0, "", each)
                for each in scene.ground_layer.obstacles
                if any(each)
            ),
            *_graded_segments(weakness),
        ),
    )


def estimate_text(estimate: float | None) -> str:
    """Return the estimate of a way in as a percentage, or say that there is none."""
    return "not judged" if estimate is None else percent_text(estimate)


def spot_of(way: Way) -> Floats:
    """Return the projected point at which a way in is entered."""
    return np.asarray(way.line[0] if way.kind == "link" else (way.line[0] + way.line[-1]) / 2)


def way_labels(ways: Sequence[Way]) -> Iterator[Label]:
    """Yield a label with the name and the estimate of each way in, at its weakest place."""
    for way in ways:
        words = f"{style.label(way.name, 24)}, {estimate_text(way.estimate)}"
        yield Label(words, [spot_of(way)], style.INK, size=9, weight="bold", is_vital=True)


def values_at(ground: Ground, values: Floats, points: Floats) -> Floats:
    """Return the value of each projected point's nearest vertex on the same side of every wall.

    It is NaN within a solid, off the map, and wherever no such vertex is near.
    """
    network = ground.network
    vertices = np.asarray(network.nearest(points), np.intp)
    gaps = np.hypot(*(network.points(vertices) - points).T)
    reach = (_REACH if isinstance(network, Lattice) else 0.6) * network.spacing
    found = np.where((gaps <= reach) & ~ground.removed[vertices], values[vertices], np.nan)
    if not isinstance(network, Lattice):
        return found
    segments = ground.drawn.drawing.segments if ground.drawn else np.empty((0, 2, 2))
    walls, used = shapely.linestrings(segments), np.unique(vertices)
    (near, _), distances = shapely.STRtree(walls).query_nearest(
        shapely.points(network.points(used)), max_distance=reach, return_distance=True
    )
    clearance = np.full(network.count, np.inf)
    clearance[used[near]] = distances
    is_doubtful = gaps >= clearance[vertices]  # only then can a wall stand between the two
    if ground.off_map is not None and ground.dem is None:  # every other row of a mesh sticks out
        left, bottom, right, top = ground.basemap.extent
        on_map = ((points >= (left, bottom)) & (points <= (right, top))).all(axis=1)
        is_doubtful = on_map & (is_doubtful | ground.removed[vertices])
        found[~on_map] = np.nan
    doubtful = np.flatnonzero(is_doubtful)
    seen = _first_in_view(ground, shapely.MultiLineString(list(walls)), points[doubtful], reach)
    found[doubtful] = np.where(seen >= 0, values[seen], np.nan)
    return found


def _first_in_view(
    ground: Ground, walls: shapely.Geometry, points: Floats, reach: float
) -> Indices:
    """Return the nearest vertex that no wall parts from each point, or -1 if none is in reach."""
    from scipy.spatial import KDTree

    live = np.flatnonzero(~ground.removed)
    places, found = ground.network.points(live), np.full(len(points), -1)
    _, nearest = KDTree(places).query(points, _NEIGHBOURS, distance_upper_bound=reach)
    shapely.prepare(walls)
    for column in nearest.T:
        open_ = np.flatnonzero((found < 0) & (column < len(live)))
        lines = shapely.linestrings(np.stack([points[open_], places[column[open_]]], axis=1))
        clear = open_[~shapely.intersects(walls, lines)]
        found[clear] = live[column[clear]]
    return found


def _levels(estimates: Floats) -> Bytes:
    """Return the level of each estimate, which is 0 for NaN."""
    levels = np.searchsorted(RISK_EDGES, estimates, "right")
    return np.where(np.isnan(estimates), 0, levels).astype(np.uint8)


def _graded_segments(weakness: WeaknessValues) -> Iterator[MapFeature]:
    """Yield the perimeter, the doors and the mouths of links in a casing, the weakest on top."""
    ways = [each for each in weakness.segments if each.on_perimeter or each.kind == "door"]
    ways += [way for way in weakness.ways_in if way.kind == "link"]
    lines = [
        way.line[0] + np.outer((0, _MOUTH), way.line[-1] - way.line[0])
        if way.kind == "link"
        else way.line
        for way in ways
    ]
    levels = _levels(np.array([way.estimate for way in ways], np.float64))
    if ways:
        yield MapFeature("casing", 0, "", Shape([], lines))
    for level in sorted(set(levels.tolist()) - {0}, reverse=True):
        own = [line for line, its in zip(lines, levels, strict=True) if its == level]
        yield MapFeature(f"weakness {level}", 0, "", Shape([], own))
