"""A name and a switch for every shortcut that discards a label, action, vertex or branch.

Each is argued where it is applied, and listed in `docs/search.md`. Only tests switch one off.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import Enum, auto


class Rule(Enum):
    UNSEEN_ROUTE = auto()
    IN_TIME = auto()
    BOUNDS = auto()
    LAGRANGIAN_BOUNDS = auto()
    OUT_OF_REACH = auto()
    SPARE_CHANGE = auto()
    DOMINANCE = auto()
    NO_HURRY = auto()
    CLASS_BOUNDS = auto()
    ONE_KNOCKOUT = auto()
    LATE_KNOCKOUT = auto()
    LATE_CONFUSION = auto()
    SLIDING_CONFUSIONS = auto()
    LATE_WAIT = auto()
    WAIT_AT_START = auto()
    OWN_CONFUSION = auto()
    BRANCHING = auto()
    HELPER_ACTS = auto()
    LAST_HELP = auto()
    POOLED_HELPERS = auto()
    DOMINATED_WINDOW = auto()
    WAITING_HELPER = auto()
    FIRST_ACTION = auto()
    FIXED_SCHEDULE = auto()
    JOINT_DOMINANCE = auto()
    IDLE_HELPER = auto()


_off: set[Rule] = set()


def is_on(rule: Rule) -> bool:
    return rule not in _off


@contextmanager
def switched_off(*rules: Rule) -> Iterator[None]:
    before = set(_off)
    _off.update(rules)
    try:
        yield
    finally:
        _off.intersection_update(before)
