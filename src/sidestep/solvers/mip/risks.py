"""The risk of one look on each coverage row, under every combination of help that it could have.

An *effect* is one sensor being off (numbered as the sensor) or one confusion factor being in force
(numbered after the sensors). A *pattern* is a set of effects on a row, with the risk it leaves.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sidestep.model.problem import Flags, Floats, Ints, Problem
from sidestep.solvers.mip.program import Index, check_room
from sidestep.solvers.mip.resources import Resources, SensorSet
from sidestep.solvers.mip.rules import Rule
from sidestep.support.run_control import RunControl

ENTRIES_PER_SET = 100
"""A pattern is repeated for every step and agent, so few sets fill a program."""

ROUNDING = 1e-12
"""Sums of the same risks in another order may differ by this share."""


class Patterns(NamedTuple):
    """Compressed by coverage row. `sets` points into a second table, which lists effects."""

    starts: Index
    risks: Floats
    sets: Index
    effect_starts: Index
    effects: Index


class _Group(NamedTuple):
    """Coverage rows of one kind that the same sensors watch."""

    sensors: list[int]
    rows: Index
    crossing: bool


def tolerable(risks: Floats, max_risk: float) -> Flags:
    return np.isfinite(risks) & (risks <= max_risk * (1 + ROUNDING))


class RiskTable:
    """`unaided` is each row's risk with no help, and `best_case` a limit on it with any help.

    In the `binary` case every risk is 0 or infinite, and there are no patterns: it is enough to
    count that `surplus` of a row's sensors are off.
    """

    def __init__(
        self, problem: Problem, resources: Resources, rules: Rule, control: RunControl
    ) -> None:
        self._problem, self._resources, self._rules, self._control = (
            problem,
            resources,
            rules,
            control,
        )
        certain = problem.evasion is None and bool((problem.coverage.probabilities == 1).all())
        self.binary = certain and len(resources.factors) == 1
        self._watchers = np.diff(problem.coverage.starts)
        self._crossing = np.arange(len(self._watchers)) >= problem.looks.first_crossing
        self.surplus = self._watchers - np.where(self._crossing, 1, problem.threshold) + 1
        self.unaided = np.zeros(len(self._watchers))
        self.best_case = np.zeros(len(self._watchers))
        self._zones_with = defaultdict(list)
        for zone in resources.zones:
            for sensor in zone:
                self._zones_with[sensor].append(zone)
        if self.binary:
            self._count_sensors()
        else:
            self.patterns = self._tabulate()

    def with_off(self, off: Flags, confused: bool) -> Floats:
        """A limit on each row's risk when no sensors but these are ever knocked out."""
        if self.binary:
            disabled = _sums(off[self._problem.coverage.sensors], self._problem.coverage.starts)
            return np.where(disabled < self.surplus, np.inf, self.best_case)
        table = self.patterns
        missing = np.append(~off, np.full(len(self._resources.factors), not confused))
        usable = (_sums(missing[table.effects], table.effect_starts) == 0)[table.sets]
        risks = self.unaided.copy()
        rows = np.repeat(np.arange(len(risks)), np.diff(table.starts))
        np.minimum.at(risks, rows[usable], table.risks[usable])
        return risks

    def _count_sensors(self) -> None:
        for group in self._groups():
            hits = self._hits_on(group.sensors)
            widest = sorted(map(len, hits), reverse=True)[: self._resources.knockouts_at_once]
            most_off = min(sum(widest), len(SensorSet().union(*hits)))
            self.unaided[group.rows] = np.inf
            if most_off < self.surplus[group.rows[0]]:
                self.best_case[group.rows] = np.inf

    def _tabulate(self) -> Patterns:
        none, factors = np.empty(0, np.int64), self._resources.factors
        owners, risks, numbers = [none], [np.empty(0)], [none]
        sets: list[list[int]] = []
        total = 0
        for group in self._groups():
            offs = self._unions(self._hits_on(group.sensors))
            total += len(offs) * (len(group.rows) + len(group.sensors)) * len(factors)
            check_room(self._control, total)
            table = np.stack([self._risks(group, offs, factor) for factor in factors])
            self.unaided[group.rows] = table[0, 0]
            self.best_case[group.rows] = table.min(axis=(0, 1))
            useful = self._undominated(table)
            level, off, row = np.nonzero(useful)
            owners.append(group.rows[row])
            risks.append(table[useful])
            numbers.append(len(sets) + level * len(offs) + off)
            for level_number in range(len(table)):
                confusion = [self._problem.sensor_count + level_number] if level_number else []
                sets += [[*sorted(off_set), *confusion] for off_set in offs]
        owner = np.concatenate(owners)
        order = np.argsort(owner, kind="stable")
        return Patterns(
            starts=np.searchsorted(owner[order], np.arange(len(self.unaided) + 1)),
            risks=np.concatenate(risks)[order],
            sets=np.concatenate(numbers)[order],
            effect_starts=np.cumsum([0, *map(len, sets)]),
            effects=np.array([effect for effects in sets for effect in effects], np.int64),
        )

    def _undominated(self, table: Floats) -> Flags:
        """DOMINATED_PATTERNS: drop one that is as good without its confusion, or its knockouts.

        A look may count on fewer effects than are in force, so the smaller pattern stands in.
        """
        useful = np.isfinite(table)
        if Rule.DOMINATED_PATTERNS in self._rules:
            useful[1:] &= table[1:] < table[:1]
            useful[:, 1:] &= table[:, 1:] < table[:, :1]
        return useful

    def _groups(self) -> Iterator[_Group]:
        """The rows that can be risky."""
        coverage = self._problem.coverage
        risky = (self.surplus > 0) | (~self._crossing & (self._problem.evasion is not None))
        kinds = self._watchers * 2 + self._crossing
        for kind in np.unique(kinds[risky]).tolist():
            rows = np.flatnonzero(kinds == kind)
            sensors = coverage.sensors[coverage.starts[rows, None] + np.arange(kind // 2)]
            order = np.lexsort((rows, *sensors.T))
            changes = np.flatnonzero(np.diff(sensors[order], axis=0).any(axis=1)) + 1
            for same in np.split(order, changes):
                self._control.check()
                yield _Group(sensors=sensors[same[0]].tolist(), rows=rows[same], crossing=kind % 2)

    def _hits_on(self, sensors: list[int]) -> set[SensorSet]:
        """Which of these sensors one knockout can disable together."""
        return {zone.intersection(sensors) for s in sensors for zone in self._zones_with[s]}

    def _unions(self, hits: set[SensorSet]) -> list[SensorSet]:
        """Every set of sensors that can be off together, the empty one first."""
        found = newest = {SensorSet()}
        for _ in range(min(self._resources.knockouts_at_once, len(hits))):
            grown: set[SensorSet] = set()
            for off in newest:
                check_room(self._control, ENTRIES_PER_SET * (len(found) + len(grown)))
                grown.update(off | hit for hit in hits)
            newest = grown - found
            found = found | newest
        return sorted(found, key=sorted)

    def _risks(self, group: _Group, offs: list[SensorSet], factor: float) -> Floats:
        """The risk by set of disabled sensors, and by coverage row."""
        problem, count = self._problem, len(group.sensors)
        off = np.array([[sensor in off_set for sensor in group.sensors] for off_set in offs], bool)
        if (table := problem.evasion) and not group.crossing:
            bits = off @ (1 << np.arange(count))
            chances = table.chances[table.factors.index(factor)]
            chance = chances[table.starts[group.rows] + bits[:, None]]
        else:
            entries = problem.coverage.starts[group.rows, None] + np.arange(count)
            seeing = factor * problem.coverage.probabilities[entries]
            chance = _fewer_see(seeing, ~off, 1 if group.crossing else problem.threshold)
        looks = 1 if group.crossing else problem.looks_per_step
        with np.errstate(divide="ignore"):
            return np.asarray(np.abs(np.log(chance)) * looks)


def _fewer_see(seeing: Floats, live: Flags, threshold: int) -> Floats:
    """The chance that fewer than `threshold` of the live sensors see, by live set and row."""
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
