"""Refuses a world that is too large, or stops building it, before its memory is taken."""

import math
from collections.abc import Iterable, Iterator
from typing import TypeVar

import numpy as np

from sidestep.model.problem import Floats, Ints
from sidestep.scenario.model import Scenario, error_at, knockout_of
from sidestep.support.limits import MAX_COVERED_CELLS
from sidestep.support.run_control import RunControl
from sidestep.world.geometry.frame import Frame
from sidestep.world.geometry.graph import Network
from sidestep.world.geometry.lattice import ROW_HEIGHT, Lattice

Cells = TypeVar("Cells", bound=tuple[Ints, *tuple[object, ...]])

BYTES_A_CELL = 40
_NEGLIGIBLE_BYTES = 50e6  # less than the interpreter itself takes


def check_room(control: RunControl | None, needed_bytes: float = 0) -> None:
    """Stop if the watch says so, or if the next piece of work needs more memory than it allows."""
    if control:
        control.check()
        if needed_bytes > _NEGLIGIBLE_BYTES:
            control.check_memory(needed_bytes)


def check_cells(scenario: Scenario, cells: float, control: RunControl | None) -> None:
    """A cell is one sensor's look at one vertex, or at one stretch of an edge."""
    if cells > MAX_COVERED_CELLS:
        what = "vertices and edges" if scenario.travel else "vertices"
        message = f"their areas hold over {MAX_COVERED_CELLS:,} {what} in all, the limit"
        raise error_at(scenario, ("sensors",), f"{message}; use a coarser mesh")
    check_room(control, BYTES_A_CELL * cells)


def counted(
    scenario: Scenario, areas: Iterable[Cells], control: RunControl | None
) -> Iterator[Cells]:
    """Passes areas on for as long as there is room for all of them."""
    cells = 0
    for area in areas:
        cells += len(area[0])
        check_cells(scenario, cells, control)
        yield area


def check_areas(
    scenario: Scenario, network: Network, frame: Frame, control: RunControl | None
) -> None:
    """Judges the areas on a mesh by their size alone. Those that may be hidden are not counted."""
    if not (isinstance(network, Lattice) and scenario.mesh):
        return
    ranges = [shot.range or 0 for a in scenario.agents if (shot := knockout_of(scenario, a))]
    each = 1 + ((scenario.mesh.directions or 12) if scenario.travel else 0)
    if network.count * len(scenario.sensors) * each * BYTES_A_CELL < _NEGLIGIBLE_BYTES:
        return
    can_hide = scenario.terrain or any(obstacle.height for obstacle in scenario.obstacles)
    margin, area, reach = scenario.detection.margin, 0.0, 0.0
    centres = frame.to_projected([sensor.place for sensor in scenario.sensors])
    for sensor, centre in zip(scenario.sensors, centres, strict=True):
        if ranges and sensor.knockout_area is None:
            reach += _on_mesh(network, centre, max(ranges))
        if can_hide and sensor.line_of_sight:
            continue
        if sensor.radius is not None:
            area += _on_mesh(
                network, centre, sensor.radius + margin, sensor.bearing, sensor.field_of_view
            )
        elif sensor.polygon:
            import shapely

            shape = shapely.make_valid(shapely.Polygon(frame.to_projected(sensor.polygon)))
            area += shape.intersection(shapely.box(*network.bounds)).area
    vertices = max(area * each, reach) / (network.spacing**2 * ROW_HEIGHT)
    check_cells(scenario, 0.97 * vertices, control)  # what is near the limit is counted exactly


_STRIPS = 64


def _on_mesh(
    lattice: Lattice,
    centre: Floats,
    radius: float,
    bearing: float | None = None,
    opening: float | None = None,
) -> float:
    """About how much of a circle lies on the mesh; of a sector, no more than does."""
    left, bottom, right, top = np.subtract(lattice.bounds, np.tile(centre, 2)).tolist()
    low, high = max(bottom, -radius), min(top, radius)
    if not low < high:
        return 0.0
    heights = low + (np.arange(_STRIPS) + 0.5) * (high - low) / _STRIPS
    chords = np.sqrt(np.maximum(radius**2 - heights**2, 0))
    widths = np.maximum(np.minimum(chords, right) - np.maximum(-chords, left), 0)
    area = float(widths.mean()) * (high - low)
    if bearing is None or opening is None:
        return area
    return max(area - math.pi * radius**2 * (1 - opening / 360), 0.0)
