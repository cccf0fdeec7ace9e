"""A mission as frozen arrays: all that a solver sees. No files, no coordinates."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int32]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

TOLERANCE = 1e-9
"""Relative slack in every comparison of distances, money and PED."""


class Adjacency(NamedTuple):
    """An undirected graph in compressed rows. A removed vertex keeps its number and has no edge."""

    starts: Ints
    neighbours: Ints

    def of(self, vertex: int) -> Ints:
        return self.neighbours[self.starts[vertex] : self.starts[vertex + 1]]


class Coverage(NamedTuple):
    """The sensors that watch each vertex, in compressed rows; probability 1 in the binary model."""

    starts: Ints
    sensors: Ints
    probabilities: Floats

    def of(self, vertex: int) -> tuple[Ints, Floats]:
        row = slice(self.starts[vertex], self.starts[vertex + 1])
        return self.sensors[row], self.probabilities[row]


class Reach(NamedTuple):
    """What a knockout disables. Vertices reaching the same sensors form a zone; 0 reaches none."""

    zone_of: Ints
    starts: Ints
    sensors: Ints

    def of_zone(self, zone: int) -> Ints:
        return self.sensors[self.starts[zone] : self.starts[zone + 1]]

    def of(self, vertex: int) -> Ints:
        return self.of_zone(self.zone_of[vertex])


class EvasionTable(NamedTuple):
    """A user's own chance of evasion, which never falls when a sensor is disabled or confused.

    `chances[level, starts[vertex] + pattern]` holds under confusion by `factors[level]` (the first
    is 1). Bit i of `pattern` is set when the i-th sensor of the vertex's coverage row is disabled.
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


@dataclass(frozen=True, eq=False)
class Member:
    """One agent of the team."""

    name: str
    start: int
    knockout: KnockoutAbility | None
    confusion: ConfusionAbility | None

    def ability(self, kind: str) -> Ability | None:
        return self.knockout if kind == "knockout" else self.confusion


@dataclass(frozen=True, eq=False)
class Problem:
    """Derive variants with `dataclasses.replace`; nothing here is cached or ever written to.

    An unwatched destination has an empty coverage row. The risk of a step is
    `-looks_per_step * ln(chance of evasion)`, and risks add up to `-ln(PED)`.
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
