"""The vertices on which an agent may start."""

import numpy as np

from sidestep.model.problem import TOLERANCE, Flags, Ints
from sidestep.model.ranges import expand_ranges
from sidestep.scenario.model import Scenario, error_at
from sidestep.scenario.schema import Entry
from sidestep.scenario.validate.diagnostics import warn_at
from sidestep.support.errors import FieldPath
from sidestep.world.geometry.lattice import Lattice
from sidestep.world.network.ground import Ground
from sidestep.world.network.snapping import can_step, lines_from_boundary, snap
from sidestep.world.sensing.areas import line_shape


def starts_of(scenario: Scenario, ground: Ground, index: int) -> tuple[int, ...]:
    """Return the vertices on which one agent may start."""
    agent, field = scenario.agents[index], ("agents", index, "start")
    entry = agent.start
    if not isinstance(entry, Entry):
        return (snap(scenario, ground, entry, field, f"the start of {agent.name!r}"),)
    if entry.border:
        vertices = _open_border(scenario, ground, field)
    elif entry.line:
        vertices = _along_line(scenario, ground, entry, (*field, "line"))
    else:
        from sidestep.world.geometry.overlay import vertices_within
        from sidestep.world.geometry.shapes import polygon_shape

        assert entry.polygon
        shape = polygon_shape(scenario, ground.basemap, entry.polygon, (*field, "polygon"))
        vertices = vertices_within(ground.network, shape)
    vertices = vertices[~ground.removed[vertices]]
    if len(vertices) == 0:
        span = ground.frame.user_span(ground.basemap.extent)
        found = f"holds no vertex on which {agent.name!r} could stand"
        raise error_at(scenario, field, f"{found}; lay it over open ground, within {span}")
    return tuple(vertices.tolist())


def _open_border(scenario: Scenario, ground: Ground, field: FieldPath) -> Ints:
    """Return the vertices of the border that can be reached from outside the map.

    A mesh stops short of the map's boundary, and nobody starts behind an obstacle in that strip.
    """
    border = _border(ground)
    border = border[~ground.removed[border]]
    if not (ground.obstacles or ground.impassable):
        return border
    import shapely

    geometry, slack = lines_from_boundary(scenario, ground, border), ground.edge_index.tolerance
    geometry[shapely.length(geometry) <= 2 * slack] = None
    walled = border[ground.obstacle_index.query(geometry, "dwithin", slack)[0]]
    if ground.barrier_lines is None:
        return np.setdiff1d(border, walled)
    met, lines = ground.barrier_lines.query(geometry, "dwithin", slack)
    dots = shapely.points(ground.network.points(border[met]))
    # A vertex on a barrier counts as outside it.
    fenced = border[met[~shapely.dwithin(ground.barrier_lines.geometries[lines], dots, slack)]]
    fenced = np.setdiff1d(fenced, walled)
    outside = np.setdiff1d(border, np.append(walled, fenced))
    graph = ground.graph
    beside = graph.neighbours[expand_ranges(graph.starts[outside], graph.starts[outside + 1])[1]]
    if len(unentered := np.setdiff1d(fenced, beside)):
        x, y = ground.frame.to_user(ground.network.points(unentered[len(unentered) // 2]))
        found = f"the mesh has no vertex outside the barrier near [{x:.8g}, {y:.8g}]"
        message = f"{found}, so nobody comes in there; make the map a spacing wider than the site"
        if len(outside) == 0:
            raise error_at(scenario, field, message)
        warn_at(scenario, field, message)
    return outside


def _border(ground: Ground) -> Ints:
    """Return the outermost vertices of the map, which may end before the mesh does."""
    lattice = ground.network
    assert isinstance(lattice, Lattice)
    border = np.ones((lattice.rows, lattice.columns), np.bool_)
    border[1:-1, 1:-1] = False
    if ground.off_map is not None:
        graph = lattice.adjacency()
        beyond = _joined_to(border, ground.off_map.reshape(border.shape))
        border.ravel()[graph.neighbours[np.repeat(beyond, np.diff(graph.starts))]] = True
    return np.flatnonzero(border).astype(np.int32)


def _joined_to(boundary: Flags, off_map: Flags) -> Flags:
    """Flag the vertices off the map that join its boundary, since a hole in it is no entrance."""
    from scipy.ndimage import binary_propagation

    return np.asarray(binary_propagation(boundary & off_map, mask=off_map)).ravel()


def _along_line(scenario: Scenario, ground: Ground, entry: Entry, field: FieldPath) -> Ints:
    """Return the vertices that are under half an edge from a line, with nothing in between."""
    import shapely

    from sidestep.world.geometry.overlay import vertices_within

    assert entry.line
    network, line = ground.network, line_shape(scenario, ground.basemap, entry.line, field)
    vertices = vertices_within(network, line, network.spacing / 2)
    reach = np.full(network.count, float(network.spacing))
    if not isinstance(network, Lattice):
        for ends in (network.edges.tails, network.edges.heads):
            np.minimum.at(reach, ends, network.edges.lengths())
    gaps = shapely.shortest_line(line, shapely.points(network.points(vertices)))
    near = shapely.length(gaps) < np.maximum(reach[vertices] * 0.499, TOLERANCE * network.spacing)
    feet = shapely.get_coordinates(gaps[near])[::2].tolist()
    open_to = [can_step(ground, foot, v) for foot, v in zip(feet, vertices[near], strict=True)]
    return np.asarray(vertices[near][np.array(open_to, np.bool_)])
