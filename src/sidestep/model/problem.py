"""A site and a mission as frozen arrays. This is all that a solver sees: no files, no coordinates.

Tables by vertex or by arc are compressed rows: row i holds the cells from `starts[i]` up to, but
not including, `starts[i + 1]`.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from sidestep.model.ranges import expand_ranges

Ints = NDArray[np.int32]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.integer]
Objective = Literal["fastest", "safest", "weakest"]

TOLERANCE = 1e-9
"""Relative slack in every comparison of distances, money and PED."""

NO_ARC = -1
"""Stands in for the number of an arc that the graph does not have."""

_NONE = np.empty(0, np.int32)


class Adjacency(NamedTuple):
    """A directed graph in compressed rows. A removed vertex keeps its number and has no arc.

    `times` gives the steps that each arc takes. If it is empty, the graph is *plain*: every arc
    takes one step and has a twin that leads back. No arc is a loop, and no two arcs have the same
    tail, head and time.
    """

    starts: Ints
    neighbours: Ints
    times: Ints = _NONE

    @property
    def is_plain(self) -> bool:
        return len(self.times) == 0

    @property
    def has_slow_arcs(self) -> bool:
        """Whether any arc takes more than one step."""
        return not self.is_plain and bool(self.times.max() > 1)

    def of(self, vertex: int) -> Ints:
        """The vertices to which arcs lead from this one."""
        return self.neighbours[self.starts[vertex] : self.starts[vertex + 1]]

    def times_of(self, arcs: Indices) -> Ints:
        """The steps that each of these arcs takes."""
        return np.ones(len(arcs), np.int32) if self.is_plain else self.times[arcs]

    def arcs_between(self, tails: Indices, heads: Indices, times: Indices) -> NDArray[np.int64]:
        """The arc that leads from each tail to its head in exactly its time, or `NO_ARC`."""
        owners, arcs = expand_ranges(self.starts[tails], self.starts[tails + 1])
        fits = self.neighbours.take(arcs) == heads.take(owners)
        fits &= times.take(owners) == (1 if self.is_plain else self.times.take(arcs))
        found = np.full(len(tails), NO_ARC, np.int64)
        found[owners[fits]] = arcs[fits]
        return found

    def keeping(self, kept: Flags) -> "Adjacency":
        """The graph with only the flagged arcs. If it is plain, flag an arc and its twin alike."""
        times = self.times if self.is_plain else self.times[kept]
        return Adjacency(_kept_before(kept)[self.starts], self.neighbours[kept], times)


class Looks(NamedTuple):
    """What sees an agent on each arc, apart from the sensors of the vertex on which it arrives.

    Each arc has a compressed row of *runs*; `starts` is empty if no arc has any. In each of the
    steps `first[run]` ... `last[run]` of the move, counted from 1, the sensors of the coverage row
    `rows[run]` look. Runs may share a row. A row is of one of two kinds:

    - A place under way, which is judged like a vertex. Such runs never overlap, and they end before
      the arrival.
    - From `first_crossing` on, the line sensors that are crossed in one step, which may be the step
      of arrival. Each takes one look and raises the alarm alone, whatever else looks in that step.
    """

    starts: Ints = _NONE
    first: Ints = _NONE
    last: Ints = _NONE
    rows: Ints = _NONE
    first_crossing: int = 2**31 - 1

    def of(self, arc: int) -> range:
        """The runs of one arc."""
        return range(self.starts[arc], self.starts[arc + 1]) if len(self.starts) else range(0)

    def keeping(self, kept: Flags) -> "Looks":
        """The runs of the flagged arcs alone."""
        if len(self.starts) == 0:
            return self
        runs = np.repeat(kept, np.diff(self.starts))
        starts = _kept_before(runs)[self.starts[np.append(kept, True)]]
        return Looks(
            starts, self.first[runs], self.last[runs], self.rows[runs], self.first_crossing
        )


def _kept_before(kept: Flags) -> Ints:
    counts = np.zeros(len(kept) + 1, np.int32)
    np.cumsum(kept, out=counts[1:])
    return counts


class Coverage(NamedTuple):
    """The sensors that cover each place, in compressed rows; probability 1 in the binary model.

    There is a row for each vertex, and after those the rows that `Looks` names.
    """

    starts: Ints
    sensors: Ints
    probabilities: Floats

    def of(self, row: int) -> tuple[Ints, Floats]:
        cells = slice(self.starts.item(row), self.starts.item(row + 1))
        return self.sensors[cells], self.probabilities[cells]


class Poses(NamedTuple):
    """Every pose of every changing sensor, in order of sensor.

    Pose p belongs to `sensors[p]`, whose cycle takes `lengths[p]` steps. It is live when the clock
    reads c if `(c - opens[p]) % lengths[p] < durations[p]`. A sensor has at most one live pose at a
    time. A pose that `is_line` takes one look at a crossing and raises the alarm alone.
    """

    sensors: Ints
    lengths: Ints
    opens: Ints
    durations: Ints
    is_line: Flags


class Sightings(NamedTuple):
    """What the poses see of the arcs, with a compressed row for each arc, in order of pose.

    While `poses[i]` is live, it looks in the steps `first[i]` ... `last[i]` of the move, counted
    from 1. As in `Looks`, only a line sensor looks in the step of arrival.
    """

    starts: Ints
    poses: Ints
    first: Ints
    last: Ints
    probabilities: Floats

    def keeping(self, kept: Flags) -> "Sightings":
        """The sightings of the flagged arcs alone."""
        sizes = np.diff(self.starts)
        starts = np.append(0, np.cumsum(sizes[kept])).astype(np.int32)
        cells = np.repeat(kept, sizes)
        return Sightings._make([starts, *(column[cells] for column in self[1:])])


@dataclass(frozen=True, eq=False)
class Clock:
    """The changing sensors of a problem. At step t of a plan, the clock reads its start time + t.

    `at_vertices` has a row for each vertex, and lists poses where a coverage lists sensors. A pose
    that is not a line looks together with the still sensors of the same step, and counts towards
    the threshold as its sensor. `start_time` is None unless it is fixed. The agents then choose it,
    unless it `is_random`.

    The rest of a problem holds only the still sensors. Code that ignores the clock therefore solves
    a relaxation, in which the changing sensors never look.
    """

    poses: Poses
    at_vertices: Coverage
    on_arcs: Sightings
    start_time: int | None = None
    is_random: bool = False

    @cached_property
    def period(self) -> int:
        """The steps after which all the cycles repeat together. This may be a huge number."""
        return math.lcm(*np.unique(self.poses.lengths).tolist())


class Reach(NamedTuple):
    """The sensors that a knockout disables, in a compressed row for each knockout class.

    A knockout class holds the vertices from which the same sensors are in range. Class 0 has none.
    """

    class_of: Ints
    starts: Ints
    sensors: Ints

    def of_class(self, number: int) -> Ints:
        return self.sensors[self.starts[number] : self.starts[number + 1]]

    def of(self, vertex: int) -> Ints:
        return self.of_class(self.class_of[vertex])


class EvasionTable(NamedTuple):
    """A user's own chance of evasion, which never falls when a sensor is disabled or confused.

    `chances[level, starts[row] + pattern]` holds under confusion by `factors[level]` (the first
    is 1), for each coverage row but the crossings. Bit i of `pattern` is set when the i-th sensor
    of the row is disabled.
    """

    factors: tuple[float, ...]
    starts: Ints
    chances: Floats


@dataclass(frozen=True, eq=False)
class Ability:
    """What one kind of action costs an agent, and its times in steps."""

    cost: float
    duration: int
    cooldown: int
    dwell: int


@dataclass(frozen=True, eq=False)
class KnockoutAbility(Ability):
    reach: Reach


@dataclass(frozen=True, eq=False)
class ConfusionAbility(Ability):
    factor: float


SomeAbility = TypeVar("SomeAbility", bound=Ability)


@dataclass(frozen=True, eq=False)
class Member:
    """One agent of the team. A plan puts it on any one of its `starts`."""

    name: str
    starts: tuple[int, ...]
    knockout: KnockoutAbility | None
    confusion: ConfusionAbility | None

    def ability(self, kind: str) -> Ability | None:
        return self.knockout if kind == "knockout" else self.confusion


@dataclass(frozen=True, eq=False)
class Problem:
    """One question for a solver. It is never changed: derive variants with `dataclasses.replace`.

    An unwatched destination has an empty coverage row. The risk of a step is
    `-looks_per_step * ln(chance of evasion)`, and risks add up to `-ln(PED)`.

    The target counts as reached once an agent has stayed on it for `task` steps in a row. A look at
    step t counts only if the mission is complete at t + `response` or later.

    `spread` is the standard deviation of the response's time in steps, and `communication` is the
    chance that an alarm reaches the responders. Only the estimate of interruption uses these two.
    """

    graph: Adjacency
    coverage: Coverage
    sensor_count: int
    threshold: int
    looks_per_step: float
    evasion: EvasionTable | None
    agents: tuple[Member, ...]
    target: int
    exit: int | None
    budget: float
    single_agent: bool
    objective: Objective
    deadline: int | None
    arrive_at: int | None
    min_ped: float
    looks: Looks = field(default_factory=Looks)
    task: int = 0
    response: int = 0
    spread: int = 0
    communication: float = 1.0
    arc_numbers: Indices | None = None
    """If arcs were taken out, the number that each one that is left had in the whole graph."""
    clock: Clock | None = None
    """Any sensors that change with time. `coverage` and `looks` leave them out."""

    def keeping_arcs(self, kept: Flags) -> "Problem":
        """The problem with only the flagged arcs. Its plans are plans of this problem too."""
        numbers = np.flatnonzero(kept) if self.arc_numbers is None else self.arc_numbers[kept]
        graph, looks = self.graph.keeping(kept), self.looks.keeping(kept)
        clock = self.clock and replace(self.clock, on_arcs=self.clock.on_arcs.keeping(kept))
        return replace(self, graph=graph, looks=looks, arc_numbers=numbers, clock=clock)

    def arc_numbers_between(
        self, tails: Indices, heads: Indices, times: Indices
    ) -> NDArray[np.int64]:
        """The number by which a plan knows the arc from each tail to its head, or `NO_ARC`."""
        arcs = self.graph.arcs_between(tails, heads, times)
        if self.arc_numbers is not None:
            arcs[arcs != NO_ARC] = self.arc_numbers[arcs[arcs != NO_ARC]]
        return arcs

    def find_arcs(self, numbers: NDArray[np.int64]) -> NDArray[np.int64]:
        """Where in `graph` each of a plan's arcs stands, or `NO_ARC` if it is not there."""
        if self.arc_numbers is None:
            return np.where(numbers < len(self.graph.neighbours), numbers, NO_ARC)
        first, stop = np.searchsorted(self.arc_numbers, [numbers, numbers + 1])
        return np.where(first < stop, first, NO_ARC)

    @property
    def starts(self) -> list[int]:
        """Every vertex on which some agent may start."""
        return [start for agent in self.agents for start in agent.starts]

    @property
    def vertex_count(self) -> int:
        return len(self.graph.starts) - 1

    @property
    def destination(self) -> int:
        return self.target if self.exit is None else self.exit

    @property
    def last_step(self) -> int | None:
        """The latest time at which the mission may end, if the goal sets one."""
        if self.deadline is None or self.arrive_at is None:
            return self.arrive_at if self.deadline is None else self.deadline
        return min(self.deadline, self.arrive_at)

    @property
    def max_risk(self) -> float:
        """The most risk that `min_ped` allows. Infinite risk is never allowed."""
        return TOLERANCE - math.log(self.min_ped) if self.min_ped > 0 else math.inf

    @property
    def max_cost(self) -> float:
        return self.budget * (1 + TOLERANCE)
