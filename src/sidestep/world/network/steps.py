"""Turns lengths of time into whole steps."""

import math
from collections.abc import Sequence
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
from sidestep.world.network.arcs import ArcGeometry, BarrierStops, arcs_along
from sidestep.world.network.step_length import MOST_ERROR, rounding_error, step_lengths, trip_of
from sidestep.world.network.survey import Survey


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


def stated_timing(scenario: Scenario, untimed: UntimedEdges) -> Timing:
    """Return the timing without `travel`, in which an edge takes one step or its own time."""
    steps = np.repeat(untimed.survey.kept, 2).reshape(-1, 2).astype(np.int32)
    if isinstance(untimed.network, NamedGraph):
        own, in_seconds = _own_times(scenario, untimed.network)
        own[in_seconds] /= scenario.step_seconds or 1
        steps *= _whole_steps(scenario, np.where(np.isnan(own), 1, own))
    stated = np.broadcast_to(True, steps.shape)
    return _timing(scenario, untimed, steps, scenario.step_seconds, stated)


def travel_timing(
    scenario: Scenario,
    untimed: UntimedEdges,
    control: RunControl | None,
    known: Sequence[Timing] = (),
) -> tuple[Timing, float]:
    """Return the timing under `travel`, and the fraction by which it may misstate a route's time.

    Unless the scenario gives the length of a step, the longest one that is accurate enough for the
    mission is picked. `known` are earlier timings of the same edges, which are used where they fit.
    Passages and links have no say in that: a route has few of them, and they may be very short.
    """
    survey, stops, seconds = untimed.survey, untimed.stops, untimed.survey.seconds
    assert seconds is not None
    basemap, count, stated = survey.basemap, len(seconds), np.broadcast_to(False, seconds.shape)
    if isinstance(untimed.network, NamedGraph):  # an edge's own time wins
        own, in_seconds = _own_times(scenario, untimed.network)
        stated = np.isfinite(own) & ~in_seconds
        own[stated] *= scenario.step_seconds or 1
        seconds = np.where(np.isnan(own) | ~survey.kept[:, None], seconds, own)
    exact, more = seconds, len(untimed.edges.tails) - count
    if len(stops.edges) or more:
        exact = np.pad(seconds, [(0, more), (0, 0)])
        np.add.at(exact, stops.edges, delays_of(scenario)[stops.obstacles, None])
    trip = trip_of(scenario, basemap, survey.edges.ends_of(survey.kept))
    by_step, given = {timing.step_seconds: timing for timing in known}, scenario.step_seconds
    for step in [given] if given else step_lengths(scenario, basemap, seconds, trip):
        check_limits(control)
        timing = by_step.get(step) or _timing(
            scenario, untimed, _whole_steps(scenario, seconds, step), step, stated
        )
        if more and len(timing.geometry.half_edges):
            arcs = timing.geometry.arcs[2 * count :]
            exact[count:] = step * timing.geometry.times_of(arcs).reshape(-1, 2)
        if (error := rounding_error(timing.geometry, exact.ravel(), step, trip)) < MOST_ERROR:
            break
    return timing, error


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
    _, network, edges, passage_times, stops = untimed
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
    return Timing(step_seconds, delays, arcs_along(edges, steps, stops, network.count))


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
    twins = np.flatnonzero(np.append(repeats, False) | np.append(False, repeats)).tolist()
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
    ends = np.append(edges.tails[first:], edges.heads[first:])
    between = np.flatnonzero(np.isin(edges.tails, ends) & np.isin(edges.heads, ends)).tolist()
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
