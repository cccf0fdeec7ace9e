"""A mission as frozen arrays: all that a solver sees. No files, no coordinates."""

import math
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int32]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

TOLERANCE = 1e-9
"""Relative slack in every comparison of distances, money and PED."""


_NONE = np.empty(0, np.int32)


class Adjacency(NamedTuple):
    """A directed graph in compressed rows. A removed vertex keeps its number and has no edge.

    `times` gives each edge's steps. Left empty, every edge takes one step and has a twin that leads
    back. No edge is a loop, and no two share their tail, head and time.
    """

    starts: Ints
    neighbours: Ints
    times: Ints = _NONE

    @property
    def is_plain(self) -> bool:
        return len(self.times) == 0

    def of(self, vertex: int) -> Ints:
        return self.neighbours[self.starts[vertex] : self.starts[vertex + 1]]

    def time_of(self, arc: int) -> int:
        return 1 if self.is_plain else int(self.times[arc])

    def arc(self, tail: int, head: int, time: int) -> int | None:
        """The edge that leads from `tail` to `head` in exactly `time` steps."""
        first, end = self.starts[tail : tail + 2].tolist()
        for arc, neighbour in enumerate(self.neighbours[first:end].tolist(), start=first):
            if neighbour == head and self.time_of(arc) == time:
                return arc
        return None

    def keeping(self, kept: Flags) -> "Adjacency":
        """Only the flagged edges. In a plain graph, flag an edge and its twin alike."""
        times = self.times if self.is_plain else self.times[kept]
        return Adjacency(_kept_before(kept)[self.starts], self.neighbours[kept], times)


class Looks(NamedTuple):
    """What sees an agent on each edge, apart from the sensors of the vertex on which it arrives.

    The runs `starts[arc]` ... `starts[arc + 1]` belong to an edge; `starts` is empty if no edge
    has any. In each of the steps `first[run]` ... `last[run]` of the move, counted from 1, the
    sensors of coverage row `rows[run]` look. Runs may share a row. A row is either

    - a place under way, judged like a vertex. Such runs never overlap, and end before the arrival;
    - or, from `first_crossing` on, line sensors crossed in one step, which may be the arrival.
      Each takes one look and raises the alarm alone, whatever else looks in that step.
    """

    starts: Ints = _NONE
    first: Ints = _NONE
    last: Ints = _NONE
    rows: Ints = _NONE
    first_crossing: int = 2**31 - 1

    def of(self, arc: int) -> range:
        return range(self.starts[arc], self.starts[arc + 1]) if len(self.starts) else range(0)

    def keeping(self, kept: Flags) -> "Looks":
        """The runs of the flagged edges."""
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
    """The sensors that watch each place, in compressed rows; probability 1 in the binary model.

    There is a row for each vertex, and after those the rows that `Looks` names.
    """

    starts: Ints
    sensors: Ints
    probabilities: Floats

    def of(self, row: int) -> tuple[Ints, Floats]:
        cells = slice(self.starts[row], self.starts[row + 1])
        return self.sensors[cells], self.probabilities[cells]


class Reach(NamedTuple):
    """What a knockout disables. Vertices reaching the same sensors form a zone; 0 reaches none."""

    class_of: Ints
    starts: Ints
    sensors: Ints

    def of_class(self, zone: int) -> Ints:
        return self.sensors[self.starts[zone] : self.starts[zone + 1]]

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
    """Derive variants with `dataclasses.replace`; nothing here is cached or ever written to.

    An unwatched destination has an empty coverage row. The risk of a step is
    `-looks_per_step * ln(chance of evasion)`, and risks add up to `-ln(PED)`.

    The target counts as reached once an agent has stayed on it for `task` steps in a row. A look at
    step t counts only if the mission is complete at t + `response` or later.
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
    objective: Literal["fastest", "safest"]
    deadline: int | None
    arrive_at: int | None
    min_ped: float
    looks: Looks = field(default_factory=Looks)
    task: int = 0
    response: int = 0

    def keeping_arcs(self, kept: Flags) -> "Problem":
        """Edges are numbered afresh, so the graph and its looks must change together."""
        return replace(self, graph=self.graph.keeping(kept), looks=self.looks.keeping(kept))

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
        return min((t for t in (self.deadline, self.arrive_at) if t is not None), default=None)

    @property
    def max_risk(self) -> float:
        """The most risk that `min_ped` allows. Infinite risk is never allowed."""
        return TOLERANCE - math.log(self.min_ped) if self.min_ped > 0 else math.inf

    @property
    def max_cost(self) -> float:
        return self.budget * (1 + TOLERANCE)
