"""Each rule changes no answer, is argued in one place, and runs only where it is supported."""

import random
import re
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

import pytest

import sidestep
from sidestep.model.problem import Problem
from sidestep.solvers import search
from sidestep.solvers.features import Feature
from sidestep.solvers.outcome import Outcome
from sidestep.solvers.search.core.params import DEFAULT_PARAMS, SearchParams
from sidestep.solvers.search.core.rules import SUPPORTED_FEATURES, Rule
from sidestep.support.run_control import RunControl
from sidestep.world import build_world
from tests.solvers.corridors import problem_of, score
from tests.solvers.search.asking import close_to, proven_best, small_draws, true_best, true_frontier
from tests.solvers.search.modes import JOINT_ALONE, impatiently
from tests.solvers.search.test_traps import field

TRAPS = {
    Rule.UNSEEN_ROUTE: ["solo", "solo+site", "exit_on_time", "lone_ties", "tangled_lone"],
    Rule.IN_TIME: ["exit_on_time*", "long_edges", "early_finish"],
    Rule.BOUNDS: ["dwell_trap*", "overlap_trap*", "late_dash", "covered_crossing"],
    Rule.LAGRANGIAN_BOUNDS: ["solo*", "lone_ties*"],
    Rule.OUT_OF_REACH: ["from_behind*", "short_range*", "long_edges"],
    Rule.SPARE_CHANGE: ["tangled_lone*", "cooldown_trap*"],
    Rule.DOMINANCE: ["cooldown_trap", "dwell_trap", "overlap_trap", "long_edges", "waiting_room"],
    Rule.NO_HURRY: ["scenic_way*", "scenic_help*", "tangled_lone", "tangled_team"],
    Rule.CLASS_BOUNDS: [
        "short_range",
        "from_behind",
        "tangled_lone",
        "dwell_trap",
        "solo",
        "solo+site",
    ],
    Rule.TWO_CRITERIA: ["*+still"],
    Rule.STAIRCASES: ["solo+slow*", "short_range+slow", "from_behind+slow", "overlap_trap+slow*"],
    Rule.BRANCH_BOUNDS: ["mutual_aid+slow*", "costly_help+slow*", "doors_in_turn+slow"],
    Rule.LATE_KNOCKOUT: ["from_behind*", "short_range*", "cooldown_trap*"],
    Rule.LATE_CONFUSION: ["overlap_trap*", "tangled_lone*"],
    Rule.SLIDING_CONFUSIONS: ["overlap_trap*", "last_confusion"],
    Rule.LATE_WAIT: ["cooldown_trap*", "long_edges"],
    Rule.WAIT_AT_START: ["exit_on_time*", "early_finish"],
    Rule.OWN_CONFUSION: ["shared_confusions*"],
    Rule.BRANCHING: ["waiting_room", "mutual_aid"],
    Rule.HELPER_ACTS: ["mutual_aid", "tangled_team", "costly_help*"],
    Rule.LAST_HELP: ["costly_help", "rising_risk", "team_ties"],
    Rule.POOLED_HELPERS: ["alike_helpers", "three_agents"],
    Rule.DOMINATED_WINDOW: ["doors_in_turn", "exposed_helper*"],
    Rule.WAITING_HELPER: ["long_vigil*", "exposed_starts"],
    Rule.FIRST_ACTION: ["doors_in_turn*", "long_durations"],
    Rule.FIXED_SCHEDULE: ["waiting_room", "exposed_starts"],
    Rule.JOINT_DOMINANCE: ["last_confusion", "helper_confusions"],
    Rule.IDLE_HELPER: ["last_confusion", "exposed_helper"],
    Rule.OPEN_START: ["shutters", "timed_actions"],
    Rule.UNSEEN_WAIT: ["shutters", "tangled_shutters"],
}
SLOW_PROOF_RULES = (
    Rule.LAGRANGIAN_BOUNDS,
    Rule.CLASS_BOUNDS,
    Rule.STAIRCASES,
    Rule.BRANCH_BOUNDS,
    Rule.LAST_HELP,
)
JOINT_RULES = (Rule.JOINT_DOMINANCE, Rule.IDLE_HELPER)


@pytest.mark.parametrize("rule", Rule)
def test_a_rule_changes_no_answer(rule):
    base = JOINT_ALONE if rule in JOINT_RULES else DEFAULT_PARAMS
    with impatiently() if rule in SLOW_PROOF_RULES else nullcontext(base) as params:
        for name, data in (draw for pattern in TRAPS[rule] for draw in small_draws(pattern, 6)):
            best = true_best(data)
            assert proven_best(data, params) == close_to(best), name
            if rule in (Rule.DOMINANCE, Rule.JOINT_DOMINANCE):  # else the search might never end
                data = best and with_deadline(data, best[0])
            assert not data or proven_best(data, params.without(rule)) == close_to(best), name


def test_any_mix_of_rules_changes_no_answer():
    """A new feature will have some rules on and the rest off."""
    rng = random.Random(0)
    families = ["solo*", "short_range", "tangled_lone", "costly_help", "shared_confusions"]
    with impatiently() as params:
        for name, data in (draw for family in families for draw in small_draws(family, 6)):
            for _ in range(3 if (best := true_best(data)) else 0):
                off = [rule for rule in Rule if rng.random() < 0.4]
                found = proven_best(with_deadline(data, best[0]), params.without(*off))
                assert found == close_to(best), (name, off)


def test_a_rule_is_off_if_its_argument_rests_on_one_that_is_off():
    params = DEFAULT_PARAMS.without(Rule.BOUNDS).for_problem(problem_of(field("s a t")))
    off = {Rule.BOUNDS, Rule.LAGRANGIAN_BOUNDS, Rule.CLASS_BOUNDS, Rule.LAST_HELP}
    off |= {Rule.TWO_CRITERIA, Rule.STAIRCASES, Rule.BRANCH_BOUNDS}
    assert set(Rule) - params.rules == off


def with_deadline(data, steps):
    return {**data, "goal": {**data.get("goal", {}), "deadline": steps}}


def test_the_manual_names_the_file_that_argues_each_rule():
    folder = Path(search.__file__).parent
    argued = [
        (name, path.relative_to(folder).as_posix())
        for path in folder.rglob("*.py")
        for name in re.findall(r"Rule ([A-Z_]{5,}):", path.read_text())
    ]
    page = (Path(__file__).parents[3] / "docs" / "search.md").read_text()
    listed = re.findall(r"^\| `([A-Z_]+)` .*\| `(\S+)` \|$", page, re.MULTILINE)
    assert sorted(listed) == sorted(argued)
    assert sorted(name for name, _ in argued) == sorted(rule.name for rule in Rule)


def test_every_rule_declares_its_features():
    assert set(SUPPORTED_FEATURES) == set(Rule)
    assert not any(Feature.UNKNOWN in allowed for allowed in SUPPORTED_FEATURES.values())


def test_slow_arcs_switch_off_just_the_rules_that_need_single_steps():
    assert DEFAULT_PARAMS.for_problem(problem_of(field("s a t"))).rules == set(Rule)
    assert set(Rule) - DEFAULT_PARAMS.for_problem(problem_of(field("s 2:a t"))).rules == {
        Rule.UNSEEN_ROUTE,
        Rule.CLASS_BOUNDS,
        Rule.SLIDING_CONFUSIONS,
        Rule.OWN_CONFUSION,
        Rule.LAST_HELP,
    }


@dataclass(frozen=True, eq=False)
class ProblemWithTides(Problem):
    tides: int = 2


def test_a_made_up_feature_turns_every_rule_off_and_changes_no_answer(monkeypatch):
    uses, asked = SearchParams.uses, set()

    def recorded(params, rule):
        asked.add((rule, uses(params, rule)))
        return uses(params, rule)

    monkeypatch.setattr(SearchParams, "uses", recorded)
    families = ["solo*", "tangled_lone", "exit_on_time", "last_confusion", "exposed_helper"]
    for name, data in (draw for family in families for draw in small_draws(family, 6)):
        # With no dominance between different times, only a deadline makes the search end.
        best = true_best(data)
        data = with_deadline(data, best[0] if best else data.get("goal", {}).get("deadline") or 6)
        problem = ProblemWithTides(**vars(problem_of(data)))
        assert DEFAULT_PARAMS.for_problem(problem).rules == set()
        outcome, (plans, complete) = (
            search.solve(problem, RunControl()),
            search.frontier(problem, RunControl()),
        )
        assert (outcome.proven, complete) == (True, True), name
        assert score(problem, outcome) == close_to(best), name
        points = [score(problem, Outcome(plan, proven=True)) for plan in plans]
        assert points == [close_to(point) for point in true_frontier(data)], name
    assert {Rule.UNSEEN_ROUTE, Rule.DOMINANCE, Rule.BRANCHING} <= {rule for rule, _ in asked}
    assert not any(is_used for _, is_used in asked)


def test_two_solves_at_once_keep_their_own_parameters():
    problem = build_world(sidestep.generate(28, family="dense", seed=1)).problem
    both = [DEFAULT_PARAMS, DEFAULT_PARAMS.without(Rule.BOUNDS, Rule.LATE_KNOCKOUT)]
    together = threading.Barrier(2)

    class InStep(RunControl):
        """Holds each solve at its first check until the other has begun too."""

        has_met = False

        def check(self):
            if not self.has_met:
                self.has_met = True
                together.wait(60)

    apart = [search.solve(problem, RunControl(), params=params) for params in both]
    with ThreadPoolExecutor(2) as pool:
        at_once = list(
            pool.map(lambda params: search.solve(problem, InStep(), params=params), both)
        )
    assert at_once == apart
    assert apart[0].stats["labels"] < apart[1].stats["labels"]
