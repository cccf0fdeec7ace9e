"""Probabilistic detection: risk, which is -ln PED, as a linear sum."""

import numpy as np

from sidestep.solvers.mip.aid import Needs, add_aid
from sidestep.solvers.mip.program import Index, Program, Term, at_least, at_most, each, exactly
from sidestep.solvers.mip.reductions import bearable
from sidestep.solvers.mip.setting import Setting
from sidestep.solvers.mip.walker import Walker

SLACK = 1e-6
"""Keeps rounding from cutting off a plan right on the limit. The replay has the last word."""


def add_patterns(
    program: Program, setting: Setting, walker: Walker, walkers: list[Walker], max_risk: float
) -> list[Term]:
    """Each risky cell is split among the patterns of aid that it could have. Returns the risk."""
    table, name = setting.hazards.patterns, walker.name
    risky = _risky_cells(setting, walker)
    plain = setting.plain[walker.place[risky]]
    fixed = plain == setting.least[walker.place[risky]]
    cells = risky[~fixed]
    row, pattern = program.members(table.starts, walker.vertex[cells])
    kept = table.risks[pattern] <= max_risk
    row, pattern = row[kept], pattern[kept]
    number = pattern - table.starts[walker.vertex[cells[row]]]
    shares = program.variables(
        f"pattern_{name}", binary=False, **walker.labels(cells[row]), n=number
    )
    terms = [Term(row, shares), each(walker.columns[cells], -1)]
    program.constrain(f"one_pattern_{name}", terms, exactly(0), **walker.labels(cells))
    user, entry = program.members(table.aid_starts, table.sets[pattern])
    needs = Needs(shares[user], table.aids[entry], walker.time[cells[row[user]]])
    add_aid(program, walker, walkers, needs)
    return [
        Term(0, walker.columns[risky[fixed]], plain[fixed]),
        Term(0, shares, table.risks[pattern]),
    ]


def add_products(
    program: Program, setting: Setting, walker: Walker, confused: Index, max_risk: float
) -> list[Term]:
    """The paper's delta, for one confusion factor and no knockouts. Returns the risk."""
    name, cells = walker.name, _risky_cells(setting, walker)
    plain, least = setting.plain[walker.place[cells]], setting.least[walker.place[cells]]
    # Where only confusion makes a step bearable, delta equals x, and ln Q is not needed.
    needy = ~bearable(plain, max_risk)
    terms = [each(walker.columns[cells[needy]]), each(confused[walker.time[cells[needy]]], -1)]
    program.constrain(f"needs_confusion_{name}", terms, at_most(0), **walker.labels(cells[needy]))

    eased = ~needy & (least < plain)
    labels = walker.labels(cells[eased])
    both = program.variables(f"confused_at_{name}", **labels)
    there = each(walker.columns[cells[eased]], -1)
    then = each(confused[walker.time[cells[eased]]], -1)
    program.constrain(f"if_both_{name}", [each(both), there, then], at_least(-1), **labels)
    program.constrain(f"only_there_{name}", [each(both), there], at_most(0), **labels)
    program.constrain(f"only_then_{name}", [each(both), then], at_most(0), **labels)
    return [
        Term(0, walker.columns[cells], np.where(needy, least, plain)),
        Term(0, both, least[eased] - plain[eased]),
    ]


def add_required_ped(program: Program, risk: list[Term], max_risk: float, slack: float) -> None:
    """In shares of the limit, so that a solver's tolerance is relative however small it is."""
    shares = [term._replace(weights=np.divide(term.weights, max_risk)) for term in risk]
    program.constrain("required_ped", shares, at_most(1 + slack))


def _risky_cells(setting: Setting, walker: Walker) -> Index:
    return np.flatnonzero((setting.plain[walker.place] > 0) & (walker.time > 0))
