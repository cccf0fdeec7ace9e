"""The rows that say when an agent is detected, and what risk it runs.

Under binary detection, fewer live sensors than the threshold may cover an agent. Under
probabilistic detection the risk, which is -ln PED, is a linear sum. In both, a look may rely on an
effect only while some action supplies it.
"""

from typing import Any, NamedTuple

import numpy as np

from sidestep.model.plan import UNDER_WAY
from sidestep.model.problem import Flags
from sidestep.solvers.mip.constraints.copies import AgentCopy
from sidestep.solvers.mip.instance import Instance
from sidestep.solvers.mip.program import (
    ABSENT,
    Index,
    Program,
    Term,
    at_least,
    at_most,
    each,
    exactly,
)
from sidestep.solvers.mip.risks import tolerable
from sidestep.solvers.mip.schedule import Schedule

SLACK = 1e-6
"""The slack in the PED row, so that rounding cuts off no plan that is exactly on the limit."""


class LookIntervals(NamedTuple):
    """The intervals of time in which sensors may look at one agent.

    If variable `columns[i]` is 1, the sensors of coverage row `rows[i]` look in each of the steps
    `first[i]` ... `last[i]`.
    """

    columns: Index
    rows: Index
    channels: Index
    first: Index
    last: Index

    def where(self, chosen: Flags) -> "LookIntervals":
        return LookIntervals._make(column[chosen] for column in self)


def timely_intervals(program: Program, instance: Instance, copy: AgentCopy) -> LookIntervals:
    """Returns the looks at an agent that have a risk when unaided, and count (see `Timeliness`)."""
    problem, runs, timed_arcs = instance.problem, instance.graph.runs, copy.timed_arcs
    runner = copy.role == "runner"
    counted = instance.timeliness.counted if runner and problem.arrive_at is None else None
    held = (copy.time > 0) & (copy.vertex != UNDER_WAY)
    if counted is not None:
        held &= ~instance.timeliness.late_nodes[copy.node]
    timed_arc, run = program.spans(
        np.searchsorted(runs.arcs, timed_arcs.arcs),
        np.searchsorted(runs.arcs, timed_arcs.arcs, "right") - 1,
    )
    departure, last = copy.time[timed_arcs.tails[timed_arc]], runs.last[run]
    if counted is not None:
        last = np.minimum(last, counted[runs.arcs[run]])
    found = LookIntervals(
        columns=np.append(copy.columns[held], copy.flow[timed_arc]),
        rows=np.append(copy.vertex[held], runs.rows[run]),
        channels=np.append(np.zeros(held.sum(), np.int64), runs.channels[run]),
        first=np.append(copy.time[held], departure + runs.first[run]),
        last=np.append(copy.time[held], departure + last),
    )
    if runner and problem.arrive_at is not None:
        found = found._replace(last=np.minimum(found.last, problem.arrive_at - problem.response))
    is_risky = instance.risk_table.unaided > 0
    found = found.where((found.first <= found.last) & is_risky[found.rows])
    if instance.schedule:
        found = _by_the_clock(program, instance.schedule, copy, found)
        return found.where(is_risky[found.rows])
    return found


def _by_the_clock(
    program: Program, schedule: Schedule, copy: AgentCopy, intervals: LookIntervals
) -> LookIntervals:
    """Returns the intervals, with each look of a changing row replaced by looks of its variants.

    A variant gets a variable, which can be 1 only if the start time puts that variant in force. So
    once the start time is whole, just one of them equals the agent's presence.
    """
    assert copy.start_time
    changes = schedule.lengths[intervals.rows] > 1
    looks = SingleLooks(program, intervals.where(changes))
    choice_of, phases, chosen = copy.start_time.phases(program, schedule.lengths[looks.rows])
    variants = schedule.variants_at(looks.rows[choice_of], phases + looks.times[choice_of])
    (look, rows), row = np.unique([choice_of, variants], axis=1, return_inverse=True)
    name, labels = copy.name, {**looks.labels(look), "r": rows}
    meets = program.variables(f"meets_{name}", binary=False, **labels)
    terms = [Term(look, meets), looks.presence(np.arange(len(looks.rows)), -1)]
    program.constrain(f"one_variant_{name}", terms, exactly(0), **looks.labels())
    terms = [each(meets), Term(row.ravel(), chosen, -1)]
    program.constrain(f"in_force_{name}", terms, at_most(0), **labels)
    timed = meets, rows, looks.channels[look], looks.times[look], looks.times[look]
    return LookIntervals._make(map(np.append, intervals.where(~changes), timed))


class SingleLooks:
    """Intervals cut into single looks, each of which is a coverage row at one time.

    An agent is in one place at a time, so it has at most one look for each time and channel. Arcs
    that have a look in common can therefore use the same variables for it.
    """

    def __init__(self, program: Program, intervals: LookIntervals) -> None:
        self._program = program
        interval, times = program.spans(intervals.first, intervals.last)
        keys = np.stack([intervals.channels[interval], times, intervals.rows[interval]])
        order = np.lexsort(keys)
        keys = keys[:, order]
        firsts = np.flatnonzero(np.diff(keys, prepend=-1).any(axis=0))
        self.channels, self.times, self.rows = keys[:, firsts]
        self._starts = np.append(firsts, len(order))
        self._columns = intervals.columns[interval[order]]

    def labels(self, looks: Index | slice = slice(None)) -> dict[str, Any]:
        channels = {"c": self.channels[looks]} if self.channels.any() else {}
        return {"v": self.rows[looks], "t": self.times[looks], **channels}

    def presence(self, looks: Index, weights: Index | float) -> Term:
        """Returns a term whose row i is `weights` if the agent gets `looks[i]`, or else 0."""
        row, member = self._program.members(self._starts, looks)
        return Term(row, self._columns[member], np.broadcast_to(weights, len(looks))[row])


class Demand(NamedTuple):
    """The effects relied on: variable `columns[i]` needs `effects[i]` during look `looks[i]`."""

    columns: Index
    effects: Index
    looks: Index


def require_effects(
    program: Program, copy: AgentCopy, copies: list[AgentCopy], looks: SingleLooks, demand: Demand
) -> None:
    """Adds the rows by which an agent relies on an effect only while an action supplies it.

    An agent has one look for each time and channel, so all its demands for one effect there can go
    in one row.
    """
    span, suppliers = copy.last_time + 1, [other for other in copies if other.can_serve(copy)]
    channels = looks.channels[demand.looks]
    moments = demand.effects * span + looks.times[demand.looks]
    for channel in np.unique(channels).tolist():
        keys, row = np.unique(moments[channels == channel], return_inverse=True)
        effects, times = np.divmod(keys, span)
        wanted = Term(row, demand.columns[channels == channel])
        terms = [wanted, *supply(program, suppliers, effects, times, -1)]
        name = f"supplied_{copy.name}" + (f"_c{channel}" if channel else "")
        program.constrain(name, terms, at_most(0), effect=effects + 1, t=times)


def supply(
    program: Program, copies: list[AgentCopy], effects: Index, times: Index, weight: float
) -> list[Term]:
    """Returns terms whose row i sums the actions that give `effects[i]` at `times[i]`.

    The pairs must be sorted by effect, and then by time.
    """
    span = int(times.max(initial=ABSENT)) + 1
    keys = effects * span + times
    terms = []
    for actions in (actions for copy in copies for actions in copy.actions):
        begins = actions.times[actions.source]
        ends = np.minimum(begins + actions.ability.duration, span - 1)
        first = np.searchsorted(keys, actions.effects * span + begins)
        last = np.searchsorted(keys, actions.effects * span + ends, "right") - 1
        supplied, row = program.spans(first, last)
        terms.append(Term(row, actions.columns[actions.source[supplied]], weight))
    return terms


def add_sensor_counts(
    program: Program, instance: Instance, copy: AgentCopy, copies: list[AgentCopy]
) -> None:
    """Adds the tight rows for binary detection: in each look, enough sensors must be disabled."""
    looks = SingleLooks(program, timely_intervals(program, instance, copy))
    look, sensors = _sensors(program, instance, looks)
    name, labels = copy.name, {"s": sensors + 1, **looks.labels(look)}
    off = program.variables(f"off_{name}", binary=False, **labels)
    terms = [each(off), looks.presence(look, -1)]
    program.constrain(f"off_here_{name}", terms, at_most(0), **labels)
    surplus = instance.risk_table.surplus[looks.rows]
    terms = [Term(look, off), looks.presence(np.arange(len(surplus)), -surplus)]
    program.constrain(f"hidden_{name}", terms, at_least(0), **looks.labels())
    require_effects(program, copy, copies, looks, Demand(columns=off, effects=sensors, looks=look))


def add_sightings(
    program: Program, instance: Instance, copies: list[AgentCopy], horizon: int
) -> None:
    """Adds the paper's rows for binary detection, with its lambda (`off`) and its y (`sees`)."""
    sensors, times = program.spans(np.ones(instance.problem.sensor_count), horizon)
    labels: dict[str, Any] = {"s": sensors + 1, "t": times}
    off = program.variables("off", **labels)
    hits = supply(program, copies, sensors, times, -1)
    program.constrain("off_only_if_hit", [each(off), *hits], at_most(0), **labels)
    big_m = max(instance.resources.knockouts_at_once, 1)
    program.constrain("off_if_hit", [each(off, big_m), *hits], at_least(0), **labels)
    for copy in copies:
        sees = program.variables(f"sees_{copy.name}", **labels)
        looks = SingleLooks(program, timely_intervals(program, instance, copy))
        look, sensor = _sensors(program, instance, looks)
        pair = sensor * horizon + looks.times[look] - 1
        terms = [each(sees[pair]), looks.presence(look, -1), each(off[pair])]
        program.constrain(
            f"seen_{copy.name}", terms, at_least(0), s=sensor + 1, **looks.labels(look)
        )
        allowed = at_most(instance.problem.threshold - 1)
        steps = np.arange(1, horizon + 1)
        program.constrain(f"hidden_{copy.name}", [Term(times - 1, sees)], allowed, t=steps)


def _sensors(program: Program, instance: Instance, looks: SingleLooks) -> tuple[Index, Index]:
    """Returns every pair of a look and a sensor that takes part in it, as two arrays."""
    coverage = instance.risk_table.coverage
    look, entry = program.members(coverage.starts, looks.rows)
    return look, coverage.sensors[entry].astype(np.int64)


def add_patterns(
    program: Program, instance: Instance, copy: AgentCopy, copies: list[AgentCopy], max_risk: float
) -> list[Term]:
    """Adds a choice of pattern for each look whose risk an action could lower. Returns the risk."""
    risk_table, table, name = instance.risk_table, instance.risk_table.patterns, copy.name
    intervals = timely_intervals(program, instance, copy)
    unaided = risk_table.unaided[intervals.rows]
    fixed = (unaided == risk_table.best_case[intervals.rows]) & tolerable(unaided, max_risk)
    fixed_risks = (unaided * (intervals.last - intervals.first + 1))[fixed]
    looks = SingleLooks(program, intervals.where(~fixed))
    look, pattern = program.members(table.starts, looks.rows)
    kept = tolerable(table.risks[pattern], max_risk)
    look, pattern = look[kept], pattern[kept]
    number = pattern - table.starts[looks.rows[look]]
    fractions = program.variables(f"pattern_{name}", binary=False, **looks.labels(look), n=number)
    terms = [Term(look, fractions), looks.presence(np.arange(len(looks.rows)), -1)]
    program.constrain(f"one_pattern_{name}", terms, exactly(0), **looks.labels())
    fraction, entry = program.members(table.effect_starts, table.sets[pattern])
    demand = Demand(columns=fractions[fraction], effects=table.effects[entry], looks=look[fraction])
    require_effects(program, copy, copies, looks, demand)
    return [
        Term(0, intervals.columns[fixed], fixed_risks),
        Term(0, fractions, table.risks[pattern]),
    ]


def add_products(
    program: Program, instance: Instance, copy: AgentCopy, confused: Index, max_risk: float
) -> list[Term]:
    """Adds the paper's delta, for one confusion factor and no knockouts. Returns the risk."""
    name, table = copy.name, instance.risk_table
    risky = np.flatnonzero((table.unaided[copy.vertex] > 0) & (copy.time > 0))
    unaided, least = table.unaided[copy.vertex[risky]], table.best_case[copy.vertex[risky]]
    # Where only confusion makes a step tolerable, delta equals x, and ln Q is not needed.
    needs_confusion = ~tolerable(unaided, max_risk)
    terms = [
        each(copy.columns[risky[needs_confusion]]),
        each(confused[copy.time[risky[needs_confusion]]], -1),
    ]
    program.constrain(
        f"needs_confusion_{name}", terms, at_most(0), **copy.labels(risky[needs_confusion])
    )

    eased = ~needs_confusion & (least < unaided)
    labels = copy.labels(risky[eased])
    both = program.variables(f"confused_at_{name}", **labels)
    there = each(copy.columns[risky[eased]], -1)
    then = each(confused[copy.time[risky[eased]]], -1)
    program.constrain(f"if_both_{name}", [each(both), there, then], at_least(-1), **labels)
    program.constrain(f"only_there_{name}", [each(both), there], at_most(0), **labels)
    program.constrain(f"only_then_{name}", [each(both), then], at_most(0), **labels)
    return [
        Term(0, copy.columns[risky], np.where(needs_confusion, least, unaided)),
        Term(0, both, least[eased] - unaided[eased]),
    ]


def add_required_ped(program: Program, risk: list[Term], max_risk: float, slack: float) -> None:
    """Adds the row for `min_ped`, scaled so that a solver's tolerance is relative to the limit."""
    fractions = [term._replace(weights=np.divide(term.weights, max_risk)) for term in risk]
    program.constrain("required_ped", fractions, at_most(1 + slack))
