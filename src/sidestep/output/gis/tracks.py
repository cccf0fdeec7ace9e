"""Where an agent is at each step and at each bend, and how far it has come."""

from typing import NamedTuple

import numpy as np

from sidestep.model.plan import UNDER_WAY, Move, Route
from sidestep.model.problem import Floats
from sidestep.world import World

_SAME_PLACE = 1e-9  # of an edge's length


class Fix(NamedTuple):
    """A point of a track. `step` has a fraction at a bend that is passed between two steps."""

    step: float
    point: Floats
    distance: float
    is_corner: bool
    """A vertex or a bend: the line walked needs no other points."""


def track_of(world: World, route: Route, last_step: int) -> list[Fix]:
    """In order of time, up to `last_step`."""
    points = world.positions(route)
    moves = {move.departure: move for move in route.moves()}
    fixes, distance = [], 0.0
    for step in range(last_step + 1):
        if route.path[step] == UNDER_WAY:
            continue
        fixes.append(Fix(step=step, point=points[step], distance=distance, is_corner=True))
        if move := moves.get(step):
            steps = slice(move.departure, move.arrival + 1)
            corners = world.line_walked(Route(route.agent, route.path[steps]))
            fractions = _shares_walked(world, move) if move.time > 1 else np.array([0.0, 1.0])
            between, length = _between(points[steps], fractions, corners)
            fixes += [
                f._replace(step=step + f.step, distance=distance + f.distance) for f in between
            ]
            distance += length
    return [fix for fix in fixes if fix.step <= last_step]


def line_of(track: list[Fix]) -> Floats:
    """The fewest points that follow it; two, if the agent never leaves its start."""
    return np.array(
        [track[0].point, *(f.point for f in track[1:-1] if f.is_corner), track[-1].point]
    )


def _between(points: Floats, fractions: Floats, corners: Floats) -> tuple[list[Fix], float]:
    """The fixes within one move, from its position at each step, and the move's length."""
    to_corner = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(corners, axis=0).T))])
    length = float(to_corner[-1])
    to_step = fractions * length
    bends = zip(corners[1:-1], to_corner[1:-1].tolist(), strict=True)
    fixes = {
        step: Fix(step=step, point=points[step], distance=float(to_step[step]), is_corner=False)
        for step in range(1, len(points) - 1)
    }
    more = []
    for corner, distance in bends:
        nearest = int(np.abs(to_step - distance).argmin())
        if abs(to_step[nearest] - distance) > _SAME_PLACE * length:
            step = float(np.interp(distance, to_step, np.arange(len(points))))
            more.append(Fix(step=step, point=corner, distance=distance, is_corner=True))
        elif nearest in fixes:
            fixes[nearest] = fixes[nearest]._replace(is_corner=True)
    return sorted([*fixes.values(), *more], key=lambda fix: fix.step), length


def _shares_walked(world: World, move: Move) -> Floats:
    """How much of a move's length lies behind the agent at each of its steps."""
    geometry, arc = world.ground.geometry, world.ground.graph.arc(move.tail, move.head, move.time)
    assert arc is not None
    steps = np.arange(move.time + 1, dtype=np.float64)
    fractions = geometry.fractions_at(np.full(len(steps), arc, np.int32), steps)
    return np.asarray(np.abs(fractions - fractions[0]))
