"""Ties the effects that an agent counts on to the actions that give them."""

from typing import NamedTuple

import numpy as np

from sidestep.solvers.mip.copies import AgentCopy
from sidestep.solvers.mip.looks import Exposure
from sidestep.solvers.mip.program import ABSENT, Index, Program, Term, at_most


class Demand(NamedTuple):
    """Variable `columns[i]` counts on the effect `effects[i]` during the look `looks[i]`."""

    columns: Index
    effects: Index
    looks: Index


def link_effects(
    program: Program, copy: AgentCopy, copies: list[AgentCopy], exposure: Exposure, demand: Demand
) -> None:
    """Looks with one time and channel exclude each other, so one row for an effect covers them."""
    span, suppliers = copy.last_time + 1, [other for other in copies if other.can_serve(copy)]
    channels = exposure.channels[demand.looks]
    moments = demand.effects * span + exposure.times[demand.looks]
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
    """For row i, the actions that give `effects[i]` at `times[i]`. Sorted by effect and time."""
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
