"""The actions that the team can afford, and the risk of a look under each combination of them.

An *effect* is either one sensor being disabled, numbered as the sensor, or one confusion factor
being in force, numbered after the sensors. A *pattern* is a set of effects on one coverage row,
together with the risk that it leaves.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sidestep.model.problem import (
    Ability,
    Flags,
    Floats,
    Ints,
    KnockoutAbility,
    Member,
    Problem,
    Reach,
)
from sidestep.solvers.mip.program import Index, check_memory
from sidestep.solvers.mip.rules import Rule
from sidestep.solvers.mip.schedule import Schedule
from sidestep.support.run_control import RunControl

SensorSet = frozenset[int]


ENTRIES_PER_SET = 100
"""The entries allowed for each set of disabled sensors, which recurs for every step and agent."""

ROUNDING = 1e-12
"""The fraction by which two sums of the same risks, in different orders, may differ."""


class Resources:
    """The actions that the team can afford.

    `agents` are the problem's agents with only the abilities that they could use. `factors` lists
    the confusion factors from 1 downwards. `knockout_sets` holds each set of sensors that one
    knockout can disable.
    """

    def __init__(self, problem: Problem, rules: Rule) -> None:
        budget = problem.max_cost if Rule.AFFORDABLE in rules else math.inf
        self.agents = tuple(_affordable(agent, budget) for agent in problem.agents)
        knockouts = [agent.knockout for agent in self.agents if agent.knockout]
        confusions = [agent.confusion for agent in self.agents if agent.confusion]
        self.abilities: list[Ability] = [*knockouts, *confusions]
        self.factors = sorted({1.0, *(ability.factor for ability in confusions)}, reverse=True)
        self.knockout_sets = {
            disabled
            for reach in {id(ability.reach): ability.reach for ability in knockouts}.values()
            for disabled in sensor_sets_of(reach)
        }
        self.most_actions = max((times_affordable(problem, a) for a in self.abilities), default=0)
        """The most actions that the budget buys, which is infinite if one is free."""
        self.knockouts_at_once = sum(ability.duration + 1 for ability in knockouts)
        if Rule.OVERLAP_LIMIT in rules:
            self.knockouts_at_once = _overlap_limit(problem, knockouts)

    def busy_steps(self, ability: Ability) -> int:
        """Returns the number of steps after an action in which it still makes a difference."""
        cooldown = ability.cooldown if self.most_actions > 1 else 0
        return max(ability.duration, ability.dwell, cooldown)


def times_affordable(problem: Problem, ability: Ability) -> float:
    """Returns how many such actions the budget buys, which is infinite if they are free."""
    times = problem.max_cost / ability.cost if ability.cost else math.inf
    return math.floor(times) if math.isfinite(times) else times


def sensor_sets_of(reach: Reach) -> list[SensorSet]:
    """Returns the sensors that a knockout disables from each knockout class."""
    return [SensorSet(reach.of_class(i).tolist()) for i in range(len(reach.starts) - 1)]


def _affordable(agent: Member, budget: float) -> Member:
    """Returns the agent without the abilities that cost more than the whole budget.

    AFFORDABLE: no cost is negative, so such an action is in no plan.
    """
    knockout, confusion = agent.knockout, agent.confusion
    return replace(
        agent,
        knockout=knockout if knockout and knockout.cost <= budget else None,
        confusion=confusion if confusion and confusion.cost <= budget else None,
    )


def _overlap_limit(problem: Problem, knockouts: list[KnockoutAbility]) -> int:
    """Returns the most knockouts that can be in force together.

    OVERLAP_LIMIT: those in force all began within `duration` + 1 steps, those of one agent are at
    least `cooldown` + 1 steps apart, and the budget pays for them all.
    """
    by_agent = [ability.duration // (ability.cooldown + 1) + 1 for ability in knockouts]
    together = max(by_agent, default=0) if problem.single_agent else sum(by_agent)
    paid_for = max((times_affordable(problem, ability) for ability in knockouts), default=0)
    return int(min(together, paid_for))


class Patterns(NamedTuple):
    """The patterns of each coverage row, as compressed rows.

    Pattern i leaves the risk `risks[i]`. Its effects are row `sets[i]` of a second compressed
    table, made of `effect_starts` and `effects`.
    """

    starts: Index
    risks: Floats
    sets: Index
    effect_starts: Index
    effects: Index


class _Group(NamedTuple):
    """Coverage rows that have the same sensors, and of which all or none are crossings."""

    sensors: list[int]
    rows: Index
    crossing: bool


def tolerable(risks: Floats, max_risk: float) -> Flags:
    """Returns which risks are finite and, allowing for rounding, at most `max_risk`."""
    return np.isfinite(risks) & (risks <= max_risk * (1 + ROUNDING))


class RiskTable:
    """The risk of one look on each coverage row.

    `unaided` is the risk with no action in force, and `best_case` is a lower bound on the risk
    under any actions. When detection is `binary`, every risk is 0 or infinite and there are no
    `patterns`: a row is safe when at least `surplus` of its sensors are disabled.

    For a row that changes with the `schedule`, `unaided` is an upper bound on every moment, and the
    lower bounds hold for every moment too.
    """

    def __init__(
        self,
        problem: Problem,
        resources: Resources,
        rules: Rule,
        control: RunControl,
        schedule: Schedule | None = None,
    ) -> None:
        self.coverage, self._schedule = problem.coverage, schedule
        self._problem, self._resources, self._rules, self._control = (
            problem,
            resources,
            rules,
            control,
        )
        certain = problem.evasion is None and bool((problem.coverage.probabilities == 1).all())
        self.binary = certain and len(resources.factors) == 1
        self._sensor_counts = np.diff(problem.coverage.starts)
        self._crossing = np.arange(len(self._sensor_counts)) >= problem.looks.first_crossing
        self.surplus = self._sensor_counts - np.where(self._crossing, 1, problem.threshold) + 1
        self.unaided = np.zeros(len(self._sensor_counts))
        self.best_case = np.zeros(len(self._sensor_counts))
        self._sets_with = defaultdict(list)
        for disabled in resources.knockout_sets:
            for sensor in disabled:
                self._sets_with[sensor].append(disabled)
        if self.binary:
            self._count_sensors()
        else:
            self.patterns = self._tabulate()
        self.best_case = self._at_any_moment(self.best_case)

    def with_off(self, off: Flags, confused: bool) -> Floats:
        """Returns a lower bound on each row's risk if no sensors but `off` are disabled."""
        if self.binary:
            disabled = _sums(off[self._problem.coverage.sensors], self._problem.coverage.starts)
            return self._at_any_moment(np.where(disabled < self.surplus, np.inf, self.best_case))
        table = self.patterns
        missing = np.append(~off, np.full(len(self._resources.factors), not confused))
        usable = (_sums(missing[table.effects], table.effect_starts) == 0)[table.sets]
        risks = self.unaided.copy()
        rows = np.repeat(np.arange(len(risks)), np.diff(table.starts))
        np.minimum.at(risks, rows[usable], table.risks[usable])
        return self._at_any_moment(risks)

    def _at_any_moment(self, risks: Floats) -> Floats:
        return self._schedule.least(risks) if self._schedule else risks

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
            check_memory(self._control, total)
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
        """Returns which patterns to keep, from their risks by factor, disabled set and row.

        DOMINATED_PATTERNS: a pattern is dropped if it is as good without its confusion, or without
        its knockouts. A look may rely on fewer effects than are in force, so the smaller pattern
        can always take its place.
        """
        useful = np.isfinite(table)
        if Rule.DOMINATED_PATTERNS in self._rules:
            useful[1:] &= table[1:] < table[:1]
            useful[:, 1:] &= table[:, 1:] < table[:, :1]
        return useful

    def _groups(self) -> Iterator[_Group]:
        """Yields the coverage rows that can have a risk, grouped by their sensors."""
        coverage = self._problem.coverage
        risky = (self.surplus > 0) | (~self._crossing & (self._problem.evasion is not None))
        kinds = self._sensor_counts * 2 + self._crossing
        for kind in np.unique(kinds[risky]).tolist():
            rows = np.flatnonzero(kinds == kind)
            sensors = coverage.sensors[coverage.starts[rows, None] + np.arange(kind // 2)]
            order = np.lexsort((rows, *sensors.T))
            changes = np.flatnonzero(np.diff(sensors[order], axis=0).any(axis=1)) + 1
            for same in np.split(order, changes):
                self._control.check()
                yield _Group(sensors=sensors[same[0]].tolist(), rows=rows[same], crossing=kind % 2)

    def _hits_on(self, sensors: list[int]) -> set[SensorSet]:
        """Returns the subsets of these sensors that one knockout can disable."""
        return {disabled.intersection(sensors) for s in sensors for disabled in self._sets_with[s]}

    def _unions(self, hits: set[SensorSet]) -> list[SensorSet]:
        """Returns every set of sensors that can be disabled at once, with the empty set first."""
        found = newest = {SensorSet()}
        for _ in range(min(self._resources.knockouts_at_once, len(hits))):
            grown: set[SensorSet] = set()
            for off in newest:
                check_memory(self._control, ENTRIES_PER_SET * (len(found) + len(grown)))
                grown.update(off | hit for hit in hits)
            newest = grown - found
            found = found | newest
        return sorted(found, key=sorted)

    def _risks(self, group: _Group, offs: list[SensorSet], factor: float) -> Floats:
        """Returns a table of risks, by set of disabled sensors and by coverage row."""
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
    """Returns the chance that fewer than `threshold` live sensors see, by live set and by row."""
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
    """Returns the number of flags that are set in each compressed row."""
    return np.diff(np.append(0, np.cumsum(flags))[starts])
