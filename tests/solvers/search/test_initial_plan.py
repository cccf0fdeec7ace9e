"""A solve that starts from a known plan proves the same optimum, and never returns a worse plan."""

import random
from dataclasses import replace

import pytest

import sidestep
from sidestep.model.plan import Action, Route
from sidestep.model.replay import replay
from sidestep.solvers import search
from sidestep.support.run_control import RunControl
from sidestep.world import build_world
from tests.solvers.corridors import corridor, problem_of, score
from tests.solvers.search.asking import close_to, small_draws, true_best

FAMILIES = [
    "solo*",
    "tangled_lone*",
    "exit_on_time*",
    "late_dash",
    "team",
    "mutual_aid*",
    "costly_help*",
    "doors_in_turn",
]


def starting_plans(problem, rng):
    """Return the best plans of this problem and of its variants, and damaged copies of them."""
    variants = [
        problem,
        replace(problem, objective="safest" if problem.objective == "fastest" else "fastest"),
        replace(problem, single_agent=True),
        replace(problem, budget=0.0),
        replace(problem, min_ped=0.0, objective="fastest"),
    ]
    plans = [plan for variant in variants if (plan := search.solve(variant, RunControl()).plan)]
    for plan in plans[:2]:
        plans.append(tuple(delayed(problem, route, 2) for route in plan))
        plans.append(tuple(replace(route, actions=()) for route in plan))
        plans.append(tuple(route.until(rng.randint(0, route.end)) for route in plan))
    return list(dict.fromkeys(plans))


def delayed(problem, route, steps):
    actions = [Action(kind, time + steps) for kind, time in route.actions]
    return Route.from_path(problem, route.agent, [route.start] * steps + [*route.path()], actions)


def test_a_starting_plan_never_changes_the_proven_optimum():
    rng, seen = random.Random(0), []
    for name, data in (draw for family in FAMILIES for draw in small_draws(family, 6)):
        problem, best = problem_of(data), true_best(data)
        for plan in starting_plans(problem, rng):
            outcome = search.solve(problem, RunControl(), initial=plan)
            assert outcome.proven, name
            assert score(problem, outcome) == close_to(best), name

            verdict, stopped = (
                replay(problem, plan),
                search.solve(problem, RunControl(0), initial=plan),
            )
            figures = (verdict.time, verdict.ped) if verdict.valid else None
            assert (stopped.proven, score(problem, stopped)) == (False, figures), name
            quality = "invalid" if not figures else "best" if figures == close_to(best) else "poor"
            seen.append((quality, len(plan) > 1))
    for quality in ("best", "poor", "invalid"):
        assert seen.count((quality, False)) >= 20
        assert seen.count((quality, True)) >= 5


def test_a_starting_plan_is_kept_if_nothing_is_better():
    data = corridor(2)
    data["graph"]["vertices"]["w"] = [1, 1]
    data["graph"]["edges"] += [["v0", "w"], ["w", "v2"]]
    problem = problem_of(data)
    for middle in (1, 3):
        plan = (Route.from_path(problem, 0, [0, middle, 2]),)
        assert search.solve(problem, RunControl(), initial=plan).plan == plan


@pytest.mark.parametrize(("agent", "path"), [(1, [0, 1, 2]), (-1, [0, 1, 2]), (0, [7, 8, 2])])
def test_a_plan_of_another_problem_is_ignored(agent, path):
    plan = (Route.from_path(problem_of(corridor(9)), agent, path),)
    assert search.solve(problem_of(corridor(2)), RunControl(0), initial=plan).plan is None


def test_a_good_starting_plan_saves_labels():
    problem = build_world(sidestep.generate(60, family="dense", seed=1)).problem
    cold = search.solve(problem, RunControl())
    warm = search.solve(problem, RunControl(), initial=cold.plan)
    assert score(problem, warm) == close_to(score(problem, cold))
    assert warm.stats["labels"] < cold.stats["labels"]
