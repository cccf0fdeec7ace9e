"""Each shortcut, on against off, on the families that are built to break it."""

import re
from contextlib import nullcontext
from pathlib import Path

import pytest

import sidestep
from sidestep.solvers.search.core.rules import Rule, switched_off
from tests.solvers.search.asking import close_to, proven_best, small_draws, true_best
from tests.solvers.search.modes import impatiently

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
    Rule.ONE_KNOCKOUT: ["solo+slow", "short_range+slow", "from_behind+slow"],
    Rule.LATE_KNOCKOUT: ["from_behind*", "short_range*", "cooldown_trap*"],
    Rule.LATE_CONFUSION: ["overlap_trap*", "tangled_lone*"],
    Rule.SLIDING_CONFUSIONS: ["overlap_trap*", "last_confusion"],
    Rule.LATE_WAIT: ["cooldown_trap*", "long_edges"],
    Rule.WAIT_AT_START: ["exit_on_time*", "early_finish"],
    Rule.OWN_CONFUSION: ["shared_confusions*"],
    Rule.BRANCHING: ["waiting_room", "mutual_aid"],
    Rule.HELPER_ACTS: ["mutual_aid", "tangled_team", "costly_help*"],
    Rule.LAST_HELP: ["costly_help", "rising_fares", "team_ties"],
    Rule.POOLED_HELPERS: ["alike_helpers", "three_agents"],
    Rule.DOMINATED_WINDOW: ["doors_in_turn", "exposed_helper*"],
    Rule.WAITING_HELPER: ["long_vigil*", "exposed_starts"],
    Rule.FIRST_ACTION: ["doors_in_turn*", "long_durations"],
    Rule.FIXED_SCHEDULE: ["waiting_room", "exposed_starts"],
    Rule.JOINT_DOMINANCE: ["last_confusion", "helper_confusions"],
    Rule.IDLE_HELPER: ["last_confusion", "exposed_helper"],
}
SLOW_PROOF_RULES = (Rule.LAGRANGIAN_BOUNDS, Rule.CLASS_BOUNDS, Rule.ONE_KNOCKOUT, Rule.LAST_HELP)
JOINT_RULES = (Rule.JOINT_DOMINANCE, Rule.IDLE_HELPER)


@pytest.mark.parametrize("rule", Rule)
def test_a_rule_changes_no_answer(rule):
    with (
        switched_off(*[Rule.BRANCHING] * (rule in JOINT_RULES)),
        impatiently() if rule in SLOW_PROOF_RULES else nullcontext(),
    ):
        for name, data in (draw for pattern in TRAPS[rule] for draw in small_draws(pattern, 6)):
            best = true_best(data)
            assert proven_best(data) == close_to(best), name
            if rule in (Rule.DOMINANCE, Rule.JOINT_DOMINANCE):  # else the search might never end
                data = best and {**data, "goal": {**data.get("goal", {}), "deadline": best[0]}}
            with switched_off(rule):
                assert not data or proven_best(data) == close_to(best), name


def test_every_rule_is_argued_in_the_code_and_listed_in_the_manual():
    source = "".join(
        path.read_text() for path in Path(sidestep.__file__).parent.rglob("solvers/search/**/*.py")
    )
    page = (Path(__file__).parents[3] / "docs" / "search.md").read_text()
    assert set(re.findall(r"Rule ([A-Z_]{5,})", source)) == {rule.name for rule in Rule}
    assert set(re.findall(r"^\| `([A-Z_]+)`", page, re.MULTILINE)) == {rule.name for rule in Rule}
