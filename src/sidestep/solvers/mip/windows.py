"""When an agent could usefully be on each node, and the two reductions that every role shares."""

import math
from typing import NamedTuple

import numpy as np

from sidestep.model.problem import Flags, Floats
from sidestep.solvers.mip.instance import Instance, Role, Subproblem
from sidestep.solvers.mip.program import Index
from sidestep.solvers.mip.risks import tolerable
from sidestep.solvers.mip.rules import Rule


class Window(NamedTuple):
    """An agent in one role takes only `arcs`, and is on node n only in `first[n]` ... `last[n]`."""

    agent: int
    role: Role
    arcs: Flags
    first: Index
    last: Index

    @property
    def size(self) -> int:
        return int(np.maximum(self.last - self.first + 1, 0).sum())

    def is_unrouted(self, subproblem: Subproblem) -> bool:
        return subproblem.helpers == "unrouted" and self.role == "helper"


def tolerable_arcs(instance: Instance, subproblem: Subproblem, risks: Floats) -> Flags:
    """TOLERABLE_RISK: no risk is negative, so no arc whose best case is too risky is used."""
    applies = Rule.TOLERABLE_RISK in instance.rules
    return tolerable(risks, subproblem.max_risk if applies else math.inf)


def arc_steps(instance: Instance, subproblem: Subproblem, arcs: Flags) -> Floats:
    """TIME_WINDOWS: the arc costs that measure how soon a node is reached, and how late it is left.

    Nobody is quicker than a shortest path over the arcs that they can use, in the direction of
    travel. In compressed time any distance may fit into one step, so only being cut off counts.
    """
    # The paper measures distances through the sensors; it is tighter to go round.
    passable = arcs | subproblem.printed
    if subproblem.compressed or Rule.TIME_WINDOWS not in instance.rules:
        return np.where(passable, 0, np.inf)
    return instance.graph.steps_on(passable)


def window(
    instance: Instance,
    subproblem: Subproblem,
    *,
    agent: int,
    role: Role,
    arcs: Flags,
    first: Floats,
    last: Floats,
) -> Window:
    """Only a start is held at time 0, and the end is not entered before `subproblem.first`."""
    graph, origins = instance.graph, instance.origins[agent]
    entered = np.zeros(graph.count, bool)
    entered[graph.heads[arcs]] = True
    first, last = np.maximum(first, 1), np.where(entered, last, np.minimum(last, 0))
    first[origins] = 0
    first[graph.end] = max(first[graph.end], subproblem.first)
    used = first <= last
    used &= used[origins].any()
    return Window(
        agent=agent,
        role=role,
        arcs=arcs,
        first=np.where(used, first, subproblem.last + 1).astype(np.int64),
        last=np.where(used, last, -1).astype(np.int64),
    )
