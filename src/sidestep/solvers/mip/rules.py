"""Every shortcut that the 0-1 program takes. Each is argued where it is applied.

None may change an answer, so tests solve with one left out and compare.
"""

from enum import Flag, auto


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
