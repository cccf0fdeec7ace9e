"""Each way of proving a team's plan, against the exhaustive search and against each other."""

import math
import random

import pytest

from sidestep.model.replay import replay
from sidestep.solvers import mip, search
from sidestep.solvers.search.core.incumbent import Ledger
from sidestep.solvers.search.single import labels
from sidestep.solvers.search.single.planner import Planner
from sidestep.solvers.search.team import solver as together
from sidestep.solvers.search.team.branches import Branch, relaxation
from sidestep.solvers.search.team.offers import Scout
from sidestep.solvers.search.team.parts import Booking, confusers_for
from sidestep.solvers.search.team.tree import Tree
from sidestep.solvers.search.team.zones import every_zone
from sidestep.support.watch import Watch
from tests import draws
from tests.solvers.corridors import problem_of, score
from tests.solvers.search.asking import (
    close_to,
    found_frontier,
    proven_best,
    quick_team_draws,
    true_best,
    true_frontier,
)

DRAWS = {2: quick_team_draws(70, 2), 3: quick_team_draws(25, 3)}


@pytest.mark.parametrize("agents", [2, 3])
def test_search_mip_and_exhaustive_search_agree(agents):
    helped = 0
    for seed, data in enumerate(DRAWS[agents]):
        best, problem = true_best(data), problem_of(data)
        assert proven_best(data) == close_to(best), seed
        assert score(problem, mip.solve(problem, Watch())) == close_to(best), seed
        assert found_frontier(data) == [close_to(point) for point in true_frontier(data)], seed
        helped += true_best({**data, "single_agent": True}) != close_to(best)
    assert helped >= 0.15 * len(DRAWS[agents])


def test_the_joint_search_alone_agrees(monkeypatch):
    monkeypatch.setattr(Tree, "step", lambda self: False)
    monkeypatch.setattr(labels, "_FIRST_ROOM", 3)
    monkeypatch.setattr(labels, "_SLICE_OF_WORK", 50)
    for seed, data in enumerate([*DRAWS[2], *DRAWS[3]]):
        assert proven_best(data) == close_to(true_best(data)), seed


def joint_plan(problem):
    planner, ledger = Planner(problem, Watch()), Ledger(problem, problem.max_risk)
    if 0 < planner.survey.shortest <= ledger.aim().max_time:
        together.JointTurns(planner, ledger).prove(math.inf)
    return ledger.plan


@pytest.fixture(scope="module")
def larger_teams():
    """Problems beyond the exhaustive search, with the joint search's plans."""
    seeds = range(400)
    problems = [
        problem_of(data) for data in map(draws.mesh_team, seeds) if len(data["agents"]) == 2
    ]
    return [(problem, joint_plan(problem)) for problem in problems]


def test_branching_agrees_with_the_joint_search_on_larger_graphs(larger_teams, monkeypatch):
    monkeypatch.setattr(together, "MOST_JOINT_POSITIONS", 0)
    branched = 0
    for index, (problem, plan) in enumerate(larger_teams):
        outcome, verdict = search.solve(problem, Watch()), plan and replay(problem, plan)
        if plan or (outcome.plan and len(outcome.plan[0].path) > 1):
            assert score(problem, outcome) == close_to(plan and (verdict.time, verdict.ped)), index
        branched += outcome.stats.get("branches", 0) > 4
    assert branched >= 15


def test_no_branch_rules_out_a_plan_that_it_holds(larger_teams):
    rng, checked = random.Random(0), 0
    for problem, plan in larger_teams:
        if not plan or len(plan) == 1:
            continue
        verdict, planner = replay(problem, plan), Planner(problem, Watch())
        aim, runner = Ledger(problem, problem.max_risk).aim(), verdict.finisher
        confusers = {effect.agent for effect in verdict.effects if effect.type == "confusion"}
        if confusers - {runner, *confusers_for(problem, runner)}:
            continue
        scout = Scout(problem, planner.hazard, planner.relief, aim.max_time, planner.watch)
        effects = sorted(verdict.effects, key=lambda e: (e.first, e.agent != runner, e.type))
        for _ in range(10):
            first_few = effects[: rng.randint(0, len(effects))]
            branch = Branch(runner, tuple(_booking_around(problem, e, rng) for e in first_few))
            trace = planner.best([relaxation(problem, scout, branch, aim.max_time)], aim)
            limit = (verdict.time, verdict.risk + 1e-8)
            assert trace.risk <= limit[1] if aim.safest else (trace.time, trace.risk) <= limit
            checked += 1
    assert checked >= 200


def _booking_around(problem, effect, rng):
    zones = 1
    if effect.type == "knockout":
        reach = problem.agents[effect.agent].knockout.reach
        others = rng.choice([0, 0, rng.getrandbits(60)]) & every_zone(reach)
        zones = 1 << int(reach.zone_of[effect.vertex]) | others
    early, late = rng.choices([0, 0, 1, 3], k=2)
    return Booking(
        effect.agent, effect.type, zones, max(effect.first - early, 1), effect.first + late
    )
