"""Lets an agent stand still where a plan only wanders to pass the time until sensors change."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from sidestep.model.plan import Move, Plan, Route
from sidestep.model.problem import Problem
from sidestep.model.replay import Replay, replay
from sidestep.planning.tidy.trim import is_as_good

_MOST_MOVES_REPLAYED = 10_000
"""The work budget. It is a count, so that the plan is the same on every machine."""
_MOST_VISITS = 8  # to one vertex, at which a detour may end


def with_waits(
    problem: Problem, plan: Plan, judged: Replay, is_late: Callable[[], bool]
) -> tuple[Plan, Replay]:
    """The plan with its finisher's detours turned into a few long waits, and its replay.

    Each change is kept only if the replay finds it as good. The finisher's route must come first.
    """
    clock = problem.clock
    if clock is None or clock.is_random or len(plan[0].moves) > _MOST_MOVES_REPLAYED:
        return plan, judged
    work, tried = 0, set[tuple[Move, ...]]()
    while True:
        route = plan[0]
        for first, stop, instead in _changes(problem, route):
            if (key := (*route.moves[first:stop], *instead)) in tried:
                continue
            tried.add(key)
            work += len(route.moves)
            if work > _MOST_MOVES_REPLAYED or is_late():
                return plan, judged
            moves = (*route.moves[:first], *instead, *route.moves[stop:])
            calmer = (replace(route, moves=moves), *plan[1:])
            if is_as_good(problem, trial := replay(problem, calmer), judged):
                plan, judged = calmer, trial
                break
        else:
            return plan, judged


def _changes(problem: Problem, route: Route) -> Iterator[tuple[int, int, tuple[Move, ...]]]:
    """Yield slices of a route's moves, each with moves to put in its place.

    Each change leaves fewer moves, or as many with fewer waits, so a series of them ends.
    """
    moves, graph = route.moves, problem.graph
    vertices, since, until = (column.tolist() for column in route.stays)
    if len(vertices) != len(moves) + 1:
        return
    visits: dict[int, deque[int]] = {}
    for index, vertex in enumerate(vertices):
        visits.setdefault(vertex, deque(maxlen=_MOST_VISITS)).append(index)
    cuts: list[tuple[int, int, tuple[Move, ...]]] = []
    for first, tail in enumerate(vertices):
        cuts += [(first, stop, ()) for stop in visits[tail] if stop > first]
        arcs = np.arange(graph.starts[tail], graph.starts[tail + 1])
        ends = zip(
            arcs.tolist(), graph.of(tail).tolist(), graph.times_of(arcs).tolist(), strict=True
        )
        for arc, head, time in ends:
            for stop in visits.get(head, ()):
                if stop > first + 1 and since[stop] - time >= since[first]:
                    cuts += [
                        (first, stop, (Move(arc, tail, head, departure, departure + time),))
                        for departure in (since[stop] - time, since[first])
                    ]
    yield from sorted(cuts, key=lambda cut: cut[0] - cut[1])
    halts = [index for index in range(len(moves)) if until[index] > since[index]]
    for first, stop in pairwise(halts):
        for shift in (until[stop] - since[stop], since[first] - until[first]):
            shifted = (
                move._replace(departure=move.departure + shift, arrival=move.arrival + shift)
                for move in moves[first:stop]
            )
            yield first, stop, tuple(shifted)
