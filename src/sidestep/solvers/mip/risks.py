"""The risk of a step on each vertex, under every combination of help that it could have.

An *effect* is one sensor being off (numbered as the sensor) or one confusion factor being in force
(numbered after the sensors). A *pattern* is a set of effects on a vertex, with the risk it leaves.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sidestep.model.problem import Flags, Floats, Ints, Problem
from sidestep.solvers.mip.program import Index, check_room
from sidestep.solvers.mip.resources import Resources
from sidestep.support.watch import Watch

SensorSet = frozenset[int]

ENTRIES_PER_SET = 100
"""A pattern is repeated for every step and agent, so few sets fill a program."""


class Patterns(NamedTuple):
    """Compressed rows by vertex. `sets` points into a second table of rows, which lists effects."""

    starts: Index
    risks: Floats
    sets: Index
    effect_starts: Index
    effects: Index


class RiskTable:
    """`unaided` is each vertex's risk with no help, and `least` a limit on it with any help.

    In the `binary` case every risk is 0 or infinite, counting sensors is enough, and there
    are no patterns.
    """

    def __init__(self, problem: Problem, resources: Resources, watch: Watch) -> None:
        self._problem, self._resources, self._watch = problem, resources, watch
        certain = problem.evasion is None and bool((problem.coverage.probabilities == 1).all())
        self.binary = certain and len(resources.factors) == 1
        self.watchers = np.diff(problem.coverage.starts)
        self.unaided = np.zeros(problem.vertex_count)
        self.best_case = np.zeros(problem.vertex_count)
        self._zones_with = defaultdict(list)
        for zone in resources.zones:
            for sensor in zone:
                self._zones_with[sensor].append(zone)
        if self.binary:
            self._count_sensors()
        else:
            self.patterns = self._tabulate()

    def with_off(self, off: Flags, confused: bool) -> Floats:
        """A limit on each vertex's risk when no sensors but these are ever knocked out."""
        if self.binary:
            live = _sums(~off[self._problem.coverage.sensors], self._problem.coverage.starts)
            return np.where(live >= self._problem.threshold, np.inf, self.best_case)
        table = self.patterns
        missing = np.append(~off, np.full(len(self._resources.factors), not confused))
        usable = (_sums(missing[table.effects], table.effect_starts) == 0)[table.sets]
        risks = self.unaided.copy()
        vertices = np.repeat(np.arange(len(risks)), np.diff(table.starts))
        np.minimum.at(risks, vertices[usable], table.risks[usable])
        return risks

    def _count_sensors(self) -> None:
        for sensors, vertices in self._groups():
            hits = self._hits_on(sensors)
            widest = sorted(map(len, hits), reverse=True)[: self._resources.knockouts_at_once]
            most_off = min(sum(widest), len(frozenset().union(*hits)))
            self.unaided[vertices] = np.inf
            if len(sensors) - most_off >= self._problem.threshold:
                self.best_case[vertices] = np.inf

    def _tabulate(self) -> Patterns:
        none = np.empty(0, np.int64)
        owners, risks, numbers = [none], [np.empty(0)], [none]
        sets: list[list[int]] = []
        total = 0
        for sensors, vertices in self._groups():
            offs = self._unions(self._hits_on(sensors))
            total += len(offs) * (len(vertices) + len(sensors)) * len(self._resources.factors)
            check_room(self._watch, total)
            table = np.stack(
                [self._risks(sensors, vertices, offs, f) for f in self._resources.factors]
            )
            self.unaided[vertices], self.best_case[vertices] = table[0, 0], table.min(axis=(0, 1))
            useful = np.isfinite(table)
            useful[1:] &= table[1:] < table[:1]
            useful[:, 1:] &= table[:, 1:] < table[:, :1]
            level, off, vertex = np.nonzero(useful)
            owners.append(vertices[vertex])
            risks.append(table[useful])
            numbers.append(len(sets) + level * len(offs) + off)
            for level_number in range(len(table)):
                confusion = [self._problem.sensor_count + level_number] if level_number else []
                sets += [[*sorted(off_set), *confusion] for off_set in offs]
        owner = np.concatenate(owners)
        order = np.argsort(owner, kind="stable")
        return Patterns(
            np.searchsorted(owner[order], np.arange(len(self.unaided) + 1)),
            np.concatenate(risks)[order],
            np.concatenate(numbers)[order],
            np.cumsum([0, *map(len, sets)]),
            np.array([effect for effects in sets for effect in effects], np.int64),
        )

    def _groups(self) -> Iterator[tuple[list[int], Index]]:
        """The vertices that can be risky, gathered by the sensors that watch them."""
        coverage = self._problem.coverage
        fewest = 0 if self._problem.evasion else self._problem.threshold
        for count in np.unique(self.watchers[self.watchers >= fewest]):
            vertices = np.flatnonzero(self.watchers == count)
            rows = coverage.sensors[coverage.starts[vertices, None] + np.arange(count)]
            order = np.lexsort((vertices, *rows.T))
            changes = np.flatnonzero(np.diff(rows[order], axis=0).any(axis=1)) + 1
            for group in np.split(order, changes):
                self._watch.check()
                yield rows[group[0]].tolist(), vertices[group]

    def _hits_on(self, sensors: list[int]) -> set[SensorSet]:
        """Which of these sensors one knockout can disable together."""
        return {zone.intersection(sensors) for s in sensors for zone in self._zones_with[s]}

    def _unions(self, hits: set[SensorSet]) -> list[SensorSet]:
        """Every set of sensors that can be off together, the empty one first."""
        found = newest = {SensorSet()}
        for _ in range(min(self._resources.knockouts_at_once, len(hits))):
            grown: set[SensorSet] = set()
            for off in newest:
                check_room(self._watch, ENTRIES_PER_SET * (len(found) + len(grown)))
                grown.update(off | hit for hit in hits)
            newest = grown - found
            found = found | newest
        return sorted(found, key=sorted)

    def _risks(
        self, sensors: list[int], vertices: Index, offs: list[SensorSet], factor: float
    ) -> Floats:
        """The risk for each set of disabled sensors (rows) on each vertex (columns)."""
        problem = self._problem
        off = np.array([[sensor in off_set for sensor in sensors] for off_set in offs], bool)
        if table := problem.evasion:
            bits = off @ (1 << np.arange(len(sensors)))
            chances = table.chances[table.factors.index(factor)]
            chance = chances[table.starts[vertices] + bits[:, None]]
        else:
            entries = problem.coverage.starts[vertices, None] + np.arange(len(sensors))
            seeing = factor * problem.coverage.probabilities[entries]
            chance = _fewer_see(seeing, ~off, problem.threshold)
        with np.errstate(divide="ignore"):
            return np.asarray(np.abs(np.log(chance)) * problem.looks_per_step)


def _fewer_see(seeing: Floats, live: Flags, threshold: int) -> Floats:
    """The chance that fewer than `threshold` of the live sensors see, by live set and vertex."""
    seen_by = np.zeros((threshold, len(live), len(seeing)))
    seen_by[0] = 1
    for is_live, probability in zip(live.T, seeing.T, strict=True):
        sees = is_live[:, None] * probability
        one_more = seen_by[:-1] * sees
        seen_by *= 1 - sees
        seen_by[1:] += one_more
    too_few = live.sum(axis=1, keepdims=True) < threshold
    return np.where(too_few, 1.0, np.minimum(seen_by.sum(axis=0), 1))


def _sums(flags: Flags, starts: Index | Ints) -> Index:
    """How many flags are set in each compressed row."""
    return np.diff(np.append(0, np.cumsum(flags))[starts])
