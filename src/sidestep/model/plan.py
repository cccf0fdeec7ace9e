"""Routes and actions, in the vertex and agent numbers of a `Problem`."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

ActionType = Literal["knockout", "confusion"]

UNDER_WAY = -1
"""Stands in a path for a step between two vertices."""


class Action(NamedTuple):
    """A knockout or a confusion, taken at step `time` from where its agent then stands."""

    type: ActionType
    time: int


class Move(NamedTuple):
    """The agent is on `tail` at step `departure`, and next on a vertex at step `arrival`."""

    tail: int
    head: int
    departure: int
    arrival: int

    @property
    def time(self) -> int:
        return self.arrival - self.departure


@dataclass(frozen=True)
class Route:
    """`path[t]` is the agent's vertex at time t, or `UNDER_WAY`.

    The path ends on completion or before withdrawal.
    """

    agent: int
    path: tuple[int, ...]
    actions: tuple[Action, ...] = ()

    def moves(self) -> Iterator[Move]:
        """From each vertex of the path to the next, waits left out."""
        stops = [(time, vertex) for time, vertex in enumerate(self.path) if vertex != UNDER_WAY]
        for (departure, tail), (arrival, head) in pairwise(stops):
            if tail != head or arrival > departure + 1:
                yield Move(tail, head, departure, arrival)


Plan = tuple[Route, ...]
"""One route for each agent that takes part."""
