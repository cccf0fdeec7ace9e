"""Each way of proving a team's plan, against the exhaustive search and against each other."""

import math
import random
from dataclasses import replace

import pytest

from sidestep.model.replay import replay
from sidestep.solvers import mip, search
from sidestep.solvers.search.core.incumbent import Incumbent
from sidestep.solvers.search.core.params import DEFAULT_PARAMS, SearchParams
from sidestep.solvers.search.core.rules import Rule
from sidestep.solvers.search.core.search_graph import search_graph
from sidestep.solvers.search.core.workspace import Workspace
from sidestep.solvers.search.team.branches import Branch, relaxation
from sidestep.solvers.search.team.class_sets import every_class
from sidestep.solvers.search.team.commitments import Commitment
from sidestep.solvers.search.team.helpers import help_for, pools_for
from sidestep.solvers.search.team.joint_search import JointSearch
from sidestep.solvers.search.team.relaxed_search import RelaxedSearch
from sidestep.solvers.search.team.support_windows import SupportWindowFinder
from sidestep.support.run_control import RunControl
from tests import draws
from tests.crosscheck.judging import Limits, judge
from tests.draws.teams import TEAMS
from tests.solvers.corridors import problem_of, score
from tests.solvers.search.asking import (
    Fuse,
    close_to,
    found_frontier,
    proven_best,
    quick_team_draws,
    small_draws,
    true_best,
    true_frontier,
)
from tests.solvers.search.modes import JOINT_ALONE, branching_alone, impatiently, last_help_alone
from tests.solvers.search.test_traps import eye, field, knockout, runner_and

DRAWS = {2: quick_team_draws(70, 2), 3: quick_team_draws(25, 3)}


@pytest.mark.parametrize("agents", [2, 3])
def test_search_mip_and_exhaustive_search_agree(agents):
    helped = 0
    for seed, data in enumerate(DRAWS[agents]):
        best, problem = true_best(data), problem_of(data)
        assert proven_best(data) == close_to(best), seed
        assert score(problem, mip.solve(problem, RunControl())) == close_to(best), seed
        assert found_frontier(data) == [close_to(point) for point in true_frontier(data)], seed
        helped += true_best({**data, "single_agent": True}) != close_to(best)
    assert helped >= 0.15 * len(DRAWS[agents])


def test_the_joint_search_alone_agrees():
    params = replace(JOINT_ALONE, first_capacity=3, slice_of_work=500)
    for seed, data in enumerate([*DRAWS[2], *DRAWS[3]]):
        assert proven_best(data, params) == close_to(true_best(data)), seed


def test_a_search_that_is_given_a_fraction_of_a_unit_of_work_comes_back():
    problem = problem_of(DRAWS[2][0])
    workspace = Workspace(problem, Fuse(1000), DEFAULT_PARAMS, with_helpers=True)
    joint = JointSearch(workspace, Incumbent(problem, problem.max_risk, RunControl()).limits())
    assert joint.next_label(effort=0.5) is None


FAMILIES = [*(draw.__name__ for draw in TEAMS), "covered_crossing"]


def draws_of(family):
    return small_draws(family, 8) + (
        small_draws(f"{family}+*", 3) if f"{family}+site" in draws.FAMILIES else []
    )


@pytest.mark.parametrize("family", FAMILIES)
def test_the_joint_search_is_right_on_teams_built_to_trap_it(family):
    for name, data in draws_of(family):
        assert proven_best(data, JOINT_ALONE) == close_to(true_best(data)), name


@pytest.mark.parametrize("family", FAMILIES)
def test_branching_is_right_on_teams_built_to_trap_it(family):
    """On its own it can be slow. Then its bound must be true."""
    for name, data in draws_of(family):
        problem, best = problem_of(data), true_best(data)
        with branching_alone() as params:
            outcome = search.solve(problem, Fuse(600), params=params)
        if outcome.proven:
            assert score(problem, outcome) == close_to(best), name
        elif best:
            limit = best[0] if problem.objective == "fastest" else 1e-8 - math.log(best[1])
            assert outcome.bound <= limit, name


@pytest.mark.parametrize("family", FAMILIES)
def test_charging_the_last_helper_rules_out_no_plan(family):
    for name, data in small_draws(family, 8) + small_draws("costly_help+site", 3):
        assert judge(data, {"frontier": true_frontier(data)}, ["charged"], Limits())[0] == [], name


def test_charging_the_last_helper_often_raises_the_bound():
    raised = 0
    for _, data in small_draws("costly_help", 30):
        problem = replace(problem_of(data), objective="safest")
        with last_help_alone() as params:
            charged = search.solve(problem, RunControl(), params=params).bound
            params = params.without(Rule.LAST_HELP)
            raised += charged != search.solve(problem, RunControl(), params=params).bound
    assert raised >= 10


def test_a_way_that_is_too_long_does_not_lend_its_safety_to_another():
    """The way by a is safe only with both detours, and there is time for one. That by b is best."""
    data = field(
        "s >a >c >p >d >q >t, c >e >f >g >d, d >i >j >k >t, s >b >l >m >n >o >t, h x",
        eye("a b", off="x"),
        eye("p q", 0.9),
        eye("m", 0.5),
        agents=runner_and("h"),
        knockout=knockout(0),
        budget=1,
        goal={"objective": "safest", "deadline": 8},
    )
    assert true_best(data) == close_to((6, 0.5))
    with last_help_alone() as params:
        apart = search.solve(problem_of(data), RunControl(), params=params).bound
        params = replace(params, strips=1)
        together = search.solve(problem_of(data), RunControl(), params=params).bound
    assert together <= math.log(2) / 2 + 1e-9 < apart <= math.log(2)


def test_classes_that_are_too_many_to_compare_change_no_answer():
    for name, data in small_draws("rising_risk", 8):
        with impatiently() as params:
            params = replace(params, most_class_comparisons=0)
            assert proven_best(data, params) == close_to(true_best(data)), name


def joint_plan(problem):
    outcome = search.solve(problem, RunControl(), params=JOINT_ALONE)
    assert outcome.proven
    return outcome.plan


@pytest.fixture(scope="module")
def larger_teams():
    """Problems beyond the exhaustive search, with the joint search's plans."""
    seeds = range(400)
    problems = [
        problem_of(data) for data in map(draws.mesh_team, seeds) if len(data["agents"]) == 2
    ]
    return [(problem, joint_plan(problem)) for problem in problems]


def test_branching_agrees_with_the_joint_search_on_larger_graphs(larger_teams):
    branched, params = 0, SearchParams(most_joint_positions=0)
    for index, (problem, plan) in enumerate(larger_teams):
        outcome = search.solve(problem, RunControl(), params=params)
        verdict = plan and replay(problem, plan)
        assert score(problem, outcome) == close_to(plan and (verdict.time, verdict.ped)), index
        branched += outcome.stats.get("branches", 0) > 4
    assert branched >= 15


def test_no_branch_rules_out_a_plan_that_it_holds(larger_teams):
    trapping = [problem_of(data) for family in FAMILIES for _, data in draws_of(family)]
    rng, checked = random.Random(0), 0
    for problem, plan in [*larger_teams, *((problem, joint_plan(problem)) for problem in trapping)]:
        if not plan or len(plan) == 1:
            continue
        verdict, control = replay(problem, plan), RunControl()
        runner, workspace = (
            verdict.finisher,
            Workspace(problem, control, DEFAULT_PARAMS, with_helpers=True),
        )
        helping = {
            (effect.agent, effect.type) for effect in verdict.effects if effect.agent != runner
        }
        if not (helping and helping <= set(help_for(problem, runner, workspace.params))):
            continue
        limits = Incumbent(problem, min(verdict.risk + 1e-8, problem.max_risk), control).limits()
        whole = search_graph(problem, workspace.distances, workspace.model, None, control)
        finder = SupportWindowFinder(workspace, *whole, limits.max_time, limits.max_risk)
        effects = sorted(verdict.effects, key=lambda e: (e.first, e.agent != runner, e.type))
        for _ in range(6):
            first_few = effects[: rng.randint(0, len(effects))]
            around = (_commitment_around(problem, e, runner, rng) for e in first_few)
            branch = Branch(runner, tuple(around))
            relaxed = relaxation(workspace, finder, branch, limits.max_time)
            in_time = replace(limits, max_time=verdict.time)
            assert RelaxedSearch(workspace, relaxed, in_time).next_label() is not None
            search = RelaxedSearch(workspace, relaxed, limits)
            relaxed_plan = search.relaxed_plan_of(search.next_label())
            assert relaxed_plan.risk <= verdict.risk + 1e-8
            checked += 1
    assert checked >= 1000


def _commitment_around(problem, effect, runner, rng):
    classes = 1
    if effect.type == "knockout":
        reach = problem.agents[effect.agent].knockout.reach
        others = rng.choice([0, 0, rng.getrandbits(60)]) & every_class(reach)
        classes = 1 << int(reach.class_of[effect.vertex]) | others
    early, late = rng.choices([0, 0, 1, 3], k=2)
    first, last = max(effect.first - early, 1), effect.first + late
    commitment = Commitment(effect.agent, effect.type, classes, first, last)
    for pool, kind in pools_for(problem, runner, set(), DEFAULT_PARAMS):
        if effect.agent in pool and kind == effect.type and rng.random() < 0.5:
            return commitment.left_to(*pool)
    return commitment
