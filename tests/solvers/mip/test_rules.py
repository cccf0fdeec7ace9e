"""No shortcut changes an answer, and no bound is above the truth."""

import math
from functools import cache

import pytest

from sidestep.model.plan import UNDER_WAY, Action, Route
from sidestep.model.replay import replay
from sidestep.solvers import mip
from sidestep.solvers.mip import bounds, lone_agent, subproblems
from sidestep.solvers.mip.constraints import compressed
from sidestep.solvers.mip.instance import Instance, Subproblem
from sidestep.solvers.mip.rules import ALL_RULES, Rule
from sidestep.support.run_control import RunControl
from tests import exhaustive
from tests.draws import FAMILIES
from tests.draws.sketch import Sketch
from tests.solvers.corridors import problem_of, score
from tests.solvers.mip.traps import AIMED_AT, TRAPS, knockout, one_way

DRAWN = [
    f"{family}+{variant}"
    for family in ("dwell_trap", "from_behind", "exposed_helper", "mutual_aid", "early_finish")
    for variant in ("slow", "site")
] + ["long_edges", "covered_crossing", "late_dash", "shutters", "timed_actions", "rounds"]
DRAWN += ["clocked_covered_crossing", "clocked_fences"]


@pytest.fixture(autouse=True)
def _helpers_come_last(monkeypatch):
    monkeypatch.setattr(subproblems, "FEW_POSITIONS", 0)


@cache
def _case(name, seed=0):
    """A trap or a draw, and its optimum. A draw gets a deadline, so that a proof is quick."""
    data = TRAPS.get(name) or FAMILIES[name](seed)
    if name not in TRAPS and "arrive_at" not in data["goal"]:
        data = {**data, "goal": {"deadline": 16, **data["goal"]}}
    return problem_of(data), exhaustive.optimum(data)


def _assert_proves(problem, best, rules):
    outcome = mip.solve(problem, RunControl(), rules=rules)
    assert outcome.proven, outcome.reason
    assert score(problem, outcome) == (best and pytest.approx(best, rel=1e-8))


@pytest.mark.parametrize("name", TRAPS)
def test_it_walks_into_no_trap(name):
    problem, best = _case(name)
    assert best, "a trap has a plan to miss"
    _assert_proves(problem, best, ALL_RULES)


@pytest.mark.parametrize("rule", Rule, ids=lambda rule: rule.name)
def test_a_rule_left_out_changes_no_answer(rule):
    assert AIMED_AT[rule]
    for name in AIMED_AT[rule]:
        _assert_proves(*_case(name), ~rule)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", DRAWN)
def test_draws_come_out_with_every_rule_and_with_none(name, seed):
    for rules in ALL_RULES, Rule(0):
        _assert_proves(*_case(name, seed), rules)


@pytest.mark.parametrize("name", TRAPS)
def test_no_bound_rules_out_the_best_plan(name):
    """A solve reaches a bound only when it stalls, so each is asked here directly."""
    problem, (time, ped) = _case(name)
    instance, risk = Instance(problem, RunControl()), 1e-9 - math.log(ped)
    assert bounds.least_time(instance, risk) <= time
    assert bounds.least_risk(instance) <= risk
    assert bounds.lasting_risk(instance, risk) <= risk
    assert lone_agent.risk_bound(instance) <= risk
    if problem.arrive_at is None:
        assert bounds.longest_plan(instance) >= time
    if problem.arrive_at is None and Rule.COMPRESSED_TIME in instance.rules:
        steps = int(compressed.steps_needed(instance, quiet_interval=1))
        any_length = Subproblem(first=0, last=steps, max_risk=risk, compressed=True)
        assert subproblems.SubproblemSolver(instance, 0).least(any_length) <= risk


def test_a_team_on_slow_edges_may_need_to_circle_for_long():
    """Every vertex is covered, and the only way to pass time is on loops of 125 and 120 steps.

    The helper is 60 steps behind, so the two are in step only after twelve rounds each.
    Each round that they leave out saves four looks, and costs five in waiting.
    """
    s = Sketch(rng=None)
    way, side = s.corridor("r", 2), s.corridor("h", 1)
    (far,), (away,) = s.corridor("p", 0), s.corridor("q", 0)
    s.edges[:] = [one_way("r0", "r1"), one_way("r1", "r2"), one_way("h0", "h1", 61)]
    s.edges += [one_way("r0", far, 124), one_way(far, "r0")]
    s.edges += [one_way("h0", away, 119), one_way(away, "h0")]
    s.cover([way[0], far, away, *side], 0.1)
    s.cover([way[1]], 1, [side[1]])
    s.runner(way[0])
    s.agent(side[0])
    s.set(target=way[-1], knockout=knockout(), budget=1, goal={"objective": "safest"})
    problem, number = problem_of(s.data), list(s.where).index

    def circling(home, turn, steps):
        return (number(home), *([UNDER_WAY] * (steps - 2) + [number(turn), number(home)]) * 12)

    runner = (*circling("r0", far, 125), number("r1"), number("r2"))
    helper = (*circling("h0", away, 120), *[UNDER_WAY] * 60, number("h1"))
    plan = (
        Route.from_path(problem, 0, runner),
        Route.from_path(problem, 1, helper, (Action("knockout", 1501),)),
    )
    verdict, instance = replay(problem, plan), Instance(problem, RunControl())
    assert verdict.valid
    assert bounds.furthest_horizon(instance) < verdict.time <= bounds.longest_plan(instance)
