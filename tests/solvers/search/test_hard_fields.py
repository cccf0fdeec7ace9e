"""Fields with many sensors: good plans, proofs, and what is said on the way."""

import numpy as np
import pytest

import sidestep
from sidestep.model.replay import replay
from sidestep.scenario.editing import changed_quietly
from sidestep.solvers import search
from sidestep.solvers.search.core.bounds import STEPS_ALONE
from sidestep.solvers.search.core.incumbent import Incumbent
from sidestep.solvers.search.core.params import DEFAULT_PARAMS, SearchParams
from sidestep.solvers.search.core.rules import Rule
from sidestep.solvers.search.core.search_graph import search_graph
from sidestep.solvers.search.core.workspace import Workspace
from sidestep.solvers.search.unit_steps.class_bounds import ClassBoundBuilder
from sidestep.solvers.search.unit_steps.last_help import LastHelp
from sidestep.support.run_control import RunControl
from sidestep.world import build_world
from tests.solvers.corridors import score
from tests.solvers.search.asking import close_to
from tests.solvers.search.modes import impatiently


def dense(size=60, seed=1, **changes):
    return changed_quietly(sidestep.generate(size, family="dense", seed=seed), changes)


@pytest.mark.parametrize("family", ["dense", "mixed", "rich"])
def test_bounds_by_class_change_no_answer_on_fields_beyond_the_exhaustive_search(family):
    for seed in range(4):
        scenario = sidestep.generate(28, family=family, seed=seed)
        scenario = changed_quietly(scenario, {"single_agent": True, "budget": 3})
        problem = build_world(scenario).problem
        plain = search.solve(
            problem, RunControl(), params=DEFAULT_PARAMS.without(Rule.CLASS_BOUNDS)
        )
        with impatiently() as params:
            by_class = search.solve(problem, RunControl(), params=params)
        assert plain.proven
        assert by_class.proven
        assert score(problem, by_class) == close_to(score(problem, plain))


def test_bounds_by_class_are_the_same_however_their_regions_are_divided_and_kept():
    problem = build_world(dense(40)).problem

    def tables(**settings):
        workspace = Workspace(problem, RunControl(), SearchParams(**settings))
        [(_, abilities)] = workspace.alike_agents
        builder = ClassBoundBuilder(workspace.space(problem.last_step).builder, abilities)
        return [builder.bounds_at(multiplier).tables for multiplier in (0.0, STEPS_ALONE, 2**-5)]

    whole = tables()
    assert np.array_equal(whole, tables(nodes_a_batch=0, most_work_a_region_part=20_000))
    assert np.array_equal(whole, tables(region_memory_fraction=0))


def test_a_crowd_is_proven_in_few_branches():
    result = sidestep.solve(sidestep.generate(60, family="crowd", seed=1))
    assert result.status == "optimal"
    assert result.stats.get("branches", 0) < 500


@pytest.mark.parametrize(
    ("size", "changes", "gigabytes"),
    [(400, {}, 0.1), (400, {"confusion.duration": 80}, 8)],
    ids=["memory", "a pass that could not be stopped"],
)
def test_helpers_are_not_charged_on_a_mesh_that_is_too_large_for_that(size, changes, gigabytes):
    """The runner's deadline makes its graph small, but helpers may go anywhere."""
    corner = changed_quietly(
        sidestep.generate(30, family="mixed", seed=1), {"mesh.size": [size, size]}
    )

    def applies(scenario, memory_limit):
        problem, control = build_world(scenario).problem, RunControl(memory_limit=memory_limit)
        workspace = Workspace(problem, control, DEFAULT_PARAMS, with_helpers=True)
        whole = search_graph(problem, workspace.distances, workspace.model, None, control)
        return LastHelp(workspace, Incumbent(problem, problem.max_risk, control), *whole)._applies()

    assert applies(corner, 8)
    assert not applies(changed_quietly(corner, changes), gigabytes)


def test_a_slow_proof_tells_of_ever_better_plans():
    problem, lines, plans = build_world(dense(90)).problem, [], []
    outcome = search.solve(problem, RunControl(progress=lines.append, on_plan=plans.append))
    risks = [replay(problem, plan).risk for plan in plans]
    assert outcome.proven
    assert len(risks) > 1
    assert risks == sorted(risks, reverse=True)
    assert risks[-1] <= 1.02 * replay(problem, outcome.plan).risk
    assert all(word in lines[-1] for word in ("PED", "bound", "gap"))


def test_progress_gives_clock_time_where_a_step_has_a_length():
    control = RunControl()
    assert control.in_words(4153) == "4,153 steps"
    control.step_seconds = 7.2
    assert control.in_words(4153) == "8:18:22"


def test_a_solve_stops_at_the_gap_that_is_asked_for():
    best, early = sidestep.solve(dense(90)), sidestep.solve(dense(90), gap=0.6)
    assert (best.status, best.gap, early.status) == ("optimal", 0, "feasible")
    assert 0 < early.gap <= 0.6
    assert early.ped <= best.ped <= early.bound
    assert early.stats["labels"] < best.stats["labels"]


@pytest.mark.parametrize("gap", [-0.1, 5, float("nan")])
def test_a_gap_must_be_a_fraction(gap):
    with pytest.raises(sidestep.InputError, match="from 0 to 1"):
        sidestep.solve(dense(20), gap=gap)
