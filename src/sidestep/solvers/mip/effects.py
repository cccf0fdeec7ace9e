"""Ties the help that an agent counts on to the actions that give it."""

from typing import NamedTuple

import numpy as np

from sidestep.solvers.mip.copies import AgentCopy
from sidestep.solvers.mip.program import ABSENT, Index, Program, Term, at_most


class Demand(NamedTuple):
    """Variable `columns[i]` counts on the effect `effects[i]` at `times[i]`."""

    columns: Index
    effects: Index
    times: Index


def link_effects(
    program: Program, copy: AgentCopy, copies: list[AgentCopy], demand: Demand
) -> None:
    """An agent is on one vertex at a time, so one row for each effect and time covers them all."""
    span = copy.last_time + 1
    keys, row = np.unique(demand.effects * span + demand.times, return_inverse=True)
    effects, times = np.divmod(keys, span)
    suppliers = [other for other in copies if other.can_serve(copy)]
    terms = [Term(row, demand.columns), *supply(program, suppliers, effects, times, -1)]
    program.constrain(f"supplied_{copy.name}", terms, at_most(0), effect=effects + 1, t=times)


def supply(
    program: Program, copies: list[AgentCopy], effects: Index, times: Index, weight: float
) -> list[Term]:
    """For row i, what gives `effects[i]` at `times[i]`. Rows are sorted by effect and time."""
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
