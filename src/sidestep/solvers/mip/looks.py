"""Where and when sensors may look at one agent: on its positions, and along its arcs."""

from typing import Any, NamedTuple

import numpy as np

from sidestep.model.plan import UNDER_WAY
from sidestep.model.problem import Flags
from sidestep.solvers.mip.copies import AgentCopy
from sidestep.solvers.mip.instance import Instance
from sidestep.solvers.mip.program import Index, Program, Term


class Stretches(NamedTuple):
    """If variable `columns[i]` is 1, `rows[i]` looks in each of the steps `first` ... `last`."""

    columns: Index
    rows: Index
    channels: Index
    first: Index
    last: Index

    def where(self, chosen: Flags) -> "Stretches":
        return Stretches._make(column[chosen] for column in self)


def timely_stretches(program: Program, instance: Instance, copy: AgentCopy) -> Stretches:
    """Those that are risky without help, and count: see `response.py`."""
    problem, runs, links = instance.problem, instance.graph.runs, copy.links
    runner = copy.role == "runner"
    counted = instance.response.counted if runner and problem.arrive_at is None else None
    held = (copy.time > 0) & (copy.vertex != UNDER_WAY)
    if counted is not None:
        held &= ~instance.response.late_nodes[copy.node]
    link, run = program.spans(
        np.searchsorted(runs.arcs, links.arcs), np.searchsorted(runs.arcs, links.arcs, "right") - 1
    )
    departure, last = copy.time[links.tails[link]], runs.last[run]
    if counted is not None:
        last = np.minimum(last, counted[runs.arcs[run]])
    found = Stretches(
        columns=np.append(copy.columns[held], copy.flow[link]),
        rows=np.append(copy.vertex[held], runs.rows[run]),
        channels=np.append(np.zeros(held.sum(), np.int64), runs.channels[run]),
        first=np.append(copy.time[held], departure + runs.first[run]),
        last=np.append(copy.time[held], departure + last),
    )
    if runner and problem.arrive_at is not None:
        found = found._replace(last=np.minimum(found.last, problem.arrive_at - problem.response))
    return found.where((found.first <= found.last) & (instance.risk_table.unaided[found.rows] > 0))


class Exposure:
    """Stretches cut into single looks, each a coverage row at one time.

    An agent is in one place at a time, so it has at most one look for each time and channel.
    Arcs that share a look therefore share its variables.
    """

    def __init__(self, program: Program, stretches: Stretches) -> None:
        self._program = program
        stretch, times = program.spans(stretches.first, stretches.last)
        keys = np.stack([stretches.channels[stretch], times, stretches.rows[stretch]])
        order = np.lexsort(keys)
        keys = keys[:, order]
        firsts = np.flatnonzero(np.diff(keys, prepend=-1).any(axis=0))
        self.channels, self.times, self.rows = keys[:, firsts]
        self._starts = np.append(firsts, len(order))
        self._columns = stretches.columns[stretch[order]]

    def labels(self, looks: Index | slice = slice(None)) -> dict[str, Any]:
        channels = {"c": self.channels[looks]} if self.channels.any() else {}
        return {"v": self.rows[looks], "t": self.times[looks], **channels}

    def presence(self, looks: Index, weights: Index | float) -> Term:
        """In row i: `weights` times whether the agent is there for look `looks[i]`."""
        row, member = self._program.members(self._starts, looks)
        return Term(row, self._columns[member], np.broadcast_to(weights, len(looks))[row])
