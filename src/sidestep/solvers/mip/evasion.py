"""Probabilistic detection: risk, which is -ln PED, as a linear sum."""

import numpy as np

from sidestep.solvers.mip.copies import AgentCopy
from sidestep.solvers.mip.effects import Demand, link_effects
from sidestep.solvers.mip.instance import Instance
from sidestep.solvers.mip.looks import Exposure, timely_stretches
from sidestep.solvers.mip.program import Index, Program, Term, at_least, at_most, each, exactly
from sidestep.solvers.mip.risks import tolerable

SLACK = 1e-6
"""Keeps rounding from cutting off a plan right on the limit. The replay has the last word."""


def add_patterns(
    program: Program, instance: Instance, copy: AgentCopy, copies: list[AgentCopy], max_risk: float
) -> list[Term]:
    """A look that help could ease is split among its patterns. Returns the risk."""
    risk_table, table, name = instance.risk_table, instance.risk_table.patterns, copy.name
    stretches = timely_stretches(program, instance, copy)
    unaided = risk_table.unaided[stretches.rows]
    fixed = (unaided == risk_table.best_case[stretches.rows]) & tolerable(unaided, max_risk)
    fixed_risks = (unaided * (stretches.last - stretches.first + 1))[fixed]
    exposure = Exposure(program, stretches.where(~fixed))
    look, pattern = program.members(table.starts, exposure.rows)
    kept = tolerable(table.risks[pattern], max_risk)
    look, pattern = look[kept], pattern[kept]
    number = pattern - table.starts[exposure.rows[look]]
    shares = program.variables(f"pattern_{name}", binary=False, **exposure.labels(look), n=number)
    terms = [Term(look, shares), exposure.presence(np.arange(len(exposure.rows)), -1)]
    program.constrain(f"one_pattern_{name}", terms, exactly(0), **exposure.labels())
    share, entry = program.members(table.effect_starts, table.sets[pattern])
    demand = Demand(columns=shares[share], effects=table.effects[entry], looks=look[share])
    link_effects(program, copy, copies, exposure, demand)
    return [Term(0, stretches.columns[fixed], fixed_risks), Term(0, shares, table.risks[pattern])]


def add_products(
    program: Program, instance: Instance, copy: AgentCopy, confused: Index, max_risk: float
) -> list[Term]:
    """The paper's delta, for one confusion factor and no knockouts. Returns the risk."""
    name, table = copy.name, instance.risk_table
    risky = np.flatnonzero((table.unaided[copy.vertex] > 0) & (copy.time > 0))
    unaided, least = table.unaided[copy.vertex[risky]], table.best_case[copy.vertex[risky]]
    # Where only confusion makes a step tolerable, delta equals x, and ln Q is not needed.
    needy = ~tolerable(unaided, max_risk)
    terms = [each(copy.columns[risky[needy]]), each(confused[copy.time[risky[needy]]], -1)]
    program.constrain(f"needs_confusion_{name}", terms, at_most(0), **copy.labels(risky[needy]))

    eased = ~needy & (least < unaided)
    labels = copy.labels(risky[eased])
    both = program.variables(f"confused_at_{name}", **labels)
    there = each(copy.columns[risky[eased]], -1)
    then = each(confused[copy.time[risky[eased]]], -1)
    program.constrain(f"if_both_{name}", [each(both), there, then], at_least(-1), **labels)
    program.constrain(f"only_there_{name}", [each(both), there], at_most(0), **labels)
    program.constrain(f"only_then_{name}", [each(both), then], at_most(0), **labels)
    return [
        Term(0, copy.columns[risky], np.where(needy, least, unaided)),
        Term(0, both, least[eased] - unaided[eased]),
    ]


def add_required_ped(program: Program, risk: list[Term], max_risk: float, slack: float) -> None:
    """In shares of the limit, so that a solver's tolerance is relative however small it is."""
    shares = [term._replace(weights=np.divide(term.weights, max_risk)) for term in risk]
    program.constrain("required_ped", shares, at_most(1 + slack))
