"""Carries a plan over to the same case under other upgrades, where it may give a cut at no solve.

This only proposes. The new plan is replayed before it is used, so it need not resemble the old one.
"""

from typing import NamedTuple

import numpy as np

from sidestep.model.plan import Action, Plan, Route, starting_at
from sidestep.model.problem import Floats, Problem
from sidestep.model.ranges import expand_ranges
from sidestep.world.network.ground import Ground

_NO_ARC = 2**31


class FoundPlan(NamedTuple):
    """A plan, with the position of each stay of its routes, and the steps that its task took."""

    plan: Plan
    points: tuple[Floats, ...]
    task: int


def found_on(ground: Ground, problem: Problem, plan: Plan) -> FoundPlan:
    points = tuple(ground.network.points(route.stays.vertices) for route in plan)
    return FoundPlan(plan, points, problem.task)


def retimed(found: FoundPlan, ground: Ground, problem: Problem) -> Plan | None:
    """Return the plan that passes the same places with the same waits, or None if there is none.

    An upgrade may renumber arcs and added vertices, so places are matched by their positions. The
    start time is kept too, although the plan may now meet changing sensors in other poses.
    """
    routes = []
    for route, points in zip(found.plan, found.points, strict=True):
        if route.agent >= len(problem.agents):
            return None
        vertices = np.minimum(route.stays.vertices, problem.vertex_count - 1)
        for stay in np.flatnonzero((ground.network.points(vertices) != points).any(axis=1)):
            if len(same := np.flatnonzero((ground.added == points[stay]).all(axis=1))) == 0:
                return None
            vertices[stay] = problem.vertex_count - len(ground.added) + same[0]
        graph, (_, first, last) = problem.graph, route.stays
        moves, arcs = expand_ranges(graph.starts[vertices[:-1]], graph.starts[vertices[:-1] + 1])
        fits, times = (
            graph.neighbours[arcs] == vertices[1:][moves],
            np.full(len(first) - 1, _NO_ARC),
        )
        np.minimum.at(times, moves[fits], graph.times_of(arcs[fits]))
        if (times == _NO_ARC).any():
            return None
        waits = last - first
        at_task = np.flatnonzero((vertices == problem.target) & (waits >= found.task))[:1]
        waits[at_task] += problem.task - found.task
        arrivals = np.append(0, np.cumsum(waits[:-1] + times))
        later = arrivals - first
        actions = (
            Action(kind, step + int(later[np.searchsorted(first, step, "right") - 1]))
            for kind, step in route.actions
        )
        steps = np.column_stack([arrivals, arrivals + waits]).ravel()
        routes.append(Route.through(problem, route.agent, steps, vertices.repeat(2), actions))
    return starting_at(tuple(routes), found.plan[0].start_time if routes else None)
