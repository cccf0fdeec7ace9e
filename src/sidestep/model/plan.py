"""Routes and actions, in the vertex and agent numbers of a `Problem`."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

ActionType = Literal["knockout", "confusion"]


class Action(NamedTuple):
    """A knockout or a confusion, taken at step `time` from where its agent then stands."""

    type: ActionType
    time: int


@dataclass(frozen=True)
class Route:
    """`path[t]` is the agent's vertex at time t; it ends on completion or before withdrawal."""

    agent: int
    path: tuple[int, ...]
    actions: tuple[Action, ...] = ()


Plan = tuple[Route, ...]
"""One route for each agent that takes part."""
