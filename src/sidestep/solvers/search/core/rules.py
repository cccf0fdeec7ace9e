"""The name of every pruning rule and bound, and the problems for which each has been argued.

A rule's argument stands beside its code, in a docstring that begins with "Rule" and its name.
`docs/search.md` lists them all, and `docs/extending-search.md` says how to add one.
"""

from enum import Enum, auto

from sidestep.solvers.features import Feature


class Rule(Enum):
    """A shortcut that discards labels, actions, nodes or branches without losing the optimum."""

    UNSEEN_ROUTE = auto()
    IN_TIME = auto()
    BOUNDS = auto()
    LAGRANGIAN_BOUNDS = auto()
    OUT_OF_REACH = auto()
    SPARE_CHANGE = auto()
    DOMINANCE = auto()
    NO_HURRY = auto()
    TWO_CRITERIA = auto()
    CLASS_BOUNDS = auto()
    STAIRCASES = auto()
    LATE_KNOCKOUT = auto()
    LATE_CONFUSION = auto()
    SLIDING_CONFUSIONS = auto()
    LATE_WAIT = auto()
    WAIT_AT_START = auto()
    OWN_CONFUSION = auto()
    BRANCHING = auto()
    BRANCH_BOUNDS = auto()
    HELPER_ACTS = auto()
    LAST_HELP = auto()
    POOLED_HELPERS = auto()
    DOMINATED_WINDOW = auto()
    WAITING_HELPER = auto()
    FIRST_ACTION = auto()
    FIXED_SCHEDULE = auto()
    JOINT_DOMINANCE = auto()
    IDLE_HELPER = auto()
    OPEN_START = auto()
    UNSEEN_WAIT = auto()

    __hash__ = object.__hash__  # as for `Feature`


# These three sets only shorten the table below. Add a new feature to the line of each rule that has
# been argued for it, and never to one of these sets, which would turn many rules on at once.
_COMMON = frozenset(
    {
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
    }
)
_UNIT_STEPS = _COMMON | {Feature.ARRIVE_AT, Feature.DIRECTED_ARCS, Feature.LINE_SENSORS}
_ANY_ARCS = _UNIT_STEPS | {Feature.SLOW_ARCS, Feature.LOOKS_UNDER_WAY}

SUPPORTED_FEATURES: dict[Rule, frozenset[Feature]] = {
    Rule.UNSEEN_ROUTE: _COMMON,
    Rule.IN_TIME: _ANY_ARCS | {Feature.CLOCK},
    Rule.BOUNDS: _ANY_ARCS | {Feature.CLOCK},
    Rule.LAGRANGIAN_BOUNDS: _ANY_ARCS | {Feature.CLOCK},
    Rule.OUT_OF_REACH: _ANY_ARCS,
    Rule.SPARE_CHANGE: _ANY_ARCS | {Feature.CLOCK},
    Rule.DOMINANCE: _ANY_ARCS | {Feature.CLOCK},
    Rule.NO_HURRY: _ANY_ARCS | {Feature.CLOCK},
    Rule.TWO_CRITERIA: _ANY_ARCS,
    Rule.CLASS_BOUNDS: _UNIT_STEPS,
    Rule.STAIRCASES: _ANY_ARCS,
    Rule.LATE_KNOCKOUT: _ANY_ARCS | {Feature.CLOCK},
    Rule.LATE_CONFUSION: _ANY_ARCS | {Feature.CLOCK},
    Rule.SLIDING_CONFUSIONS: _UNIT_STEPS,
    Rule.LATE_WAIT: _ANY_ARCS | {Feature.CLOCK},
    Rule.WAIT_AT_START: _ANY_ARCS,
    Rule.OWN_CONFUSION: _UNIT_STEPS,
    Rule.BRANCHING: _ANY_ARCS,
    Rule.BRANCH_BOUNDS: _ANY_ARCS,
    Rule.HELPER_ACTS: _ANY_ARCS,
    Rule.LAST_HELP: _UNIT_STEPS,
    Rule.POOLED_HELPERS: _ANY_ARCS,
    Rule.DOMINATED_WINDOW: _ANY_ARCS,
    Rule.WAITING_HELPER: _ANY_ARCS,
    Rule.FIRST_ACTION: _ANY_ARCS,
    Rule.FIXED_SCHEDULE: _ANY_ARCS,
    Rule.JOINT_DOMINANCE: _ANY_ARCS | {Feature.CLOCK},
    Rule.IDLE_HELPER: _ANY_ARCS | {Feature.CLOCK},
    Rule.OPEN_START: _ANY_ARCS | {Feature.CLOCK},
    Rule.UNSEEN_WAIT: _ANY_ARCS | {Feature.CLOCK},
}
"""The features that each rule's argument covers. Any other feature switches the rule off."""

_BUILDS_ON = {
    Rule.LAGRANGIAN_BOUNDS: Rule.BOUNDS,
    Rule.TWO_CRITERIA: Rule.BOUNDS,
    Rule.CLASS_BOUNDS: Rule.BOUNDS,
    Rule.STAIRCASES: Rule.BOUNDS,
    Rule.BRANCH_BOUNDS: Rule.STAIRCASES,
    Rule.LAST_HELP: Rule.CLASS_BOUNDS,
    Rule.NO_HURRY: Rule.DOMINANCE,
    Rule.UNSEEN_WAIT: Rule.DOMINANCE,
}
"""The rules whose arguments rest on another's, and which are therefore off whenever it is."""


def usable_rules(rules: frozenset[Rule], features: frozenset[Feature]) -> frozenset[Rule]:
    """Return those of the rules that support all the features and rest on no rule that is off."""

    def is_usable(rule: Rule) -> bool:
        has_base = rule not in _BUILDS_ON or is_usable(_BUILDS_ON[rule])
        return has_base and rule in rules and features <= SUPPORTED_FEATURES[rule]

    return frozenset(filter(is_usable, rules))
