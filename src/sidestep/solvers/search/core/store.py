"""The memory of one label search.

A label is a partial route of the finishing agent. All that changes only when somebody acts is kept
in a state, which many labels share. Timers count the label's own `steps`; its `time` is later by
whatever the agent waits at its start for a helper to get into place.
"""

from typing import NamedTuple

import numpy as np

from sidestep.model.problem import Flags, Ints
from sidestep.solvers.search.core.heap import Records

LABEL = np.dtype(
    [
        ("risk", "f8"),
        ("dark", "i8"),  # bit s mod 64 for each disabled sensor s that can still matter
        ("time", "i4"),
        ("steps", "i4"),
        ("state", "i4"),
        ("next", "i4"),  # in the same place; DOMINATED once a better label has come
        ("node", "i4"),
        ("parent", "i4"),
    ],
    align=True,
)
DOMINATED = -2
GONE = -1
"""The place of a helper that has withdrawn."""

STATE = np.dtype(
    [
        ("money", "f8"),  # what is left; -1 once it pays for nothing
        ("spare", "f8"),  # the part of that which no booking claims
        ("role", "i4"),
        ("kept", "i4"),  # how many of its own bookings the agent has carried out
        ("stay_until", "i4"),
        ("confused_until", "i4"),
        ("level", "i4"),
        ("effects_end", "i4"),  # the `time` after which no waiting keeps its effects at work
        ("first_dark", "i4"),  # its timers: disabled sensors, and then cooldowns
        ("first_cooldown", "i4"),
        ("end_timers", "i4"),
        ("previous", "i4"),  # the action that led here from the previous state:
        ("means", "i4"),
        ("zone", "i4"),
        ("step", "i4"),
        ("latest", "i4"),
    ],
    align=True,
)

TIMER = np.dtype([("key", "i4"), ("until", "i4")])
"""The last step on which a sensor is dark, a means cools down, or helper `-1 - key` dwells."""

DRAFT = np.dtype([("risk", "f8"), ("time", "i4"), ("state", "i4"), ("means", "i4")], align=True)
"""A step in the making, which may take further actions from `means` on."""

CONTROL = np.dtype(
    [
        ("max_risk", "f8"),
        ("max_time", "i8"),
        ("safest", "?"),  # order by risk and then time, instead of time and then risk
        ("on_the_dot", "?"),  # complete at `max_time` and not before
        ("haste", "f8"),  # above 1, the search is greedy and proves nothing
        ("full", "?"),  # some array ran out of room
        ("labels", "i8"),
        ("states", "i8"),
        ("timers", "i8"),
        ("queued", "i8"),
        ("drafts", "i8"),
        ("work", "i8"),
    ],
    align=True,
)


class Store(NamedTuple):
    control: Records  # just one
    labels: Records
    states: Records
    timers: Records
    drafts: Records
    queue: Records
    first_label: Ints  # in each place: a node, or in the joint search a position of the whole team
    crews: Ints  # [label, agent]: in the joint search, where the helpers are
    dark: Flags  # scratch, all false between uses
