"""The risk of a step at a given time on the clock, with both still and changing sensors."""

import math
from typing import NamedTuple

import numpy as np

from sidestep.model.problem import (
    NO_ARC,
    Coverage,
    Flags,
    Floats,
    Ints,
    Looks,
    Poses,
    Problem,
    Sightings,
)
from sidestep.solvers.search.core.risk import RiskModel, risk_on
from sidestep.solvers.search.core.search_graph import SearchGraph
from sidestep.support.numba.compiling import inner, inner_call
from sidestep.support.run_control import StoppedError

ANY_TIME = -1
"""Stands for the time on the clock of a route that no changing sensor could have seen so far."""

MOST_START_TIMES = 100_000
"""The longest period, in steps, for which a search tries every start time."""

_MOST_WITH_A_TIME_LIMIT = 400_000_000
"""The same for one agent with a time limit, whose search forgets the cycles that it has passed."""

_LONGEST_PERIOD = 2**31 - 1


class TimedLooks(NamedTuple):
    """A problem's sensors as kernels read them, and where they look in one search graph.

    A search counts time on the clock from the fixed start time, or else from 0. Times that are a
    `period` apart are alike. `model` and `looks` hold the still sensors alone.
    """

    model: RiskModel
    looks: Looks
    poses: Poses
    at_vertices: Coverage
    on_arcs: Sightings
    period: int
    is_fixed: bool
    graph_arcs: Ints  # by successor arc; `NO_ARC` for a step of the task
    sights_arc: Flags  # by successor arc: whether any pose sees it or its head
    sights_node: Flags
    chances: Floats  # scratch, for the live poses of one step


def timed_looks_of(problem: Problem, model: RiskModel, graph: SearchGraph) -> TimedLooks:
    """Return the sensors of a problem. `model` is that of the problem's bounds."""
    still = model._replace(coverage=problem.coverage, first_crossing=problem.looks.first_crossing)
    clock, arcs = problem.clock, graph.successors
    if clock is None:
        none, chances, flags = np.empty(0, np.int32), np.empty(0), np.empty(0, np.bool_)
        poses, sightings = (
            Poses(none, none, none, none, flags),
            Sightings(none, none, none, none, chances),
        )
        seen = Coverage(none, none, chances)
        return TimedLooks(
            still, Looks(), poses, seen, sightings, 1, True, none, flags, flags, chances
        )
    poses, period = clock.poses, clock.period
    if not can_try_every_start(problem):
        raise StoppedError(too_long_a_period(problem))
    if clock.start_time is not None:
        shifts = np.array(
            [clock.start_time % length for length in poses.lengths.tolist()], np.int32
        )
        poses = poses._replace(opens=(poses.opens - shifts) % poses.lengths)
        # No two steps of a mission that ends in time are further apart than this.
        period = min(
            period, _LONGEST_PERIOD if problem.last_step is None else problem.last_step + 1
        )
    tails = np.repeat(graph.vertex, np.diff(arcs.starts))
    times = arcs.times if len(arcs.times) else np.ones(len(tails), np.int32)
    graph_arcs = problem.graph.arcs_between(tails, graph.vertex[arcs.ends], times).astype(np.int32)
    sights_node = np.diff(clock.at_vertices.starts)[graph.vertex] > 0
    under_way = np.append(np.diff(clock.on_arcs.starts) > 0, False)[graph_arcs]
    return TimedLooks(
        model=still,
        looks=problem.looks,
        poses=poses,
        at_vertices=clock.at_vertices,
        on_arcs=clock.on_arcs,
        period=min(period, _LONGEST_PERIOD),
        is_fixed=clock.start_time is not None,
        graph_arcs=graph_arcs,
        sights_arc=under_way | sights_node[arcs.ends],
        sights_node=sights_node,
        chances=np.empty(problem.sensor_count),
    )


def can_try_every_start(problem: Problem) -> bool:
    """Return whether the forward search takes on a problem's start times."""
    if problem.clock is None or problem.clock.start_time is not None:
        return True
    forgets = problem.last_step is not None and (problem.single_agent or len(problem.agents) == 1)
    return problem.clock.period <= (_MOST_WITH_A_TIME_LIMIT if forgets else MOST_START_TIMES)


def rows_seen(starts: Ints, poses: Ints, is_wanted: Flags) -> Flags:
    """Return whether each row of a table of poses holds one that is wanted."""
    return np.asarray(np.diff(np.append(0, np.cumsum(is_wanted[poses]))[starts]) > 0)


def too_long_a_period(problem: Problem) -> str:
    """Return the reason why not every moment of a problem's clock is searched."""
    assert problem.clock
    period, lengths = problem.clock.period, np.unique(problem.clock.poses.lengths).tolist()
    steps = f"{period:,} steps" if period < 10**12 else "over a trillion steps"
    cycles = ", ".join(f"{length:,}" for length in lengths[:5]) + " and more" * (len(lengths) > 5)
    return (
        f"cycles of {cycles} steps repeat together only after {steps}, over the limit of "
        f"{MOST_START_TIMES:,} for a proof; lengths that all divide the longest would fit, if that "
        "is within the limit"
    )


def start_time_on(problem: Problem, searched: int) -> int | None:
    """Return a search's start time as a time on the problem's own clock, if it has one."""
    if problem.clock is None:
        return None
    return max(searched, 0) if problem.clock.start_time is None else problem.clock.start_time


def tails_of(graph: SearchGraph, arcs: Flags) -> Flags:
    """Return whether each node has any of the flagged successor arcs."""
    return np.asarray(np.diff(np.append(0, np.cumsum(arcs))[graph.successors.starts]) > 0)


def seen_arcs(graph: SearchGraph, timed: TimedLooks) -> Flags:
    """Return whether any sensor, still or changing, ever sees each successor arc or its head."""
    is_seen = timed.sights_arc | (graph.risk[graph.successors.ends] > 0)
    if len(graph.successors.covered):
        is_seen |= graph.successors.covered >= 0
    return np.asarray(is_seen)


def calm_nodes(graph: SearchGraph, timed: TimedLooks) -> Flags:
    """Return the nodes whose moves are all unseen, and lead to places where an agent can wait."""
    heads = graph.successors.ends
    is_task = (graph.first_task <= heads) & (heads < graph.end_task)
    return ~tails_of(graph, seen_arcs(graph, timed) | is_task)


@inner_call
def risk_from(
    timed: TimedLooks,
    graph_arc: int,
    head: int,
    steps: int,
    step: int,
    clock: int,
    disabled: Flags,
    level: int,
) -> tuple[float, int]:
    """Return the risk of one step of a move, and a last step up to which the risk is the same.

    The move takes `steps` steps along `graph_arc` to the vertex `head`, and the clock reads `clock`
    in the step that is asked for. For a wait, the arc is `NO_ARC`.
    """
    model, looks, on_arcs, poses = timed.model, timed.looks, timed.on_arcs, timed.poses
    row, until = (head, step) if step == steps else (-1, steps - 1)
    risk, live = 0.0, 0
    if graph_arc != NO_ARC and len(looks.starts):
        for run in range(looks.starts[graph_arc], looks.starts[graph_arc + 1]):
            if looks.first[run] > step:
                until = min(until, looks.first[run] - 1)
            elif looks.last[run] >= step:
                until = min(until, looks.last[run])
                if looks.rows[run] >= model.first_crossing:
                    risk += risk_on(model, looks.rows[run], disabled, level)
                else:
                    row = looks.rows[run]
    length = now = 0
    first, stop = 0, 0
    if graph_arc != NO_ARC:
        first, stop = on_arcs.starts[graph_arc], on_arcs.starts[graph_arc + 1]
    for cell in range(first, stop):
        pose = on_arcs.poses[cell]
        if on_arcs.last[cell] < step or disabled[poses.sensors[pose]]:
            continue
        if poses.lengths[pose] != length:  # a division costs more than all the rest
            length, now = poses.lengths[pose], clock % poses.lengths[pose]
        since = now - poses.opens[pose] + (length if now < poses.opens[pose] else 0)
        if since >= poses.durations[pose]:
            until = min(until, max(step + length - since, on_arcs.first[cell]) - 1)
        elif on_arcs.first[cell] > step:
            until = min(until, on_arcs.first[cell] - 1)
        else:
            until = min(until, on_arcs.last[cell], step + poses.durations[pose] - since - 1)
            chance = on_arcs.probabilities[cell] * model.factors[level]
            if poses.is_line[pose]:
                risk += _rounded(model, -math.log1p(-chance))
            else:
                timed.chances[live], live = chance, live + 1
    seen = timed.at_vertices
    for cell in range(seen.starts[head], seen.starts[head + (step == steps)]):
        pose = seen.sensors[cell]
        if poses.lengths[pose] != length:
            length, now = poses.lengths[pose], clock % poses.lengths[pose]
        since = now - poses.opens[pose] + (length if now < poses.opens[pose] else 0)
        if since < poses.durations[pose] and not disabled[poses.sensors[pose]]:
            timed.chances[live], live = seen.probabilities[cell] * model.factors[level], live + 1
    coverage = model.coverage
    for cell in range(coverage.starts[max(row, 0)], coverage.starts[row + 1]):
        if not disabled[coverage.sensors[cell]]:
            timed.chances[live], live = (
                coverage.probabilities[cell] * model.factors[level],
                live + 1,
            )
    return risk + _risk_of(model, timed.chances, live), until


@inner
def _risk_of(model: RiskModel, chances: Floats, live: int) -> float:
    """Return the risk of a look by the sensors that have the first `live` of these chances."""
    if live < model.threshold:
        return 0.0
    seen_by, missed = model.seen_by, 0.0
    for count in range(model.threshold):
        seen_by[count] = 0.0 if count else 1.0
    for sensor in range(live):
        for count in range(model.threshold - 1, 0, -1):
            seen_by[count] += chances[sensor] * (seen_by[count - 1] - seen_by[count])
        seen_by[0] *= 1 - chances[sensor]
    for count in range(model.threshold):
        missed += seen_by[count]
    return _rounded(model, abs(math.log(min(max(missed, 0.0), 1.0))) * model.looks_per_step)


@inner
def _rounded(model: RiskModel, risk: float) -> float:
    return float(np.rint(risk / model.resolution) * model.resolution)
