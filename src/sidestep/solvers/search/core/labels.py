"""The records and arrays in which one search keeps its labels.

A *label* is a partial route, with a node, a time and a risk. Everything that changes only with an
action is kept in a *state*, which many labels share. A node's *Pareto set* lists those of its
labels that no other dominates.
"""

from typing import Annotated, NamedTuple

import numpy as np

from sidestep.model.problem import Flags
from sidestep.solvers.search.core.heap import QUEUED, Records

FOREVER = 1_000_000_000

LABEL = np.dtype(
    [
        ("risk", "f8"),
        ("time", "i4"),
        ("node", "i4"),
        ("state", "i4"),
        ("parent", "i4"),  # -1 at a start
        ("revision", "i4"),  # of the limits and bounds under which it was queued, or DOMINATED
    ],
    align=True,
)
DOMINATED = -1

STATE = np.dtype(
    [
        ("money", "f8"),  # what is left; -1 once it pays for nothing
        ("knockout_ready", "i4"),  # the first step at which the agent may knock out again
        ("confusion_ready", "i4"),
        ("stay_until", "i4"),
        ("confused_until", "i4"),
        ("level", "i4"),
        ("signature", "i4"),  # of the latest action's effect
        ("effects_until", "i4"),  # the last step of any effect
        ("earlier_until", "i4"),  # and of any but the latest
        ("first_timer", "i4"),
        ("end_timer", "i4"),
        ("previous", "i4"),  # the state before the action that led here; -1 at a start
        ("acted_at", "i4"),
        ("was_confusion", "?"),
    ],
    align=True,
)

TIMER = np.dtype([("sensor", "i4"), ("until", "i4")])
"""The last step on which a sensor is disabled. A state's timers are in order of sensor."""

SUMMARY = np.dtype(
    [
        ("risk", "f8"),
        ("effects", "i8"),  # a bit for each effect that can still matter; sensors share bits
        ("time", "i4"),
        ("effect_left", "i4"),  # the most steps for which any of them can still matter
        ("money", "f4"),
        ("label", "i4"),
    ],
    align=True,
)
"""Enough of a label to rule out most cases of dominance. A Pareto set's summaries are adjacent."""

NEWEST = 0
"""The summary that is kept for the label being tried."""

PARETO_SET = np.dtype([("first", "i4"), ("size", "i4"), ("capacity", "i4")])

HEADER = np.dtype(
    [
        ("max_risk", "f8"),
        ("max_time", "i8"),
        ("risk_to_beat", "f8"),
        ("time_to_beat", "i8"),
        ("safest", "?"),  # order by risk and then time, instead of time and then risk
        ("exact_time", "?"),  # complete at `max_time` and not before
        ("same_time_only", "?"),  # a label may dominate only those of its own time
        ("is_greedy", "?"),  # it is ordered by an inadmissible heuristic, and proves nothing
        ("weight", "f8"),  # on the heuristic; above 1, dominance also ignores effects
        ("margin_if_later", "f8"),  # by how much a label must be safer to dominate an earlier one
        ("revision", "i8"),
        ("parent_first", "f8"),  # the key of the label being extended
        ("parent_second", "f8"),
        ("labels", "i8"),  # how much of each array is in use
        ("states", "i8"),
        ("timers", "i8"),
        ("summaries", "i8"),
        ("queued", "i8"),
        ("largest_set", "i8"),
        ("most_timers", "i8"),  # of any one state
        ("most_moves", "i8"),  # from any node
        ("most_choices", "i8"),  # of actions that go with one move
        ("largest_reach", "i8"),
        ("work", "i8"),  # in units of some 10 ns
    ],
    align=True,
)


class LabelArrays(NamedTuple):
    """All the arrays of one search. The header holds its limits, its settings and its counts."""

    header: Annotated[Records, HEADER]  # a single record
    labels: Annotated[Records, LABEL]
    states: Annotated[Records, STATE]
    timers: Annotated[Records, TIMER]
    summaries: Annotated[Records, SUMMARY]
    pareto_sets: Annotated[Records, PARETO_SET]  # by node, and then any that a search adds
    queue: Annotated[Records, QUEUED]
    disabled: Flags  # scratch, all false between uses
