"""Probabilistic detection: risk, which is -ln PED, as a linear sum."""

import numpy as np

from sidestep.solvers.mip.copies import AgentCopy
from sidestep.solvers.mip.effects import Demand, link_effects
from sidestep.solvers.mip.instance import Instance
from sidestep.solvers.mip.program import Index, Program, Term, at_least, at_most, each, exactly
from sidestep.solvers.mip.reductions import tolerable

SLACK = 1e-6
"""Keeps rounding from cutting off a plan right on the limit. The replay has the last word."""


def add_patterns(
    program: Program, instance: Instance, copy: AgentCopy, copies: list[AgentCopy], max_risk: float
) -> list[Term]:
    """Each risky position is split among the patterns that it could have. Returns the risk."""
    table, name = instance.risk_table.patterns, copy.name
    risky = _risky_positions(instance, copy)
    unaided = instance.unaided[copy.node[risky]]
    fixed = unaided == instance.best_case[copy.node[risky]]
    positions = risky[~fixed]
    row, pattern = program.members(table.starts, copy.vertex[positions])
    kept = table.risks[pattern] <= max_risk
    row, pattern = row[kept], pattern[kept]
    number = pattern - table.starts[copy.vertex[positions[row]]]
    shares = program.variables(
        f"pattern_{name}", binary=False, **copy.labels(positions[row]), n=number
    )
    terms = [Term(row, shares), each(copy.columns[positions], -1)]
    program.constrain(f"one_pattern_{name}", terms, exactly(0), **copy.labels(positions))
    user, entry = program.members(table.effect_starts, table.sets[pattern])
    demand = Demand(shares[user], table.effects[entry], copy.time[positions[row[user]]])
    link_effects(program, copy, copies, demand)
    return [
        Term(0, copy.columns[risky[fixed]], unaided[fixed]),
        Term(0, shares, table.risks[pattern]),
    ]


def add_products(
    program: Program, instance: Instance, copy: AgentCopy, confused: Index, max_risk: float
) -> list[Term]:
    """The paper's delta, for one confusion factor and no knockouts. Returns the risk."""
    name, positions = copy.name, _risky_positions(instance, copy)
    unaided, least = (
        instance.unaided[copy.node[positions]],
        instance.best_case[copy.node[positions]],
    )
    # Where only confusion makes a step tolerable, delta equals x, and ln Q is not needed.
    needy = ~tolerable(unaided, max_risk)
    terms = [each(copy.columns[positions[needy]]), each(confused[copy.time[positions[needy]]], -1)]
    program.constrain(f"needs_confusion_{name}", terms, at_most(0), **copy.labels(positions[needy]))

    eased = ~needy & (least < unaided)
    labels = copy.labels(positions[eased])
    both = program.variables(f"confused_at_{name}", **labels)
    there = each(copy.columns[positions[eased]], -1)
    then = each(confused[copy.time[positions[eased]]], -1)
    program.constrain(f"if_both_{name}", [each(both), there, then], at_least(-1), **labels)
    program.constrain(f"only_there_{name}", [each(both), there], at_most(0), **labels)
    program.constrain(f"only_then_{name}", [each(both), then], at_most(0), **labels)
    return [
        Term(0, copy.columns[positions], np.where(needy, least, unaided)),
        Term(0, both, least[eased] - unaided[eased]),
    ]


def add_required_ped(program: Program, risk: list[Term], max_risk: float, slack: float) -> None:
    """In shares of the limit, so that a solver's tolerance is relative however small it is."""
    shares = [term._replace(weights=np.divide(term.weights, max_risk)) for term in risk]
    program.constrain("required_ped", shares, at_most(1 + slack))


def _risky_positions(instance: Instance, copy: AgentCopy) -> Index:
    return np.flatnonzero((instance.unaided[copy.node] > 0) & (copy.time > 0))
