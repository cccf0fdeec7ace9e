"""Proves, without a solve, that the loss of a sensor or a barrier changes nothing.

A loss changes only some arcs: those on which the sensor looks, or which cross or touch the barrier.
A plan that keeps off them is judged exactly as before, so it is no better than the best plan. If
the best plan keeps off them too, and no plan that uses one can beat it, then it is still the best.

`near_best` finds the arcs on which a better plan could run. It allows for a whole group of losses
at once, which only favours the agent, so its answer holds for each member alone. The members that
meet none of those arcs are cleared. The rest are split in two, and each half is tried again on the
arcs that are left, with a tighter bound.

With actions, a team may gain from a loss that only a helper meets, so nothing is screened there.
Without actions, a best plan needs only one agent. Nor is anything screened among sensors that
change, since the passes know only the still ones.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from sidestep.analysis.sensitivity.near_best import Challenge, Moves, NearBest
from sidestep.model.problem import NO_ARC, TOLERANCE, Flags, Indices, Ints
from sidestep.model.ranges import expand_ranges
from sidestep.planning.evaluation import EvaluatedPlan
from sidestep.solvers.search.core.best_case import abilities_of
from sidestep.support.run_control import RunControl
from sidestep.world import World
from sidestep.world.geometry.graph import NamedGraph

PASSES_A_LOSS = 0.5
"""The work budget, in passes over all arcs. It keeps a screening that clears nothing cheap."""

_ROUNDING = 1e-12
_NEGLIGIBLE_ESCAPE = 1e-200


def idle_sensors(world: World, best: EvaluatedPlan | None, control: RunControl) -> Iterator[int]:
    """Yield sensors whose loss is proven to leave the best plan as it is, but not all of them.

    `best` is a proven best plan, or None if it is proven that there is none.
    """
    problem = world.problem
    if problem.clock:
        return
    sees_something = np.bincount(problem.coverage.sensors, minlength=problem.sensor_count) > 0
    yield from np.flatnonzero(~sees_something).tolist()
    if _has_helpers(world) or problem.evasion:  # whose table may have no entry for a lost sensor
        return
    for route in best.routes if best else ():
        sees_something[list(route.seen_by(0, route.route.end))] = False
    members = np.flatnonzero(sees_something)
    yield from _cleared(_Sensors(world), members, _challenge(world, best), control)


def idle_barriers(
    world: World, best: EvaluatedPlan | None, barriers: Sequence[int], control: RunControl
) -> Iterator[int]:
    """Yield some of the barriers, as `idle_sensors` does sensors."""
    yield from (number for number in barriers if not world.ground.delays[number])
    members = np.array([number for number in barriers if world.ground.delays[number]], np.intp)
    if _has_helpers(world) or world.problem.clock or len(members) == 0:
        return
    losses, challenge = _Barriers(world), _challenge(world, best)
    if world.scenario.goal.deadline == "shortest":  # any quicker route would move the deadline
        deadline = world.problem.deadline
        challenge = Challenge(math.inf if deadline is None else deadline, None)
    if best:
        members = members[~losses.may_change(best)[members]]
    yield from _cleared(losses, members, challenge, control)


def _has_helpers(world: World) -> bool:
    problem = world.problem
    return len(problem.agents) > 1 and not problem.single_agent and bool(abilities_of(problem))


def _challenge(world: World, best: EvaluatedPlan | None) -> Challenge:
    """Return what a plan must do to beat the best one. Rounding favours the challenger."""
    problem = world.problem
    last_step = math.inf if problem.last_step is None else problem.last_step
    # With no spread, `weakest` is `safest`, which tells apart PEDs far too small for an estimate.
    by_estimate = problem.objective == "weakest" and problem.spread > 0
    # `min_ped` is about a sharp response, so it says nothing of the escape if there is a spread.
    floor = 0.0 if by_estimate else math.exp(-problem.max_risk - TOLERANCE)
    if best is None or best.replay.time is None:
        return Challenge(last_step, _unless_negligible(floor))
    time, escape, slack = best.replay.time, best.replay.ped, 2 * TOLERANCE * best.replay.ped
    if by_estimate:
        if problem.communication == 0:
            return Challenge(last_step, None)
        escape = 1 - best.replay.estimate / problem.communication
        slack = 2 * TOLERANCE
    better = _unless_negligible(escape * (1 + _ROUNDING))
    if problem.objective == "fastest":
        return Challenge(time, _unless_negligible(floor), time, better)
    return Challenge(last_step, _unless_negligible(escape - slack), time, better)


def _unless_negligible(escape: float) -> float:
    """Return 0 for an escape so small that a product of chances might underflow on the way."""
    return escape if escape > _NEGLIGIBLE_ESCAPE else 0.0


def _cleared(
    losses: "_Sensors | _Barriers", members: Indices, challenge: Challenge, control: RunControl
) -> Iterator[int]:
    """Yield the members whose loss lets no plan meet the challenge, within the work budget."""
    if PASSES_A_LOSS * len(members) < 1:
        return
    near_best = NearBest(losses.problem, challenge, control)
    groups = [(members, near_best.all_moves())]
    work_left = PASSES_A_LOSS * len(members) * len(groups[0][1].arcs)
    while groups and work_left > 0:
        group, moves = groups.pop()
        work_left -= len(moves.arcs)
        moves = moves.keeping(near_best.flag(*losses.without(group, moves)))
        is_met = losses.met_on(moves)[group]
        yield from group[~is_met].tolist()
        if len(group) > 1:
            halves = np.array_split(group[is_met], 2)
            groups += [(half, moves) for half in halves if len(half)]


class _Sensors:
    """What the loss of sensors does to moves."""

    def __init__(self, world: World) -> None:
        self.problem = world.problem

    def without(self, group: Indices, moves: Moves) -> tuple[Moves, Flags]:
        """Return the moves once a group is lost, and a flag for each sensor that is lost."""
        is_lost = np.zeros(self.problem.sensor_count, np.bool_)
        is_lost[group] = True
        return moves, is_lost

    def met_on(self, moves: Moves) -> Flags:
        """Flag the sensors that cover any of these moves, or either end of one."""
        coverage, looks = self.problem.coverage, self.problem.looks
        is_passed = np.zeros(len(coverage.starts) - 1, np.bool_)
        is_passed[np.append(moves.tails, moves.heads) % self.problem.vertex_count] = True
        if len(looks.starts):
            is_passed[looks.rows[_cells(looks.starts, moves.arcs[moves.arcs != NO_ARC])]] = True
        is_met = np.zeros(self.problem.sensor_count, np.bool_)
        is_met[coverage.sensors[_cells(coverage.starts, np.flatnonzero(is_passed))]] = True
        return is_met


class _Barriers:
    """What the loss of barriers does to moves. Its methods are those of `_Sensors`."""

    def __init__(self, world: World) -> None:
        self.problem, self._world, self._geometry = world.problem, world, world.ground.geometry

    def without(self, group: Indices, moves: Moves) -> tuple[Moves, Flags]:
        starts, arcs = self._arcs_by_barrier
        is_blind = self._flags(arcs[_cells(starts, group)])[moves.arcs]
        times = np.where(is_blind, self._least_times[moves.arcs], moves.times)
        none_lost = np.zeros(self.problem.sensor_count, np.bool_)
        return moves._replace(times=times, is_blind=is_blind), none_lost

    def met_on(self, moves: Moves) -> Flags:
        return self._changing(self._flags(moves.arcs))

    def may_change(self, plan: EvaluatedPlan) -> Flags:
        """Flag the barriers whose loss may change the figures of a plan."""
        is_used = self._flags(np.concatenate([route.columns.arcs for route in plan.plan]))
        if self._world.scenario.travel:
            # What is seen of an arc of one step is charged to its head, whoever stands there.
            visited = np.concatenate([route.stays[0] for route in plan.plan])
            is_short = self._least_times[:-1] == 1
            is_used[:-1] |= is_short & np.isin(self.problem.graph.neighbours, visited)
        return self._changing(is_used)

    def _flags(self, arcs: Indices) -> Flags:
        """Return a flag for each arc, and a last one for `NO_ARC`, with these arcs set."""
        flags = np.zeros(len(self.problem.graph.neighbours) + 1, np.bool_)
        flags[arcs] = True
        return flags

    def _changing(self, is_flagged: Flags) -> Flags:
        starts, arcs = self._arcs_by_barrier
        return np.diff(np.searchsorted(np.flatnonzero(is_flagged[arcs]), starts)) > 0

    @cached_property
    def _twins(self) -> Indices:
        """A number for each edge, which is shared by the edges that join the same two vertices.

        Twins must differ in time, so a change to one may lengthen, shorten or close another.
        """
        edges, world = self._geometry.edges, self._world
        if not (world.scenario.links or isinstance(world.ground.network, NamedGraph)):
            return np.arange(len(edges.tails))
        low, high = np.sort([edges.tails, edges.heads], axis=0).astype(np.int64)
        return np.unique(low * self.problem.vertex_count + high, return_inverse=True)[1]

    @cached_property
    def _least_times(self) -> Ints:
        """The fewest steps that each arc could take without barriers, and a last 0 for `NO_ARC`."""
        stops, edges = self._geometry.stops, self._geometry.half_edges >> 1
        delays = np.bincount(stops.edges, stops.steps, len(self._twins))
        walking = self._geometry.times_of(np.arange(len(edges), dtype=np.int32)) - delays[edges]
        has_twin = np.bincount(self._twins)[self._twins[edges]] > 1
        return np.append(np.where(has_twin, 1, walking), 0).astype(np.int32)

    @cached_property
    def _arcs_by_barrier(self) -> tuple[Indices, Indices]:
        """The arcs that the loss of each obstacle's delay may change, in compressed rows.

        Those are the arcs that stop at it. They are also those that stop at another barrier where
        they touch this one, since delays decide on which side of a junction an edge passes.
        """
        ground, stops, twins = self._world.ground, self._geometry.stops, self._twins
        assert ground.drawn
        drawing = ground.drawn.drawing
        segments, owners = drawing.barriers.spelt_out(np.arange(len(drawing.segments)))
        met = ground.edge_index.intersections(drawing.segments[segments])
        stops_anywhere = np.isin(met.edges, stops.edges)
        barriers = np.append(stops.obstacles, owners[met.segments[stops_anywhere]])
        classes = twins[np.append(stops.edges, met.edges[stops_anywhere])]
        barriers, classes = np.divmod(
            np.unique(barriers.astype(np.int64) * len(twins) + classes), len(twins)
        )
        class_of_arc = twins[self._geometry.half_edges >> 1]
        arcs = np.argsort(class_of_arc, kind="stable")
        pairs, cells = expand_ranges(*np.searchsorted(class_of_arc[arcs], [classes, classes + 1]))
        return np.searchsorted(barriers[pairs], np.arange(len(ground.delays) + 1)), arcs[cells]


def _cells(starts: Indices, rows: Indices) -> Ints:
    """Return the cells of some compressed rows."""
    return expand_ranges(starts[rows], starts[rows + 1])[1]
