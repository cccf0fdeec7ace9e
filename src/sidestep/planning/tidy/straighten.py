"""Redraws the segments of a route that carry no risk, with fewer moves and then fewer turns."""

from collections.abc import Callable, Iterator
from typing import Annotated, NamedTuple

import numpy as np

from sidestep.model.plan import Plan, Route
from sidestep.model.problem import NO_ARC, Adjacency, Coverage, Flags, Floats, Ints, Problem
from sidestep.model.replay import Replay
from sidestep.solvers.search.timed.freezing import frozen
from sidestep.support.numba.compiling import compiled, inner, inner_call
from sidestep.world import World
from sidestep.world.geometry.graph import arc_tails
from sidestep.world.geometry.lattice import Lattice

_LONGEST_SEGMENT = 20_000
"""The most steps that are redrawn in one pass, so that a stop never has long to wait."""


class _Network(NamedTuple):
    graph: Adjacency
    is_triangular: bool  # it is a regular mesh, all of whose edges lie along its three axes
    columns: int  # of a regular mesh, or 0 on any other network, which needs the fields below
    points: Annotated[Floats, 2]
    steps: Ints  # scratch: the steps to the end of a segment, -1 between uses
    queue: Ints


class _Sensors(NamedTuple):
    coverage: Coverage
    harmless: Flags  # vertices with no risk at any time
    threshold: int
    disabled: Annotated[Flags, 2]  # [knockout, sensor]
    windows: Annotated[Ints, 2]  # [knockout]: first and last step
    target: int
    destination: int


def straightened(
    world: World, plan: Plan, judged: Replay, is_late: Callable[[], bool]
) -> Iterator[Route]:
    """Each route of a plan, redrawn wherever that changes neither its time nor its risk.

    Where arcs take their own times, few routes tie, so the plan is left as it is. A redrawn segment
    keeps away from all that a changing sensor ever sees, so it is safe whenever it is walked.
    """
    problem, network = world.problem, world.ground.network
    if not problem.graph.is_plain:
        yield from plan
        return
    problem = frozen(problem, "most")
    is_regular = len(world.ground.added) == len(world.ground.link_ends) == 0
    columns = network.columns if isinstance(network, Lattice) and is_regular else 0
    count = 0 if columns else network.count
    chart = _Network(
        graph=_unwatched_arcs(problem),
        is_triangular=columns > 0 and not world.scenario.travel,
        columns=columns,
        points=network.points(np.arange(count)) if count else np.empty((0, 2)),
        steps=np.full(count, -1, np.int32),
        queue=np.empty(count, np.int32),
    )
    sensors = _sensors(problem, judged)
    for route, risks in zip(plan, judged.all_risks, strict=True):
        path = route.path()
        trial, pins = path.copy(), _pinned(problem, route, path, risks.by_step()).nonzero()[0]
        is_changed = False
        for pin in (pins[1:] - pins[:-1] > 1).nonzero()[0].tolist():
            first, last = pins[pin : pin + 2].tolist()
            while not is_late() and _straighten(chart, sensors, path, trial, first, last):
                is_changed = True
        yield Route.from_path(problem, route.agent, path, route.actions) if is_changed else route


def _unwatched_arcs(problem: Problem) -> Adjacency:
    """The graph without the arcs that cross a line sensor in either direction."""
    graph, count = problem.graph, problem.vertex_count
    if len(problem.looks.starts) == 0:
        return graph
    tails, heads = arc_tails(graph).astype(np.int64), graph.neighbours
    pairs = np.minimum(tails, heads) * count + np.maximum(tails, heads)
    return graph.keeping(~np.isin(pairs, pairs[np.diff(problem.looks.starts) > 0]))


def _pinned(problem: Problem, route: Route, path: Ints, risks: Floats) -> Flags:
    """The steps at which the agent must stay exactly where the plan has it."""
    pinned: Flags = (risks > 0) | (path == problem.target)
    pinned[0] = pinned[-1] = True
    for kind, time in route.actions:
        ability = problem.agents[route.agent].ability(kind)
        assert ability
        pinned[time : time + ability.dwell + 1] = True
    if len(starts := problem.looks.starts):
        _, tails, heads, departures, arrivals = route.columns
        for ends in ((tails, heads), (heads, tails)):
            arcs = problem.graph.arcs_between(*ends, arrivals - departures)
            is_watched = (arcs != NO_ARC) & (starts[arcs + 1] > starts[arcs])
            pinned[departures[is_watched]] = pinned[arrivals[is_watched]] = True
    pinned[::_LONGEST_SEGMENT] = True
    return pinned


def _sensors(problem: Problem, judged: Replay) -> _Sensors:
    disabled = np.zeros((len(judged.effects), problem.sensor_count), np.bool_)
    for row, effect in zip(disabled, judged.effects, strict=True):
        row[list(effect.disabled)] = True
    windows = np.array([(e.first, e.last) for e in judged.effects], np.int32).reshape(-1, 2)
    if table := problem.evasion:
        harmless, threshold = table.chances[0, table.starts[:-1]] == 1, 0
    else:
        starts, threshold = problem.coverage.starts, problem.threshold
        harmless = starts[1:] - starts[:-1] < threshold
    return _Sensors(
        coverage=problem.coverage,
        harmless=harmless,
        threshold=threshold,
        disabled=disabled,
        windows=windows,
        target=problem.target,
        destination=problem.destination,
    )


@compiled(allocates=False)
def _straighten(
    chart: _Network, sensors: _Sensors, path: Ints, trial: Ints, first: int, last: int
) -> bool:
    """Redraw a whole segment, then ever shorter parts of it. Returns whether any improved."""
    improved, span = False, last - first
    while span > 1:
        for start in range(first, last - 1, max(span // 4, 1)):
            improved |= _redraw(chart, sensors, path, trial, start, min(start + span, last))
        span = span * 2 // 3
    return improved


@inner_call
def _redraw(
    chart: _Network, sensors: _Sensors, path: Ints, trial: Ints, first: int, last: int
) -> bool:
    if chart.is_triangular and _has_one_way(chart, path[first], path[last], last - first):
        return False
    best, improved = _untidiness(chart, path, first, last), False
    if chart.columns and best == len(path) * _distance(chart, path[first], path[last]):
        return False  # no spare move, and no turn
    reached = _flood(chart, path[last], last - first)
    spare = last - first - _distance(chart, path[first], path[last])
    for attempt in range(4 if spare else 2):
        leave = first + (spare if attempt >= 2 else 0)
        if _walk(chart, sensors, trial, first, leave, last, attempt % 2 == 1):
            untidiness = _untidiness(chart, trial, first, last)
            if untidiness < best:
                best, improved = untidiness, True
                for time in range(first, last):
                    path[time] = trial[time]
    for time in range(first, last):
        trial[time] = path[time]
    for vertex in chart.queue[:reached]:
        chart.steps[vertex] = -1
    return improved


@inner_call
def _walk(
    chart: _Network,
    sensors: _Sensors,
    path: Ints,
    first: int,
    leave: int,
    last: int,
    backwards: bool,
) -> bool:
    """Wait until `leave`, then keep each heading for as long as it leads nearer and is unseen."""
    distance = _distance(chart, path[first], path[last])
    for time in range(first + 1, last):
        here, best = path[time - 1], -1
        if time <= leave or distance == 0:
            best = here if _unseen(sensors, here, time) else -1
        else:
            start, end = chart.graph.starts[here], chart.graph.starts[here + 1]
            distance -= 1
            for arc in range(start, end):
                there = chart.graph.neighbours[start + end - 1 - arc if backwards else arc]
                is_nearer = _distance(chart, there, path[last]) == distance
                if is_nearer and _unseen(sensors, there, time):
                    if time == first + 1 or not _turns(chart, path[time - 2], here, there):
                        best = there
                        break
                    best = there if best < 0 else best
        if best < 0:
            return False
        path[time] = best
    here = path[last - 1]
    joined = here == path[last]
    for there in chart.graph.neighbours[chart.graph.starts[here] : chart.graph.starts[here + 1]]:
        joined |= there == path[last]
    return bool(joined)


@inner
def _unseen(sensors: _Sensors, vertex: int, time: int) -> bool:
    if vertex in (sensors.target, sensors.destination):  # it could end the mission too soon
        return False
    if sensors.harmless[vertex]:
        return True
    live, coverage = 0, sensors.coverage
    for sensor in coverage.sensors[coverage.starts[vertex] : coverage.starts[vertex + 1]]:
        disabled = False
        for i in range(len(sensors.windows)):
            disabled |= (
                sensors.windows[i, 0] <= time <= sensors.windows[i, 1]
                and sensors.disabled[i, sensor]
            )
        live += not disabled
    return live < sensors.threshold


@inner_call
def _untidiness(chart: _Network, path: Ints, first: int, last: int) -> int:
    """A score in which one move outweighs any number of turns. A stop or a start is a turn."""
    total = 0
    for time in range(first, last + 1):
        if time > first and path[time] != path[time - 1]:
            total += len(path)
        if 0 < time < len(path) - 1:
            total += _turns(chart, path[time - 1], path[time], path[time + 1])
    return total


@inner
def _turns(chart: _Network, before: int, here: int, after: int) -> int:
    (x0, y0), (x1, y1), (x2, y2) = _point(chart, before), _point(chart, here), _point(chart, after)
    if before == here or here == after:
        return int(before != after)
    along = (x1 - x0) * (x2 - x1) + (y1 - y0) * (y2 - y1)
    return int(abs((x1 - x0) * (y2 - y1) - (y1 - y0) * (x2 - x1)) > 0.01 * along)


@inner
def _point(chart: _Network, vertex: int) -> tuple[float, float]:
    """A vertex's position. On the mesh it is in skewed coordinates along two of the axes."""
    if chart.columns == 0:
        return chart.points[vertex, 0], chart.points[vertex, 1]
    row = int((vertex + 0.5) * (1 / chart.columns))  # several times as quick as dividing
    return float(vertex - row * chart.columns - (row >> 1)), float(row)


@inner
def _has_one_way(chart: _Network, start: int, end: int, steps: int) -> bool:
    """Whether two vertices of a mesh lie on one axis, with no step to spare between them."""
    (x0, y0), (x1, y1) = _point(chart, start), _point(chart, end)
    is_on_axis = x0 == x1 or y0 == y1 or x0 + y0 == x1 + y1
    return is_on_axis and _distance(chart, start, end) == steps


@inner
def _distance(chart: _Network, vertex: int, end: int) -> int:
    if chart.columns == 0:
        return int(chart.steps[vertex])
    (x0, y0), (x1, y1) = _point(chart, vertex), _point(chart, end)
    return int(max(abs(x1 - x0), abs(y1 - y0), abs(x1 - x0 + y1 - y0)))


@inner_call
def _flood(chart: _Network, end: int, depth: int) -> int:
    """On a graph, fill in the steps to `end` up to a depth; returns the vertices reached."""
    if chart.columns:
        return 0
    graph, head, tail = chart.graph, 0, 1
    chart.queue[0], chart.steps[end] = end, 0
    while head < tail and chart.steps[chart.queue[head]] < depth:
        here = chart.queue[head]
        head += 1
        for arc in range(graph.starts[here], graph.starts[here + 1]):
            there = graph.neighbours[arc]
            if chart.steps[there] < 0:
                chart.steps[there], chart.queue[tail] = chart.steps[here] + 1, there
                tail += 1
    return tail
