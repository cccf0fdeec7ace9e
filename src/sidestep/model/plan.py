"""Plans as arcs and waits, in the vertex, arc and agent numbers of a `Problem`.

The size of a route depends on how many arcs it follows, and not on how many steps they take.
"""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, repeat
from operator import attrgetter
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sidestep.model.problem import NO_ARC, Flags, Ints, Problem

ActionType = Literal["knockout", "confusion"]

UNDER_WAY = -1
"""Stands in for the vertex of an agent that is between two vertices."""

_Column = NDArray[np.int64]


class Action(NamedTuple):
    """A knockout or a confusion, taken at step `time` from where its agent then stands."""

    type: ActionType
    time: int


class Move(NamedTuple):
    """One arc of a route. The agent is on `tail` at step `departure`, and on `head` at `arrival`.

    A plan that a user typed may hold a move that no arc fits. Its `arc` is then `NO_ARC`, and its
    `head` is `UNDER_WAY` if the plan does not say where it leads.
    """

    arc: int
    tail: int
    head: int
    departure: int
    arrival: int

    @property
    def time(self) -> int:
        return self.arrival - self.departure


class MoveColumns(NamedTuple):
    """The moves of a route, with an array for each field."""

    arcs: _Column
    tails: _Column
    heads: _Column
    departures: _Column
    arrivals: _Column


class Stays(NamedTuple):
    """Each vertex of a route in order, with the first and the last step that is spent on it."""

    vertices: _Column
    first: _Column
    last: _Column


@dataclass(frozen=True)
class Route:
    """One agent's part of a plan: it is on `start` at step 0, and in the field through step `end`.

    The agent waits whenever it is not making one of its `moves`. A helper may still be under way
    when the mission is complete, so the last move may arrive after `end`. Where sensors change,
    `start_time` is what their clock reads at step 0. It is the same for all routes of a plan.
    """

    agent: int
    start: int
    moves: tuple[Move, ...] = ()
    end: int = 0
    actions: tuple[Action, ...] = ()
    start_time: int | None = None

    @classmethod
    def through(
        cls,
        problem: Problem,
        agent: int,
        steps: ArrayLike,
        vertices: ArrayLike,
        actions: Iterable[Action] = (),
    ) -> "Route":
        """The route that is on `vertices[i]` at `steps[i]`. It waits where a vertex is repeated."""
        when, where = np.asarray(steps, np.int64), np.asarray(vertices, np.int64)
        moves = _moves_between(problem, when, where, where[:-1] != where[1:])
        return cls._of(agent, int(where[0]), moves, int(when[-1]), actions)

    @classmethod
    def from_path(
        cls,
        problem: Problem,
        agent: int,
        path: Sequence[int] | Ints,
        actions: Iterable[Action] = (),
    ) -> "Route":
        """The route that is on `path[t]`, or `UNDER_WAY`, at each step t. It need not be valid."""
        where = np.concatenate([np.asarray(path, np.int64), [UNDER_WAY]])
        when = (where != UNDER_WAY).nonzero()[0]
        if len(when) and when[-1] < len(path) - 1:
            when = np.append(when, len(path))
        visited = where[when]
        is_move = (visited[:-1] != visited[1:]) | (when[1:] - when[:-1] > 1)
        moves = _moves_between(problem, when, visited, is_move)
        return cls._of(agent, int(where[0]), moves, len(path) - 1, actions)

    @classmethod
    def _of(
        cls, agent: int, start: int, moves: MoveColumns, end: int, actions: Iterable[Action]
    ) -> "Route":
        route = cls(agent, start, _rows_of(moves), end, tuple(actions))
        vars(route)["columns"] = moves  # which spares working them out again
        return route

    @cached_property
    def columns(self) -> MoveColumns:
        cells = np.fromiter(chain.from_iterable(self.moves), np.int64, 5 * len(self.moves))
        return MoveColumns(*cells.reshape(-1, 5).T)

    @cached_property
    def stays(self) -> Stays:
        moves = self.columns
        vertices = np.concatenate([[self.start], moves.heads])
        first = np.concatenate([[0], moves.arrivals])
        last = np.concatenate([moves.departures, [self.end]])
        is_reached = (first <= last) & (vertices != UNDER_WAY)
        return Stays(vertices[is_reached], first[is_reached], last[is_reached])

    def path(self) -> Ints:
        """The agent's vertex, or `UNDER_WAY`, at every step. This is as long as the route takes."""
        path, (vertices, first, last) = np.full(self.end + 1, UNDER_WAY, np.int32), self.stays
        path[first] = vertices
        for stay in (last > first).nonzero()[0].tolist():
            path[first[stay] : last[stay] + 1] = vertices[stay]
        return path

    def vertex_at(self, step: int) -> int:
        """The agent's vertex at one step, or `UNDER_WAY`."""
        if not (begun := self._moves_begun_before(step)):
            return self.start
        latest = self.moves[begun - 1]
        return latest.head if latest.arrival <= step else UNDER_WAY

    def next_move(self, step: int) -> Move | None:
        """The first move that sets out at this step or later."""
        begun = self._moves_begun_before(step)
        return self.moves[begun] if begun < len(self.moves) else None

    def until(self, step: int) -> "Route":
        """The same route without anything that begins after a step."""
        actions = tuple(action for action in self.actions if action.time <= step)
        if step >= self.end and actions == self.actions:
            return self
        moves = self.moves[: self._moves_begun_before(step)]
        return replace(self, moves=moves, end=min(step, self.end), actions=actions)

    def taken_by(self, agent: int) -> "Route":
        """The same route under another agent's number."""
        return self if agent == self.agent else replace(self, agent=agent)

    def retimed(self, problem: Problem) -> "Route":
        """The same arcs, waits and actions, in a problem whose arcs take other times.

        The problem must number its arcs alike, as it does when only a delay or a speed has changed.
        """
        old, graph = self.columns, problem.graph
        arcs = problem.find_arcs(old.arcs)
        if (arcs == NO_ARC).any() or (graph.neighbours[arcs] != old.heads).any():
            raise ValueError("the route follows an arc that the problem does not have")
        later = np.append(0, np.cumsum(graph.times_of(arcs) - (old.arrivals - old.departures)))
        new = old._replace(
            departures=old.departures + later[:-1], arrivals=old.arrivals + later[1:]
        )
        actions = tuple(
            Action(kind, step + int(later[self._moves_begun_before(step)]))
            for kind, step in self.actions
        )
        return replace(self, moves=_rows_of(new), end=self.end + int(later[-1]), actions=actions)

    def _moves_begun_before(self, step: int) -> int:
        return bisect_left(self.moves, step, key=attrgetter("departure"))


Plan = tuple[Route, ...]
"""One route for each agent that takes part."""


def fits(plan: Plan, problem: Problem) -> bool:
    """Whether a problem has all the agents and vertices of a plan, so that it can be replayed."""
    return all(
        0 <= route.agent < len(problem.agents)
        and max(route.start, np.max(route.columns[1:3], initial=0)) < problem.vertex_count
        for route in plan
    )


def starting_at(plan: Plan, start_time: int | None) -> Plan:
    """The same plan, begun at another time on the clock."""
    return tuple(
        r if r.start_time == start_time else replace(r, start_time=start_time) for r in plan
    )


def _moves_between(
    problem: Problem, steps: _Column, vertices: _Column, is_move: Flags
) -> MoveColumns:
    """A move from each flagged visit to the next one."""
    tails, heads = vertices[:-1][is_move], vertices[1:][is_move]
    departures, arrivals = steps[:-1][is_move], steps[1:][is_move]
    arcs = problem.arc_numbers_between(tails, heads, arrivals - departures)
    return MoveColumns(arcs, tails, heads, departures, arrivals)


def _rows_of(columns: MoveColumns) -> tuple[Move, ...]:
    rows = zip(*(column.tolist() for column in columns), strict=True)
    return tuple(map(tuple.__new__, repeat(Move), rows))  # a third of the time of `Move._make`
