"""Turns lengths of time into whole steps."""

import math
from collections.abc import Callable
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from sidestep.model.problem import Flags, Floats, Ints
from sidestep.scenario.model import Scenario, error_at
from sidestep.scenario.schema import Time
from sidestep.scenario.schema.ground import probability_of, times_of
from sidestep.scenario.schema.units import seconds_in
from sidestep.scenario.validate.diagnostics import warn_at
from sidestep.support.errors import Fault, FieldPath, mention, shown
from sidestep.support.limits import MAX_STEPS
from sidestep.support.numba.compiling import compiled
from sidestep.support.run_control import RunControl, check_limits
from sidestep.world.geometry.edges import Edges
from sidestep.world.geometry.graph import NamedGraph, Network
from sidestep.world.network.arcs import ArcGeometry, BarrierStops, arcs_along, retimed
from sidestep.world.network.step_length import MOST_ERROR, rounding_error, step_lengths, trip_of
from sidestep.world.network.survey import Survey
from sidestep.world.sight.memo import bytes_in, digest_of


class Timing(NamedTuple):
    """The length of a step, each obstacle's delay in steps if it has one, and the timed arcs."""

    step_seconds: float | None
    delays: tuple[int | None, ...]
    geometry: ArcGeometry


class UntimedEdges(NamedTuple):
    """All the edges of a ground before they are timed in steps, and the barriers on them.

    The survey's edges come first. Then come the passages, whose `passage_times` are in seconds
    under `travel`, and otherwise in steps. The links come last, each from its `from` to its `to`.
    """

    survey: Survey
    network: Network
    edges: Edges
    passage_times: Floats
    stops: BarrierStops


class Timer:
    """Times the edges of a ground in steps."""

    def __init__(self, scenario: Scenario, untimed: UntimedEdges) -> None:
        self._scenario, self._untimed = scenario, untimed

    def timing(self, step_seconds: float | None) -> Timing:
        """Return the timing in steps of this length.

        Without `travel`, an edge takes one step or the time that it states.
        """
        scenario, untimed = self._scenario, self._untimed
        if scenario.travel:
            assert step_seconds
            seconds, stated = self._seconds
            steps = _whole_steps(scenario, seconds, step_seconds)
            return _timing(scenario, untimed, steps, step_seconds, stated)
        steps = np.repeat(untimed.survey.kept, 2).reshape(-1, 2).astype(np.int32)
        if isinstance(untimed.network, NamedGraph):
            own, in_seconds = _own_times(scenario, untimed.network)
            own[in_seconds] /= step_seconds or 1
            steps *= _whole_steps(scenario, np.where(np.isnan(own), 1, own))
        return _timing(scenario, untimed, steps, step_seconds, np.broadcast_to(True, steps.shape))

    def picked_step(
        self, geometry_at: Callable[[float], ArcGeometry], control: RunControl | None
    ) -> tuple[float, float]:
        """Return the length of a step under `travel`, and the fraction by which it may mislead.

        Unless the scenario gives that length, the longest one that states the mission's time
        accurately enough is picked. `geometry_at` gives the arcs as they are timed in any step.
        Passages and links have no say: a route has few of them, and they may be very short.
        """
        scenario, (survey, _, edges, _, stops) = self._scenario, self._untimed
        exact = seconds = self._seconds[0]
        basemap, count, more = survey.basemap, len(seconds), len(edges.tails) - len(seconds)
        if len(stops.edges) or more:
            exact = np.vstack([seconds, np.zeros((more, 2))])
            np.add.at(exact, stops.edges, delays_of(scenario)[stops.obstacles, None])
        usable = survey.memo.get("usable vertices", lambda: survey.edges.ends_of(survey.kept))
        trip, given = trip_of(scenario, basemap, usable), scenario.step_seconds
        for step in [given] if given else step_lengths(scenario, basemap, seconds, trip):
            check_limits(control)
            geometry = geometry_at(step)
            if more and len(geometry.half_edges):
                exact[count:] = step * geometry.times_of(geometry.arcs[2 * count :]).reshape(-1, 2)
            if (error := rounding_error(geometry, exact.ravel(), step, trip)) < MOST_ERROR:
                break
        return step, error

    @cached_property
    def _seconds(self) -> tuple[Floats, Flags]:
        """The times of the survey's edges under `travel`, and which the user stated in steps."""
        survey, network = self._untimed.survey, self._untimed.network
        assert survey.seconds is not None
        if not isinstance(network, NamedGraph):
            return survey.seconds, np.broadcast_to(False, survey.seconds.shape)
        own, in_seconds = _own_times(self._scenario, network)  # an edge's own time wins
        stated = np.isfinite(own) & ~in_seconds
        own[stated] *= self._scenario.step_seconds or 1
        return np.where(np.isnan(own) | ~survey.kept[:, None], survey.seconds, own), stated


def warn_of_rounding(scenario: Scenario, step: float | None, error: float) -> None:
    """Warn the user if steps of this length misstate a route's time by too great a fraction."""
    if error < MOST_ERROR:
        return
    found = f"rounding to steps of {step:.3g} s may change a route's time by up to {error:.1%}"
    if scenario.step_seconds:
        warn_at(scenario, ("step_seconds",), f"{found}; shorten it, or leave it to Sidestep")
    else:
        hint = ("join the shortest edges, or set ", mention("step_seconds"))
        warn_at(scenario, ("travel",), Fault(found, hint=hint))


def delays_of(scenario: Scenario) -> Floats:
    """Return each obstacle's delay before rounding, in seconds, or in steps that have no length."""
    step, delays = scenario.step_seconds or 1, [own.delay or 0 for own in scenario.obstacles]
    return np.array([seconds_in(d) if isinstance(d, str) else d * step for d in delays], np.float64)


def _timing(
    scenario: Scenario,
    untimed: UntimedEdges,
    steps: Ints,
    step_seconds: float | None,
    stated: Flags,
) -> Timing:
    """Return the timing in which the survey's edges take these steps, apart from any delays."""
    survey, network, edges, passage_times, stops = untimed
    if len(edges.tails) > len(steps):
        unit = step_seconds if scenario.travel and step_seconds else 1.0
        in_links = _link_steps(scenario, step_seconds)
        steps = np.vstack([steps, _whole_steps(scenario, passage_times, unit), in_links])
    delays = tuple(
        None
        if (delay := obstacle.delay) is None
        else steps_in(scenario, step_seconds, delay, ("obstacles", index, "delay"))
        for index, obstacle in enumerate(scenario.obstacles)
    )
    stops = stops._replace(steps=np.array([d or 0 for d in delays], np.int32)[stops.obstacles])
    np.add.at(steps, stops.edges, stops.steps[:, None] * (steps[stops.edges] > 0))
    if isinstance(network, NamedGraph):
        _tell_apart(scenario, network, steps, stated)
    if scenario.links:
        _tell_links_apart(scenario, edges, steps)
    # The numbering of the arcs depends only on which directions are open, and not on their times.
    added = slice(len(survey.kept), None)
    key = network.count, digest_of(edges.tails[added], edges.heads[added], np.packbits(steps > 0))
    arcs = survey.memo.get(
        ("arcs", key),
        lambda: arcs_along(edges, steps > 0, network.count),
        size=lambda found: bytes_in([found.graph, found.half_edges, found.arcs]),
    )
    return Timing(step_seconds, delays, retimed(arcs._replace(edges=edges, stops=stops), steps))


def _link_steps(scenario: Scenario, step_seconds: float | None) -> Ints:
    """Return the steps there and back through each link, or 0 where it is one-way."""
    steps = np.zeros((len(scenario.links), 2), np.int32)
    for index, link in enumerate(scenario.links):
        times = {"time": link.time, "back": link.time if link.back is None else link.back}
        for direction, (key, time) in enumerate(times.items()):
            if time:
                field = ("links", index, key)
                steps[index, direction] = max(steps_in(scenario, step_seconds, time, field), 1)
    return steps


def steps_in(scenario: Scenario, step_seconds: float | None, time: Time, field: FieldPath) -> int:
    """Return a length of time as the nearest whole number of steps."""
    if isinstance(time, int):
        return time
    assert step_seconds
    steps = math.floor(seconds_in(time) / step_seconds + 0.5)
    if steps > MAX_STEPS:
        found = f"{shown(time)} is {steps:,} steps of {step_seconds:.3g} s"
        hint = ("give less, or set a longer ", mention("step_seconds"))
        raise error_at(
            scenario, field, Fault(f"{found}, over the limit of {MAX_STEPS:,}", hint=hint)
        )
    return steps


def looks_per_step(scenario: Scenario, step_seconds: float | None) -> float:
    """Return how many independent looks a sensor takes in one step, which need not be whole."""
    every = scenario.detection.look_every
    if isinstance(every, str):
        assert step_seconds
        return step_seconds / seconds_in(every)
    return float(1 / every if every else scenario.detection.looks_per_step)


def _own_times(scenario: Scenario, network: NamedGraph) -> tuple[Floats, Flags]:
    """Return the times that a graph's edges state, there and back, and which are in seconds.

    A time is NaN where an edge states none, and infinite where that direction is closed.
    """
    assert scenario.graph
    count = len(network.sources)
    times, in_seconds = np.empty((count, 2)), np.zeros((count, 2), np.bool_)
    listed = scenario.graph.edges
    for edge, (index, turned) in enumerate(zip(network.sources, network.turned, strict=True)):
        for direction, time in enumerate(times_of(listed[index])[:: -1 if turned else 1]):
            if isinstance(time, str):
                times[edge, direction], in_seconds[edge, direction] = seconds_in(time), True
            else:
                times[edge, direction] = math.nan if time is None else time or math.inf
    return times, in_seconds


def _whole_steps(scenario: Scenario, times: Floats, step: float = 1.0) -> Ints:
    """Return each time as the nearest count of steps that is at least 1, or 0 if it is infinite."""
    whole = np.empty(times.shape, np.int32)
    if (longest := _round(times.ravel(), float(step), whole.ravel())) > MAX_STEPS:
        found = f"an edge takes {longest:,.0f} steps, over the limit of {MAX_STEPS:,}"
        field = ("travel",) if scenario.travel else ("graph", "edges")
        hint = ("set a longer ", mention("step_seconds"), ", or close that edge")
        raise error_at(scenario, field, Fault(found, hint=hint))
    return whole


@compiled(allocates=False)
def _round(times: Floats, step: float, whole: Ints) -> float:
    """Returns the greatest count, which may be too great to be kept."""
    longest = 0.0
    for i, time in enumerate(times):
        steps = max(np.floor(time / step + 0.5), 1.0) if time < math.inf else 0.0
        whole[i], longest = min(steps, MAX_STEPS), max(longest, steps)
    return longest


def _tell_apart(scenario: Scenario, network: NamedGraph, steps: Ints, stated: Flags) -> None:
    """Leave no two arcs with the same ends and time, since a path could mean either.

    Of two that take the same line, the one with the higher `probability` is closed. An arc that
    bends differently takes a step more, unless the user has `stated` its steps, which is an error.
    """
    assert scenario.graph
    edges, listed = network.edges, scenario.graph.edges
    repeats = (np.diff(edges.tails) == 0) & (np.diff(edges.heads) == 0)
    taken: dict[tuple[int, int, int, int], int] = {}
    # Most twins are the two directions of a road, so only the groups with a clash are looked at.
    group, clashes = np.cumsum(np.append(0, ~repeats))[: len(edges.tails)], []
    for times in steps[: len(group)].T:  # the rows after these are those of links
        keys, counts = np.unique((group << 32 | times)[times > 0], return_counts=True)
        clashes.append(keys[counts > 1] >> 32)
    twins = np.flatnonzero(np.isin(group, np.concatenate(clashes))).tolist()
    for edge in sorted(twins, key=lambda edge: probability_of(listed[network.sources[edge]])):
        line = edges.points[edges.corners(edge)]
        for direction in np.flatnonzero(steps[edge]).tolist():
            ends = int(edges.tails[edge]), int(edges.heads[edge]), direction
            while (other := taken.setdefault((*ends, int(steps[edge, direction])), edge)) != edge:
                if np.array_equal(line, edges.points[edges.corners(other)]):
                    steps[edge, direction] = 0
                    break
                if stated[edge, direction]:
                    twin = mention("graph", "edges", int(network.sources[other]))
                    found = ("has the ends and time of ", twin)
                    hint = "a path could mean either, so make one of their bends a vertex"
                    field = ("graph", "edges", int(network.sources[edge]))
                    raise error_at(scenario, field, Fault(found, hint=hint))
                steps[edge, direction] += 1


def _tell_links_apart(scenario: Scenario, edges: Edges, steps: Ints) -> None:
    """Leave no link with the same ends and time as another arc, since a path could mean either.

    Of two links, the one with the higher `probability` is closed, and a link with none is at least
    as good as any edge. Any other link takes a step more, unless the user has stated its steps,
    which is an error.
    """
    first = len(steps) - len(scenario.links)
    is_end = np.zeros(len(edges.points), np.bool_)
    is_end[edges.tails[first:]] = is_end[edges.heads[first:]] = True
    between = np.flatnonzero(is_end.take(edges.tails) & is_end.take(edges.heads)).tolist()
    taken: dict[tuple[int, int, int], tuple[int, int]] = {}
    for edge, back in product(between, range(2)):
        pair = (int(edges.tails[edge]), int(edges.heads[edge]))[:: -1 if back else 1]
        while steps[edge, back] and (key := (pair[0], pair[1], int(steps[edge, back]))) in taken:
            link = scenario.links[edge - first]
            rival = scenario.links[taken[key][0] - first] if taken[key][0] >= first else None
            if (link.probability or 0) <= ((rival and rival.probability) or 0):
                steps[taken.pop(key)] = 0
            elif rival:
                steps[edge, back] = 0
            elif isinstance(link.time, str):
                steps[edge, back] += 1
            else:
                found = "has the ends and time of an edge"
                hint = "a path could mean either, so give it another time"
                raise error_at(scenario, ("links", edge - first), Fault(found, hint=hint))
        if steps[edge, back]:
            taken[key] = edge, back
