"""Times each method from scenario to result, model building included."""

import math
import random
import statistics
import time
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from benchmarks.journal import Figures
from sidestep import Result, Scenario
from sidestep.model.problem import Problem
from sidestep.planning.solving import result_of, solve_world
from sidestep.solvers import mip
from sidestep.solvers.search.core.risk import risk_model_of, risks_on
from sidestep.support.run_control import RunControl
from sidestep.world import build_world

Value = TypeVar("Value")


class DisagreementError(Exception):
    """Two exact methods gave different answers, or a plan beat a proof."""


def timed(function: Callable[[], Value]) -> tuple[Value, float]:
    """Return a function's value and its median time over up to 25 runs that begin within 0.3 s."""
    times: list[float] = []
    while len(times) < 25 and sum(times) < 0.3:
        started = time.perf_counter()
        value = function()
        times.append(time.perf_counter() - started)
    return value, statistics.median(times)


def solver(scenario: Scenario, name: str, time_limit: float, horizon: int | None = None) -> Figures:
    """Time one solver. The printed formulation gets the `horizon`, and need not break ties."""

    def run() -> Result:
        control, world = RunControl(time_limit), build_world(scenario)
        if name != "printed":
            return solve_world(world, name, control)
        outcome = mip.solve(
            world.problem, control, formulation="printed", horizon=horizon, break_ties=False
        )
        return result_of(world, outcome, name, control)

    result, seconds = timed(run)
    figures = {key: getattr(result, key) for key in ("status", "time", "log_ped", "bound")}
    if name == "printed" and result.status == "feasible" and "not asked" in result.reason:
        figures["status"] = "least time"
    return {**figures, **result.stats, "seconds": seconds, "agents": len(result.agents)}


def same_answer(a: Figures, b: Figures) -> bool:
    if a["time"] is None or b["time"] is None:
        return a["time"] == b["time"]
    return a["time"] == b["time"] and math.isclose(a["log_ped"], b["log_ped"], abs_tol=1e-7)


def check_agreement(label: str, scenario: Scenario, best: Figures, other: Figures) -> None:
    """Raise an error if another method's answer contradicts `best`, the search's answer."""
    proofs = ("optimal", "infeasible")
    if best["status"] not in proofs or same_answer(best, other):
        return
    refuted = other["status"] == "least time" and other["time"] != best["time"]
    if other["status"] in proofs or refuted or _rank(scenario, other) < _rank(scenario, best):
        raise DisagreementError(f"{label}: the search gave {best}, against {other}")


def _rank(scenario: Scenario, figures: Figures) -> tuple[float, float]:
    if figures["time"] is None:
        return math.inf, math.inf
    rank = figures["time"], round(-figures["log_ped"], 7)
    return rank if scenario.goal.objective == "fastest" else rank[::-1]


def one_dijkstra(scenario: Scenario) -> Figures:
    """Time the yardstick: SciPy's Dijkstra from one vertex to all, on a ready matrix."""
    problem = build_world(scenario).problem
    matrix = _matrix(problem, np.ones(problem.vertex_count))
    return {"seconds": timed(lambda: dijkstra(matrix, indices=problem.agents[0].starts[0]))[1]}


def with_scipy(scenario: Scenario) -> Figures:
    """Time SciPy on the quickest unseen route, with no actions."""

    def run() -> int | None:
        problem = build_world(scenario).problem
        seen = np.diff(problem.coverage.starts) >= problem.threshold
        starts = problem.starts
        matrix = _matrix(problem, np.where(seen, np.inf, 1))
        steps = dijkstra(matrix, indices=starts, min_only=True, return_predecessors=True)[0]
        return int(steps[problem.target]) if steps[problem.target] < np.inf else None

    steps, seconds = timed(run)
    return {"status": "optimal" if steps else "infeasible", "time": steps, "seconds": seconds}


def with_cspy(scenario: Scenario, time_limit: float) -> Figures:
    """Least time above a floor on PED, with no actions.

    With equal weights cspy does not finish even a 30 x 30 mesh, so a little noise breaks the ties.
    """
    import networkx
    from cspy import BiDirectional

    def run() -> int | None:
        problem = build_world(scenario).problem
        vertices = np.arange(problem.vertex_count, dtype=np.int32)
        risks = risks_on(risk_model_of(problem), vertices, np.zeros(problem.sensor_count, np.bool_))
        graph, rng = networkx.DiGraph(n_res=2), random.Random(0)
        for head in np.flatnonzero(risks <= problem.max_risk).tolist():
            for tail in problem.graph.of(head).tolist():
                weight = 1 + 1e-6 * rng.random()
                graph.add_edge(tail, head, weight=weight, res_cost=[1, risks[head]])
        for tail, head in (
            *(("Source", a.starts[0]) for a in problem.agents),
            (problem.target, "Sink"),
        ):
            graph.add_edge(tail, head, weight=0, res_cost=[0, 0])
        limits = [problem.vertex_count, problem.max_risk]
        search = BiDirectional(graph, limits, [0, 0], direction="forward", time_limit=time_limit)
        search.run()
        return round(search.total_cost) if search.path and search.path[-1] == "Sink" else None

    steps, seconds = timed(run)
    status = "unknown" if seconds >= time_limit else "optimal" if steps else "infeasible"
    return {"status": status, "time": steps, "seconds": seconds}


def _matrix(problem: Problem, cost_of_entering: np.ndarray) -> csr_array:
    starts, neighbours, _ = problem.graph
    return csr_array((cost_of_entering[neighbours], neighbours, starts), [problem.vertex_count] * 2)
