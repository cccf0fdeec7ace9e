"""Ties the help that an agent counts on to the actions that give it."""

from typing import NamedTuple

import numpy as np

from sidestep.solvers.mip.program import ABSENT, Index, Program, Term, at_most
from sidestep.solvers.mip.walker import Walker


class Needs(NamedTuple):
    """Variable `columns[i]` counts on the aid `aids[i]` at `times[i]`."""

    columns: Index
    aids: Index
    times: Index


def add_aid(program: Program, walker: Walker, walkers: list[Walker], needs: Needs) -> None:
    """An agent is on one vertex at a time, so one row for each aid and time covers them all."""
    span = walker.last_time + 1
    keys, row = np.unique(needs.aids * span + needs.times, return_inverse=True)
    aids, times = np.divmod(keys, span)
    givers = [other for other in walkers if other.can_serve(walker)]
    terms = [Term(row, needs.columns), *supply(program, givers, aids, times, -1)]
    program.constrain(f"aided_{walker.name}", terms, at_most(0), aid=aids + 1, t=times)


def supply(
    program: Program, walkers: list[Walker], aids: Index, times: Index, weight: float
) -> list[Term]:
    """For row i, the actions that give `aids[i]` at `times[i]`. Rows are sorted by aid and time."""
    span = int(times.max(initial=ABSENT)) + 1
    keys = aids * span + times
    terms = []
    for actions in (actions for walker in walkers for actions in walker.actions):
        begins = actions.times[actions.source]
        ends = np.minimum(begins + actions.ability.duration, span - 1)
        first = np.searchsorted(keys, actions.aids * span + begins)
        last = np.searchsorted(keys, actions.aids * span + ends, "right") - 1
        gift, row = program.spans(first, last)
        terms.append(Term(row, actions.columns[actions.source[gift]], weight))
    return terms
