"""Good plans come before the proof, and more means do not make them worse."""

import pytest

import sidestep
from sidestep.model.replay import replay
from sidestep.solvers import search
from sidestep.solvers.search import driver, primal_heuristic
from sidestep.solvers.search.core.incumbent import Incumbent
from sidestep.solvers.search.core.params import DEFAULT_PARAMS
from sidestep.solvers.search.core.workspace import Workspace
from sidestep.solvers.search.unit_steps.class_schedule import ClassTableSchedule
from sidestep.solvers.search.unit_steps.convoy import convoys
from sidestep.support.run_control import RunControl, StoppedError
from sidestep.world import build_world
from tests.solvers.corridors import problem_of
from tests.solvers.search.asking import Fuse, close_to, proven_best, small_draws, true_best
from tests.solvers.search.modes import early_primal_heuristic
from tests.solvers.search.test_traps import agent, eye, field, knockout


def value_of(problem, plan):
    verdict = replay(problem, plan)
    assert verdict.valid
    return verdict.time if problem.objective == "fastest" else verdict.risk


@pytest.mark.parametrize(
    ("family", "smaller", "larger"),
    [
        ("dense", {"budget": 3}, {"budget": 14}),
        ("mixed", {"budget": 2, "single_agent": True}, {"budget": 12}),
        ("crowd", {"budget": 3}, {"budget": 9}),
        ("free", {"knockout.cost": 1, "budget": 3}, {}),
    ],
)
def test_an_unproven_plan_is_no_worse_than_the_best_with_less(family, smaller, larger):
    scenario = sidestep.generate(80, family=family, seed=1)
    less, more = (build_world(sidestep.changed(scenario, c)).problem for c in (smaller, larger))
    best = search.solve(less, RunControl())
    assert best.proven

    def stop_if_as_good(plan):
        if value_of(more, plan) <= value_of(less, best.plan) + 1e-9:
            control.interrupt()

    control = Fuse(30_000, on_plan=stop_if_as_good)
    assert value_of(more, search.solve(more, control).plan) <= value_of(less, best.plan) + 1e-9


@pytest.mark.parametrize("family", ["solo", "tangled_lone", "costly_help", "alike_helpers+s*"])
def test_plans_from_the_primal_heuristic_change_no_proof(family, monkeypatch):
    adopt, taken = Incumbent.adopt, []
    monkeypatch.setattr(Incumbent, "adopt", lambda *two: taken.append(adopt(*two)) or taken[-1])
    for name, data in small_draws(family, 10):
        with early_primal_heuristic() as params:
            assert proven_best(data, params) == close_to(true_best(data)), name
    assert any(taken)


def with_a_tempting_detour(**changes):
    """The safest way round misses the deadline, and no one multiplier finds the best route."""
    scenario = sidestep.generate(120, family="mixed", seed=2)
    return build_world(sidestep.changed(scenario, {"single_agent": True} | changes)).problem


def test_a_plan_is_shown_at_once_under_a_deadline(monkeypatch):
    monkeypatch.setattr(driver, "search_with_fewer_actions", lambda *_: iter(()))
    lines = []
    control = RunControl(progress=lines.append, on_plan=lambda _: control.interrupt())
    assert search.solve(with_a_tempting_detour(budget=4), control).plan
    assert len(lines) == 3  # one turn for the search, and one for a first multiplier


def test_heuristics_at_several_multipliers_come_close_to_the_best_plan(monkeypatch):
    problem = with_a_tempting_detour()
    best = value_of(problem, search.solve(problem, RunControl()).plan)

    def stop(self):
        raise StoppedError("the heuristics are done")

    monkeypatch.setattr(ClassTableSchedule, "_bound", stop)
    monkeypatch.setattr(driver, "search_with_fewer_actions", lambda *_: iter(()))
    assert value_of(problem, search.solve(problem, RunControl()).plan) <= 1.02 * best


@pytest.mark.parametrize(("cost", "budget"), [(0, None), (0, 0), (0, 7), (0.1, 0.7)])
def test_a_restriction_buys_just_so_many_actions(cost, budget):
    doors = (eye(door, off=door) for door in "abc")
    data = field("s a b c t", *doors, knockout=knockout(0, cost=cost))
    problem = problem_of(data if budget is None else data | {"budget": budget})
    assert search.solve(primal_heuristic._with_at_most(problem, 2), RunControl()).plan is None
    assert (
        value_of(
            problem, search.solve(primal_heuristic._with_at_most(problem, 3), RunControl()).plan
        )
        == 4
    )


def test_a_convoy_takes_turns_where_one_agent_must_wait_for_its_cooldown():
    corridor = field(
        "s a m b n c t, h s, i s",
        *(eye(door, off=door) for door in "abc"),
        agents=[agent(start) for start in "shi"],
        knockout=knockout(0, cooldown=9),
        budget=3,
    )
    problem = problem_of(corridor)
    workspace = Workspace(problem, RunControl(), DEFAULT_PARAMS, with_helpers=True)
    _, actions = next(convoys(workspace, Incumbent(problem, problem.max_risk, RunControl())))
    assert sorted(action.agent for action in actions) == [0, 1, 2]
    assert actions[-1].earliest - actions[0].earliest < 9
