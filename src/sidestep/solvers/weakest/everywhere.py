"""The least estimate from every vertex, which one backward search gives if nothing prunes it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sidestep.model.paths import UNREACHABLE
from sidestep.model.problem import Floats, Ints, Problem
from sidestep.solvers.scope import require_features
from sidestep.solvers.search.timed.freezing import frozen
from sidestep.solvers.weakest.approach import no_approach
from sidestep.solvers.weakest.backward import BackwardSearch, network_of
from sidestep.solvers.weakest.driver import FEATURES
from sidestep.support.run_control import RunControl, StoppedError


class LeastEstimates(NamedTuple):
    """The least estimates from each vertex, and of routes that begin with each of some arcs.

    An estimate is infinite if there is no acceptable route. It is NaN if the search was stopped
    before it was known, and `reason` then says why.
    """

    by_vertex: Floats
    by_arc: Floats
    reason: str | None


def least_estimates(problem: Problem, arcs: Ints, control: RunControl) -> LeastEstimates:
    """Return the least estimates for one agent that takes no action, wherever it starts.

    Whatever the problem's objective, its floor on PED holds, and its last step is the deadline.
    With no deadline, time ceases to matter once every earlier look has a weight of 1. Sensors that
    change count at their least, which is what an intruder who times them all perfectly would face.
    """
    problem = frozen(problem, "least")
    problem = replace(problem, objective="weakest", arrive_at=None, deadline=problem.last_step)
    require_features(problem, FEATURES, "the weakness map", "solve")
    by_vertex, by_arc = np.full(problem.vertex_count, math.nan), np.full(len(arcs), math.nan)
    search, reason = None, None
    try:
        network = network_of(problem, control)
        network = network._replace(is_start=np.zeros_like(network.is_start))
        enough = network.weights.saturated if problem.deadline is None else UNREACHABLE
        search = BackwardSearch(
            problem, network, no_approach(problem), control, enough_steps=enough
        )
        for _ in search.routes():
            control.report("Working out the weakness map")
        by_arc = search.least_by_arc(arcs)
    except (StoppedError, KeyboardInterrupt) as stop:
        reason = control.acknowledge(stop)
    if search:
        by_vertex = search.least_by_vertex()
        by_vertex[np.isinf(by_vertex)] = math.nan if reason else math.inf
    for chances in (by_vertex, by_arc):
        chances[np.isfinite(chances)] *= problem.communication
    return LeastEstimates(by_vertex, by_arc, reason)
