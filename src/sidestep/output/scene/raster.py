"""Turns values on vertices into images, at a cost that is set by the pixels and not by the mesh."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sidestep.model.detection import evasion_chances
from sidestep.model.problem import Floats, Ints, Problem
from sidestep.model.ranges import expand_ranges
from sidestep.output.scene import style
from sidestep.world import World
from sidestep.world.geometry.lattice import ROW_HEIGHT, Lattice
from sidestep.world.network.ground import Ground
from sidestep.world.sensing.areas import box_round
from sidestep.world.sensing.footprints import chances_at

Bounds = tuple[float, float, float, float]
"""Left, bottom, right, top."""
Bytes = NDArray[np.uint8]

_PIXELS_A_RAY = 2


@dataclass(frozen=True, eq=False)
class Pixels:
    """A window on a mesh, `size` pixels along its longer side. Row 0 of an image is its bottom."""

    lattice: Lattice
    bounds: Bounds
    size: int

    @cached_property
    def axes(self) -> tuple[Floats, Floats]:
        """The x of each column's centre, and the y of each row's."""
        left, bottom, right, top = self.bounds
        step = max(right - left, top - bottom) / self.size
        return _centres(left, right, step), _centres(bottom, top, step)

    @cached_property
    def cells(self) -> tuple[Ints, NDArray[np.intp]]:
        """The vertices on show, and an image that indexes each pixel's nearest one among them."""
        points = np.stack(np.meshgrid(*self.axes), axis=-1)
        vertices, image = np.unique(
            self.lattice.nearest(points.reshape(-1, 2)), return_inverse=True
        )
        return vertices, image.reshape(points.shape[:2])

    def blend(self, values: Floats) -> Floats:
        """Return an image that interpolates the vertices' values, which are given by mesh row."""
        lattice = self.lattice
        x, y = ((a - o) / lattice.spacing for a, o in zip(self.axes, lattice.origin, strict=True))
        columns = np.arange(lattice.columns)
        image = np.empty((len(y), len(x)))
        for line, height in enumerate(np.clip(y / ROW_HEIGHT, 0, lattice.rows - 1)):
            rows = int(height), min(int(height) + 1, lattice.rows - 1)
            below, above = (np.interp(x - row % 2 / 2, columns, values[row]) for row in rows)
            image[line] = below + (above - below) * (height % 1)
        return image


def _centres(low: float, high: float, step: float) -> Floats:
    count = max(round((high - low) / step), 1)
    return low + (np.arange(count) + 0.5) * (high - low) / count


def detection_chance(problem: Problem, vertices: Ints, looks: float | None = None) -> Floats:
    """Return the chance of being detected on each vertex in one step, or in so many `looks`."""
    if table := problem.evasion:
        evasion = table.chances[0, table.starts[vertices]]
    else:
        starts, _, probabilities = problem.coverage
        counts = starts[vertices + 1] - starts[vertices]
        covered = np.flatnonzero(counts >= problem.threshold)
        firsts, counts = starts[vertices[covered]], counts[covered]
        crowds = (np.flatnonzero(counts > nth) for nth in range(counts.max(initial=0)))
        sightings = ((rows, probabilities[firsts[rows] + nth]) for nth, rows in enumerate(crowds))
        evasion = np.ones(len(vertices))
        evasion[covered] = evasion_chances(sightings, covered.shape, problem.threshold)
    return np.asarray(1 - evasion ** (looks or problem.looks_per_step))


def detection_image(world: World, pixels: Pixels) -> Floats:
    """Return the chance of being detected in one look at each pixel, even between vertices."""
    xs, ys = (axis[::_PIXELS_A_RAY] for axis in pixels.axes)
    numbers = np.arange(len(ys) * len(xs)).reshape(len(ys), len(xs))
    points = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
    sightings = []
    for index, sensor in enumerate(world.scenario.sensors):
        if not (sensor.is_line or sensor.changes):
            left, bottom, right, top = box_round(world.scenario, world.ground, index)
            rows, columns = np.searchsorted(ys, [bottom, top]), np.searchsorted(xs, [left, right])
            near = numbers[slice(*rows), slice(*columns)].ravel()
            sightings.append((near, chances_at(world.scenario, world.ground, index, points[near])))
    image = 1 - evasion_chances(sightings, (numbers.size,), world.problem.threshold)[numbers]
    column, row = (np.arange(len(axis)) // _PIXELS_A_RAY for axis in pixels.axes)
    return np.asarray(image[np.ix_(row, column)])


def hillshade(ground: Ground, pixels: Pixels) -> Bytes:
    """Return an RGBA overlay that shades slopes, and marks missing edges and missing heights."""
    assert ground.elevation is not None
    lattice = pixels.lattice
    vertices, cells = pixels.cells
    heights = ground.elevation[: lattice.count].reshape(lattice.rows, lattice.columns)
    shadow = np.clip(0.56 - 0.62 * pixels.blend(_light(heights, lattice.spacing)), 0, 1)
    rough = 0.7 * _missing_edges(ground, lattice, vertices)[cells]
    image = np.empty((*cells.shape, 4), np.uint8)
    image[..., :3] = _channels(style.ROUGH)
    image[..., 3] = 255 * (1 - (1 - shadow) * (1 - rough))
    image[np.isnan(ground.elevation[vertices])[cells]] = (*_channels(style.NO_DATA), 255)
    return image


def _channels(colour: str) -> list[int]:
    return list(bytes.fromhex(colour.removeprefix("#")))


def _light(heights: Floats, spacing: float) -> Floats:
    """Return the cosine between the ground's normal and the sun. Gentle slopes are exaggerated."""
    if min(heights.shape) < 2:
        return np.full(heights.shape, 0.7)
    north, east = np.nan_to_num(np.gradient(heights, spacing * ROW_HEIGHT, spacing))
    gain = np.clip(0.3 / (np.hypot(east, north).mean() or 1), 1, 10)
    east, north = gain * east, gain * north
    return np.asarray((0.5 * east - 0.5 * north + 0.707) / np.sqrt(1 + east**2 + north**2))


def _missing_edges(ground: Ground, lattice: Lattice, vertices: Ints) -> Floats:
    """Return the fraction of its six short edges that each vertex lacks.

    It is 0 next to a removed vertex or the boundary, where edges are missing for another reason.
    """
    starts, heads = ground.graph.starts, ground.graph.neighbours
    owners, own = expand_ranges(starts[vertices], starts[vertices + 1])
    spans = np.hypot(*(ground.network.points(heads[own]) - lattice.points(vertices)[owners]).T)
    is_short = (spans < 1.5 * lattice.spacing) & (heads[own] < lattice.count)
    edges = np.bincount(owners[is_short], minlength=len(vertices))
    row, column = np.divmod(vertices, lattice.columns)
    gone = np.pad(
        ground.survey.removed.reshape(lattice.rows, lattice.columns), 1, constant_values=True
    )
    near_removed = np.any(
        [gone[row + up, column + across] for up, across in np.ndindex(3, 3)], axis=0
    )
    return np.where(near_removed, 0, 1 - edges / 6)
