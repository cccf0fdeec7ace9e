"""Refuses a world that is too large, or stops building it, before its memory is taken."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

from sidestep.model.problem import Ints
from sidestep.scenario.model import Scenario, error_at, knockout_of
from sidestep.scenario.schema import Area
from sidestep.support.limits import MAX_COVERED_CELLS
from sidestep.support.run_control import NEGLIGIBLE_BYTES, RunControl, check_limits
from sidestep.world.geometry.basemap import Basemap
from sidestep.world.geometry.lattice import ROW_HEIGHT, Lattice
from sidestep.world.sensing.areas import knockout_shape, sensor_shape

Cells = TypeVar("Cells", bound=tuple[Ints, *tuple[object, ...]])

BYTES_A_CELL = 40


def check_cells(scenario: Scenario, cells: float, control: RunControl | None) -> None:
    """Refuse too many cells. A cell is one sensor's look at a vertex or at a segment of an arc."""
    if cells > MAX_COVERED_CELLS:
        what = "vertices and edges" if scenario.travel else "vertices"
        message = f"their areas hold over {MAX_COVERED_CELLS:,} {what} in all, the limit"
        raise error_at(scenario, ("sensors",), f"{message}; use a coarser mesh")
    check_limits(control, BYTES_A_CELL * cells)


def counted(
    scenario: Scenario, areas: Iterable[Cells], control: RunControl | None
) -> Iterator[Cells]:
    """Yield the areas one by one, for as long as the limits allow all their cells together."""
    cells = 0
    for area in areas:
        cells += len(area[0])
        check_cells(scenario, cells, control)
        yield area


def check_areas(scenario: Scenario, basemap: Basemap, control: RunControl | None) -> None:
    """Refuse areas that are too large for a mesh from their size alone, before any is built.

    An area that may be partly hidden is not counted.
    """
    network = basemap.network
    if not (isinstance(network, Lattice) and scenario.mesh):
        return
    each = 1 + ((scenario.mesh.directions or 12) if scenario.travel else 0)
    if network.count * len(scenario.sensors) * each * BYTES_A_CELL < NEGLIGIBLE_BYTES:
        return
    ranges = [terms.range or 0 for a in scenario.agents if (terms := knockout_of(scenario, a))]
    in_range = Area(radius=max(ranges, default=0))
    can_hide = scenario.terrain or any(obstacle.height for obstacle in scenario.obstacles)
    covered = reached = 0.0
    for index, sensor in enumerate(scenario.sensors):
        if sensor.is_line:
            continue
        if ranges and (shape := knockout_shape(scenario, basemap, index, in_range)):
            reached += shape.least_area_on(network, 0)
        if not (can_hide and sensor.line_of_sight):
            margin = scenario.detection.margin
            covered += sensor_shape(scenario, basemap, index).least_area_on(network, margin)
    vertices = max(covered * each, reached) / (network.spacing**2 * ROW_HEIGHT)
    check_cells(scenario, 0.97 * vertices, control)  # what is near the limit is counted exactly
