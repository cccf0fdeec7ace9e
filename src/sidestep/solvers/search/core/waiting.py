"""Whether a search must keep to the clock under `arrive_at`."""

from collections.abc import Sequence

from sidestep.model.problem import Problem
from sidestep.solvers.search.core.rules import Rule, is_on
from sidestep.solvers.search.core.search_graph import SearchGraph


def needs_exact_time(problem: Problem, graph: SearchGraph, starts: Sequence[int]) -> bool:
    """Rule WAIT_AT_START: an agent that can wait at its start may treat `arrive_at` as a deadline.

    Any route that is early then arrives on time, at the same risk, by setting out later.
    """
    if problem.arrive_at is None:
        return False
    return not (is_on(Rule.WAIT_AT_START) and can_wait_unseen(problem, graph, starts))


def can_wait_unseen(problem: Problem, graph: SearchGraph, nodes: Sequence[int]) -> bool:
    """And to no effect: waiting on the target would do the task."""
    nodes = list(nodes)
    return not graph.risk[nodes].any() and problem.target not in graph.vertex[nodes]
