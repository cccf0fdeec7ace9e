"""The objective `weakest`: exact for one agent, and honest with actions or when it is stopped."""

import itertools
import math
import threading
from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pytest

import sidestep
from sidestep.model.replay import replay
from sidestep.solvers import weakest
from sidestep.solvers.exact import solve_problem
from sidestep.solvers.weakest import backward, hazards
from sidestep.support.run_control import RunControl
from tests import exhaustive
from tests.crosscheck.weakest import fault_in, variants_of
from tests.draws import FAMILIES
from tests.solvers.corridors import corridor, problem_of, scenario_of

pytestmark = pytest.mark.filterwarnings("ignore::sidestep.InputWarning")

PHI = NormalDist().cdf
WEAKEST = {"objective": "weakest"}


def alone(family, seed):
    return next(variants_of(FAMILIES[family](seed)))


def faults(scenarios, max_states=1500):
    """Yield the fault, or None, of each scenario that is small enough to judge."""
    for data in scenarios:
        try:
            truth = exhaustive.estimates(data, max_states)
        except exhaustive.TooLargeError:
            continue
        yield fault_in(data, truth)


def two_ways(**fields):
    """The gate's camera is one step too late for the mean response, and the ditch's dog is not."""
    vertices = {"road": [0, 0], "gate": [2, 1], "ditch": [2, -1], "store": [4, 0]}
    edges = [
        ["road", "gate", 2],
        ["gate", "store", 9],
        ["road", "ditch", 3],
        ["ditch", "store", 12],
    ]
    chances = {"gate": 0.9, "ditch": 0.2}
    return {
        "graph": {"vertices": vertices, "edges": edges},
        "agents": [{"name": "a", "start": "road"}],
        "target": "store",
        "detection": {"model": "probabilistic", "threshold": 1},
        "sensors": [{"at": v, "vertices": [v], "probability": p} for v, p in chances.items()],
        "response": {"time": 10, "spread": 3, "communication": 0.9},
        "goal": WEAKEST,
        **fields,
    }


def test_it_avoids_a_look_that_is_only_just_too_late():
    result = sidestep.solve(scenario_of(two_ways()))
    assert (result.status, result.time, result.gap) == ("optimal", 15, 0)
    assert result.bound == result.interruption_estimate == pytest.approx(0.9 * 0.2 * PHI(2 / 3))
    assert exhaustive.estimates(two_ways())[11] == pytest.approx(0.9 * 0.9 * PHI(-1 / 3))
    assert sidestep.solve(scenario_of(two_ways(goal={"objective": "safest"}))).time == 11


@pytest.mark.parametrize(("goal", "time"), [({"deadline": 14}, 11), ({"min_ped": 0.9}, 11)])
def test_the_goal_still_holds(goal, time):
    assert sidestep.solve(scenario_of(two_ways(goal=WEAKEST | goal))).time == time


def test_certain_detection_is_allowed_only_if_it_is_too_late_for_the_mean_response():
    late, timely = (
        sidestep.solve(
            scenario_of(corridor(5, [2], goal=WEAKEST, response={"time": t, "spread": 2}))
        )
        for t in (4, 3)
    )
    assert late.interruption_estimate == pytest.approx(PHI(-1 / 2))
    assert timely.status == "infeasible"
    assert "a response time of 4 would do" in timely.reason


@pytest.mark.parametrize(("more", "time"), [(1e-10, 40), (1e-7, 60)])
def test_a_tie_goes_to_the_quicker_route_even_where_every_alarm_is_in_time(more, time):
    data = two_ways(response={"time": 2, "spread": 1})
    for edge, steps in zip(data["graph"]["edges"], (10, 30, 30, 30), strict=True):
        edge[2] = steps
    data["sensors"][0]["probability"] = 0.2 + more
    assert sidestep.solve(scenario_of(data)).time == time


@pytest.mark.parametrize(
    ("family", "seeds"),
    [
        ("forks", 25),
        ("time_to_fill", 40),
        ("late_dash", 20),
        ("long_edges", 10),
        ("solo+slow+site", 25),
        ("own_functions+slow", 10),
        ("team+site", 10),
    ],
)
def test_without_actions_it_matches_exhaustive_search(family, seeds):
    found = list(faults(alone(family, seed) for seed in range(seeds)))
    assert len(found) > seeds / 2
    assert list(filter(None, found)) == []


@pytest.mark.parametrize("family", ["late_dash", "long_edges", "solo+site"])
def test_with_actions_the_true_optimum_lies_between_the_bound_and_the_plan(family):
    found = list(faults(list(variants_of(FAMILIES[family](seed)))[-1] for seed in range(12)))
    assert len(found) > 6
    assert list(filter(None, found)) == []


def test_with_actions_it_is_proven_only_if_one_plan_is_best_for_every_response():
    fields = {"goal": WEAKEST, "response": {"time": 3, "spread": 2}, "budget": 1}
    fields["knockout"] = {"range": 0.2, "duration": 0}
    proven = sidestep.solve(scenario_of(corridor(7, {1: 0.5, 5: 0.1}, **fields)))
    assert proven.status == "optimal"
    assert proven.interruption_estimate == pytest.approx(0.1 * PHI(-1 / 2))
    torn = sidestep.solve(scenario_of(corridor(7, {1: 0.3, 5: 0.9}, **fields)))
    assert torn.status == "feasible"
    assert 0 < torn.bound < torn.interruption_estimate
    assert torn.gap == pytest.approx(1 - torn.bound / torn.interruption_estimate)


def test_tidying_keeps_an_action_that_only_the_estimate_needs():
    fields = {"goal": WEAKEST, "response": {"time": 4, "spread": 2}, "budget": 1}
    data = corridor(7, {5: 0.9}, knockout={"range": 0.2, "duration": 0}, **fields)
    result = sidestep.solve(scenario_of(data))
    assert (result.status, result.interruption_estimate, result.cost) == ("optimal", 0, 1)


def test_with_no_spread_it_is_safest():
    for seed in range(15):
        data = FAMILIES["late_dash"](seed)
        one, other = (
            sidestep.solve(scenario_of(data | {"goal": data["goal"] | {"objective": objective}}))
            for objective in ("weakest", "safest")
        )
        assert (one.status, one.time, one.ped) == (other.status, other.time, other.ped)
        assert one.bound == one.interruption_estimate


def test_a_stop_at_any_pause_leaves_a_true_bound(monkeypatch):
    monkeypatch.setattr(backward, "_SLICE_OF_WORK", 300)
    monkeypatch.setattr(backward, "_FIRST_CAPACITY", 2)
    bounded = 0
    for seed in range(12):
        problem = problem_of(alone("forks", seed))
        if (best := solve_problem(problem, RunControl()).plan) is None:
            continue
        for pauses in range(0, 12, 2):
            cancel, count = threading.Event(), itertools.count()

            def progress(_, cancel=cancel, count=count, pauses=pauses):
                if next(count) == pauses:
                    cancel.set()

            outcome = solve_problem(problem, RunControl(progress=progress, cancel=cancel))
            if not outcome.proven:
                assert outcome.bound <= replay(problem, best).estimate + 1e-12
                bounded += outcome.bound > 0 and outcome.plan is not None
    assert bounded > 10


def test_a_known_plan_never_changes_the_answer():
    for seed in range(20):
        problem = problem_of(alone("forks", seed))
        plain = solve_problem(problem, RunControl()).plan
        fastest = solve_problem(replace(problem, objective="fastest"), RunControl()).plan
        foreign = solve_problem(problem_of(corridor(40)), RunControl()).plan
        for initial in (plain, fastest, foreign) if plain else ():
            found = replay(problem, solve_problem(problem, RunControl(), initial=initial).plan)
            expected = replay(problem, plain)
            assert (found.time, found.estimate) == pytest.approx((expected.time, expected.estimate))


def test_the_map_has_the_answer_for_every_start_and_first_arc():
    for seed in range(8):
        problem = problem_of(alone("forks", seed))
        problem = replace(problem, arrive_at=None, deadline=problem.last_step)
        arcs = np.arange(len(problem.graph.neighbours), dtype=np.int32)
        least = weakest.least_estimates(problem, arcs, RunControl())
        for start in range(problem.vertex_count):
            moved = replace(problem, agents=(replace(problem.agents[0], starts=(start,)),))
            plan = solve_problem(moved, RunControl()).plan
            expected = replay(moved, plan).estimate if plan else math.inf
            assert least.by_vertex[start] == pytest.approx(expected, abs=2e-9)
            if start != problem.target:
                leaving = least.by_arc[slice(*problem.graph.starts[start : start + 2])]
                assert leaving.min() == pytest.approx(expected, abs=2e-9)


def test_a_stop_ends_the_table_of_weights_for_a_wide_spread(monkeypatch):
    control, parts, weights_at = RunControl(), [], hazards._weights_at

    def interrupted(steps, *response):
        control.interrupt()
        parts.append(len(steps))
        return weights_at(steps, *response)

    monkeypatch.setattr(hazards, "_weights_at", interrupted)
    outcome = solve_problem(replace(problem_of(two_ways()), spread=500_000), control)
    assert (outcome.proven, outcome.reason, parts) == (False, "interrupted", [100_000])


def test_the_depot_is_proven_with_few_labels():
    result = sidestep.solve(sidestep.changed(sidestep.example("depot"), {"goal": WEAKEST}))
    assert result.status == "optimal"
    assert result.interruption_estimate <= 0.124
    assert result.stats["labels"] < 50_000


@pytest.mark.parametrize("solver", ["mip", "mip-printed", "heuristic"])
def test_other_solvers_refuse_it(solver):
    with pytest.raises(sidestep.InputError, match=r"cannot express .*the objective `weakest`"):
        sidestep.solve(scenario_of(two_ways()), solver)


def test_it_needs_a_response():
    with pytest.raises(sidestep.InputError, match=r"goal\.objective: .*needs a response"):
        scenario_of(corridor(3, [1], goal=WEAKEST))


def test_options_and_the_frontier_compare_estimates():
    scenario = scenario_of(two_ways())
    assert [point.time for point in sidestep.frontier(scenario)] == [11, 15]
    best, other = sidestep.options(scenario, 2)
    rise = other.interruption_estimate - best.interruption_estimate
    assert (best.time, other.status, other.gives_up["estimate"]) == (15, "feasible", rise)
    assert other.trade_off == "interruption 16.5 points likelier, 4 steps faster"
    assert other.gap == pytest.approx(rise / other.interruption_estimate)


def test_with_actions_the_frontier_claims_no_proof():
    data = two_ways(knockout={"range": 0.2, "duration": 0}, budget=1)
    points = sidestep.frontier(scenario_of(data))
    assert points.status == "feasible"
    assert [(point.time, point.interruption_estimate) for point in points] == [(11, 0)]
