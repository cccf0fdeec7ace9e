"""The variables for knockouts and confusions, and the budget, cooldowns and dwells on them."""

from collections import Counter

import numpy as np

from sidestep.model.plan import UNDER_WAY
from sidestep.model.problem import ConfusionAbility, Floats, KnockoutAbility
from sidestep.solvers.mip.constraints.copies import Actions, AgentCopy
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
from sidestep.solvers.mip.risks import times_affordable
from sidestep.solvers.mip.rules import Rule


def knockouts_by_class(
    program: Program, instance: Instance, copy: AgentCopy, ability: KnockoutAbility
) -> Actions:
    """Adds and returns a knockout variable for each knockout class and time.

    The names in exported files call a knockout class a `zone`.
    """
    reach, window = ability.reach, copy.window
    class_of = instance.graph.by_node(reach.class_of)
    first = np.full(len(reach.starts) - 1, copy.last_time + 1)
    last = np.full_like(first, -1)
    np.minimum.at(first, class_of, np.maximum(window.first, 1))
    np.maximum.at(last, class_of, np.where(class_of > 0, window.last, -1))
    classes, times = program.spans(first, last)
    columns = program.variables(f"knockout_{copy.name}", zone=classes, t=times)
    if not copy.unrouted:
        class_here = class_of[copy.node]
        row = np.searchsorted(classes, class_here) + copy.time - first[class_here]
        row[(class_here == 0) | (copy.time == 0)] = ABSENT
        terms = [each(columns), Term(row, copy.columns, -1)]
        program.constrain(f"in_zone_{copy.name}", terms, at_most(0), zone=classes, t=times)
    return _knockouts(program, ability, columns, times, classes)


def knockouts_by_vertex(program: Program, copy: AgentCopy, ability: KnockoutAbility) -> Actions:
    """Adds and returns the paper's alpha: a variable for each position with a sensor in range."""
    classes = ability.reach.class_of[copy.vertex].astype(np.int64)
    positions = np.flatnonzero((classes > 0) & (copy.time > 0))
    columns = program.variables(f"knockout_{copy.name}", **copy.labels(positions))
    terms = [each(columns), each(copy.columns[positions], -1)]
    program.constrain(f"on_vertex_{copy.name}", terms, at_most(0), **copy.labels(positions))
    actions = _knockouts(program, ability, columns, copy.time[positions], classes[positions])
    return actions._replace(nodes=copy.node[positions])


def _knockouts(
    program: Program, ability: KnockoutAbility, columns: Index, times: Index, classes: Index
) -> Actions:
    source, entry = program.members(ability.reach.starts, classes)
    sensors = ability.reach.sensors[entry].astype(np.int64)
    return Actions(
        kind="knockout",
        ability=ability,
        columns=columns,
        times=times,
        source=source,
        effects=sensors,
    )


def confusions_by_time(
    program: Program, instance: Instance, copy: AgentCopy, ability: ConfusionAbility
) -> Actions:
    """Adds and returns the paper's beta: a variable for each time, if the agent is on a vertex."""
    times = np.arange(1, copy.last_time + 1)
    columns = program.variables(f"confuse_{copy.name}", t=times)
    name = f"in_field_{copy.name}"
    if copy.role == "either":
        program.constrain(name, [each(columns), each(copy.gone[times])], at_most(1), t=times)
    elif not copy.unrouted:
        able = (copy.time > 0) & (copy.vertex != UNDER_WAY)
        present = Term(copy.time[able] - 1, copy.columns[able], -1)
        program.constrain(name, [each(columns), present], at_most(0), t=times)
    effect = instance.problem.sensor_count + instance.resources.factors.index(ability.factor)
    return Actions(
        kind="confusion",
        ability=ability,
        columns=columns,
        times=times,
        source=times - 1,
        effects=np.full(len(times), effect),
    )


def add_no_overlap(program: Program, copies: list[AgentCopy], horizon: int) -> Index:
    """Adds the paper's z, which allows one confusion at a time. Returns its variables by time."""
    terms = []
    for actions in (a for copy in copies for a in copy.actions if a.kind == "confusion"):
        ends = np.minimum(actions.times + actions.ability.duration, horizon)
        source, time = program.spans(actions.times, ends)
        terms.append(Term(time - 1, actions.columns[source], -1))
    if not terms:
        return np.full(horizon + 1, ABSENT)
    times = np.arange(1, horizon + 1)
    confused = program.variables("confused", t=times)
    program.constrain("one_confusion", [each(confused), *terms], exactly(0), t=times)
    return np.append(ABSENT, confused)


def add_budget(program: Program, instance: Instance, copies: list[AgentCopy]) -> None:
    """Adds the budget's rows, scaled so that a solver's tolerance is relative to the budget."""
    budget = instance.problem.max_cost
    paid = [(copy, a) for copy in copies for a in copy.actions if a.ability.cost]
    if not paid:
        return
    costs = {actions.ability.cost for _, actions in paid}
    # If all actions cost the same, a limit on their number says the same with no rounding.
    unit, limit = (budget, 1.0) if budget else (1.0, 0.0)
    if len(costs) == 1:
        unit, limit = costs.pop(), times_affordable(instance.problem, paid[0][1].ability)
    limit = min(limit, sum(len(actions.columns) for _, actions in paid))
    spending = [(w, Term(0, a.columns, a.ability.cost / unit)) for w, a in paid]
    program.constrain("budget", [term for _, term in spending], at_most(limit))
    if Rule.RUNNER_BUDGET not in instance.rules:
        return
    # RUNNER_BUDGET: a runner that takes no part spends nothing, and one that does is held to the
    # row above. So whole solutions are untouched, but fractions of runners cannot pool the budget.
    for runner in (copy for copy in copies if copy.role == "runner"):
        own = [term for copy, term in spending if copy is runner]
        program.constrain(
            f"budget_{runner.name}", [*own, Term(0, runner.takes_part, -limit)], at_most(0)
        )


def forbid_spending(program: Program, copies: list[AgentCopy], values: Floats) -> None:
    """Cuts off a solution that a solver's tolerance let over the budget.

    From then on, a solution must take fewer actions than this one did at one cost or another.
    """
    paid = [a for copy in copies for a in copy.actions if a.ability.cost]
    bought: Counter[float] = Counter()
    for actions in paid:
        bought[actions.ability.cost] += round(values[actions.columns].sum())
    name = f"cut{program.row_count}"
    fewer = program.variables(f"{name}_fewer", cost=np.arange(len(bought)))
    program.constrain(name, [Term(0, fewer)], at_least(1))
    for switch, (cost, count) in zip(fewer, bought.items(), strict=True):
        columns = np.concatenate([a.columns for a in paid if a.ability.cost == cost])
        terms = [Term(0, columns), Term(0, switch, len(columns) - count + 1)]
        program.constrain(f"{name}_{switch}", terms, at_most(len(columns)))


def add_cooldown(program: Program, copy: AgentCopy, actions: Actions) -> None:
    """Allows one action in any `cooldown` + 1 steps, even if that is longer than the horizon."""
    cooldown = actions.ability.cooldown
    if not cooldown and not copy.unrouted:
        return
    times = np.arange(1, max(copy.last_time - cooldown, 1) + 1)
    source, begins = program.spans(
        np.maximum(actions.times - cooldown, 1), np.minimum(actions.times, times[-1])
    )
    name, taken = (
        f"cooldown_{actions.kind}_{copy.name}",
        Term(begins - 1, actions.columns[source]),
    )
    if copy.role == "either":
        program.constrain(name, [taken], at_most(1), t=times)
    else:
        program.constrain(name, [taken, Term(times - 1, copy.takes_part, -1)], at_most(0), t=times)


def add_dwell(program: Program, copy: AgentCopy, actions: Actions) -> None:
    """Adds the rows by which an action rules out any move that would begin during its dwell."""
    if not actions.ability.dwell or copy.unrouted:
        return
    times = np.arange(copy.last_time + 1)
    acted, later = program.spans(times + 1, np.minimum(times + actions.ability.dwell, times[-1]))
    source, row = program.members(np.searchsorted(acted, np.arange(len(times) + 1)), actions.times)
    terms = [
        Term(row, actions.columns[source]),
        each(copy.moved[later]),
        each(np.full(len(later), copy.takes_part), -1),
    ]
    program.constrain(f"dwell_{actions.kind}_{copy.name}", terms, at_most(0), t=acted, u=later)


def add_printed_dwell(program: Program, copy: AgentCopy, actions: Actions) -> None:
    """Adds the paper's dwell rows: after acting on a vertex, the agent stays or withdraws."""
    if actions.nodes is None:
        positions = np.flatnonzero(copy.time > 0)
        causes = [copy.columns[positions], actions.columns[copy.time[positions] - 1]]
    else:
        positions = copy.position(actions.nodes, actions.times)
        causes = [actions.columns]
    times = copy.time[positions]
    ends = np.minimum(times + actions.ability.dwell, len(copy.gone) - 1)
    cause, later = program.spans(times + 1, ends)
    terms = [
        each(copy.gone[later]),
        each(copy.column(copy.node[positions[cause]], later)),
        *(each(columns[cause], -1) for columns in causes),
    ]
    name = f"dwell_{actions.kind}_{copy.name}"
    program.constrain(
        name, terms, at_least(1 - len(causes)), **copy.labels(positions[cause]), u=later
    )
