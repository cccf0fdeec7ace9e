"""What limits actions: the budget, cooldowns and dwells."""

from collections import Counter

import numpy as np

from sidestep.model.problem import Floats
from sidestep.solvers.mip.copies import Actions, AgentCopy
from sidestep.solvers.mip.instance import Instance
from sidestep.solvers.mip.program import Program, Term, at_least, at_most, each
from sidestep.solvers.mip.resources import times_affordable
from sidestep.solvers.mip.rules import Rule


def add_budget(program: Program, instance: Instance, copies: list[AgentCopy]) -> None:
    """In shares of the budget, so that a solver's tolerance is relative."""
    money = instance.problem.max_cost
    paid = [(copy, a) for copy in copies for a in copy.actions if a.ability.cost]
    if not paid:
        return
    costs = {actions.ability.cost for _, actions in paid}
    # At one price, a count of whole actions says the same with no rounding.
    unit, limit = (money, 1.0) if money else (1.0, 0.0)
    if len(costs) == 1:
        unit, limit = costs.pop(), times_affordable(instance.problem, paid[0][1].ability)
    limit = min(limit, sum(len(actions.columns) for _, actions in paid))
    spending = [(w, Term(0, a.columns, a.ability.cost / unit)) for w, a in paid]
    program.constrain("budget", [term for _, term in spending], at_most(limit))
    if Rule.RUNNER_BUDGET not in instance.rules:
        return
    # RUNNER_BUDGET: a runner that takes no part spends nothing, and one that does is held to the
    # row above. So whole solutions are untouched, but fractions of runners cannot pool the money.
    for runner in (copy for copy in copies if copy.role == "runner"):
        own = [term for copy, term in spending if copy is runner]
        program.constrain(
            f"budget_{runner.name}", [*own, Term(0, runner.takes_part, -limit)], at_most(0)
        )


def forbid_spending(program: Program, copies: list[AgentCopy], values: Floats) -> None:
    """Cut off a solution that a tolerance let over the budget: fewer actions at some price."""
    paid = [a for copy in copies for a in copy.actions if a.ability.cost]
    bought: Counter[float] = Counter()
    for actions in paid:
        bought[actions.ability.cost] += round(values[actions.columns].sum())
    name = f"cut{program.row_count}"
    fewer = program.variables(f"{name}_fewer", price=np.arange(len(bought)))
    program.constrain(name, [Term(0, fewer)], at_least(1))
    for switch, (cost, count) in zip(fewer, bought.items(), strict=True):
        columns = np.concatenate([a.columns for a in paid if a.ability.cost == cost])
        terms = [Term(0, columns), Term(0, switch, len(columns) - count + 1)]
        program.constrain(f"{name}_{switch}", terms, at_most(len(columns)))


def add_cooldown(program: Program, copy: AgentCopy, actions: Actions) -> None:
    """At most one action in any window of cooldown + 1 steps, even one longer than the horizon."""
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
    """An action rules out any move that would begin during its dwell."""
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
    """After an action on a vertex, the agent is on that vertex or gone."""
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
