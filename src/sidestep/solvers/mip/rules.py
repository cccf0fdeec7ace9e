"""The shortcuts that the 0-1 program takes, and the problems on which each may be used.

The argument for a shortcut stands under its name, where it is applied. No shortcut may change an
answer, so the tests solve with each one left out and compare.
"""

from enum import Flag, auto

from sidestep.model.problem import Problem
from sidestep.solvers.features import Feature, features_of


class Rule(Flag):
    # risks.py
    AFFORDABLE = auto()
    OVERLAP_LIMIT = auto()
    DOMINATED_PATTERNS = auto()
    # reductions.py
    TOLERABLE_RISK = auto()
    RISK_CORRIDOR = auto()
    TIME_WINDOWS = auto()
    USEFUL_HELP = auto()
    SAFE_START = auto()
    UNAIDED_APPROACH = auto()
    # constraints/copies.py and constraints/actions.py
    CONTINUOUS_FLOW = auto()
    RUNNER_BUDGET = auto()
    # subproblems.py
    SOLO_FIRST = auto()
    UNROUTED_HELPERS = auto()
    # bounds.py, lone_agent.py and constraints/compressed.py
    BEST_CASE = auto()
    LASTING_EFFECTS = auto()
    CYCLE_CUT = auto()
    LONE_AGENT = auto()
    COMPRESSED_TIME = auto()
    NO_IDLING = auto()


ALL_RULES = ~Rule(0)

_CHECKED_WITH_EVERY_RULE = (
    Feature.DIRECTED_ARCS,
    Feature.SLOW_ARCS,
    Feature.LOOKS_UNDER_WAY,
    Feature.LINE_SENSORS,
    Feature.UNCERTAIN_DETECTION,
    Feature.THRESHOLD,
    Feature.LOOK_RATE,
    Feature.OWN_EVASION,
    Feature.KNOCKOUT,
    Feature.CONFUSION,
    Feature.COOLDOWN,
    Feature.DWELL,
    Feature.SEVERAL_STARTS,
    Feature.TEAM,
    Feature.TASK,
    Feature.EXIT,
    Feature.RESPONSE,
    Feature.FASTEST,
    Feature.SAFEST,
    Feature.DEADLINE,
    Feature.MIN_PED,
)

_WITH_A_CLOCK = (
    # These concern the actions alone, or one coverage row, or the shape of the program.
    Rule.AFFORDABLE
    | Rule.OVERLAP_LIMIT
    | Rule.DOMINATED_PATTERNS
    | Rule.CONTINUOUS_FLOW
    | Rule.RUNNER_BUDGET
    | Rule.SOLO_FIRST
    | Rule.UNROUTED_HELPERS
    # These need a lower bound on a look's risk, and get the least over the clock.
    | Rule.TOLERABLE_RISK
    | Rule.RISK_CORRIDOR
    | Rule.TIME_WINDOWS
    | Rule.BEST_CASE
    | Rule.LASTING_EFFECTS
    # These ask whether a place has any risk, and from which sensors. They get all that ever see it.
    | Rule.USEFUL_HELP
    | Rule.SAFE_START
    # These count the time on the clock as part of the state.
    | Rule.CYCLE_CUT
    | Rule.LONE_AGENT
)

ARGUED_FOR: dict[Feature, Rule] = {
    **dict.fromkeys(_CHECKED_WITH_EVERY_RULE, ALL_RULES),
    Feature.ARRIVE_AT: ~Rule.CYCLE_CUT,  # cutting a cycle would change the time of arrival
    Feature.CLOCK: _WITH_A_CLOCK,
}
"""The rules whose arguments cover each feature. A feature that is missing turns every rule off.

A rule may have finer conditions as well, such as a budget for one action only. It checks those
where it is applied.
"""


def rules_for(problem: Problem) -> Rule:
    """Returns the rules that have been argued for every feature of the problem."""
    rules = ALL_RULES
    for feature in features_of(problem):
        rules &= ARGUED_FOR.get(feature, Rule(0))
    return rules
