"""The graph that agents move on, and shortest paths in it.

A *node* is a vertex together with how far the mission has come. An *arc* is a move or a wait.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from sidestep.model.plan import UNDER_WAY
from sidestep.model.problem import Flags, Floats, Ints
from sidestep.solvers.mip.program import Index
from sidestep.support.run_control import RunControl


class Runs(NamedTuple):
    """In steps `first` ... `last` of an arc the sensors of a coverage row look. Sorted by arc.

    Looks in one step have different `channels`; a vertex, or a place under way, is channel 0.
    """

    arcs: Index
    first: Index
    last: Index
    rows: Index
    channels: Index

    def at(self, chosen: Index) -> "Runs":
        return Runs._make(column[chosen] for column in self)


@dataclass(frozen=True, eq=False)
class MissionGraph:
    """Arcs are sorted by tail, and none leaves `end`. `stages` name the nodes of one vertex."""

    vertex: Index
    stages: dict[str, Index]
    end: int
    tails: Index
    heads: Index
    times: Index
    is_move: Flags
    runs: Runs
    control: RunControl = field(repr=False)

    @property
    def count(self) -> int:
        return len(self.vertex)

    @cached_property
    def starts(self) -> Index:
        """The arcs of each node, as compressed rows."""
        return np.searchsorted(self.tails, np.arange(self.count + 1))

    @cached_property
    def has_slow_arcs(self) -> bool:
        return bool((self.times > 1).any())

    def labels(self, nodes: Index, key: str = "v") -> dict[str, Any]:
        """How nodes are spelt in the names of variables and rows."""
        stages = {key + name: stage[nodes] for name, stage in self.stages.items()}
        return {key: self.vertex[nodes], **stages}

    def by_node(self, by_vertex: Floats | Ints) -> Any:
        """A value for each node, which is 0 between vertices."""
        return np.where(self.vertex == UNDER_WAY, 0, by_vertex[self.vertex])

    def arc_risks(self, row_risks: Floats, counted: Index | None = None) -> Floats:
        """The risk of each arc and of arriving on its head, or of its first `counted` steps."""
        risks: Floats = self.by_node(row_risks)[self.heads]
        runs, last = self.runs, self.runs.last
        if counted is not None:
            risks[counted < self.times] = 0
            last = np.minimum(last, counted[runs.arcs])
        some = last >= runs.first
        steps = (last - runs.first + 1)[some]
        np.add.at(risks, runs.arcs[some], row_risks[runs.rows[some]] * steps)
        return risks

    def steps_on(self, usable: Flags) -> Floats:
        """Arc costs under which a distance is a time."""
        return np.where(usable, self.times, np.inf)

    def cost_from(self, origins: list[int], costs: Floats) -> Floats:
        """The least sum of arc costs on the way to each node."""
        return np.asarray(dijkstra(self._matrix(costs), indices=origins, min_only=True))

    def cost_to(self, stop_costs: Floats, costs: Floats) -> Floats:
        """From each node, the least sum of arc costs and the cost of the node where one stops."""
        stops = np.flatnonzero(np.isfinite(stop_costs))
        back = self._matrix(costs).T.tocsr()
        rows = (
            np.concatenate([back.data, stop_costs[stops]]),
            np.concatenate([back.indices, stops]).astype(np.int32),
            np.append(back.indptr, back.nnz + len(stops)).astype(np.int32),
        )
        self.control.check()
        matrix = sparse.csr_array(rows, shape=(self.count + 1, self.count + 1))
        return np.asarray(dijkstra(matrix, indices=self.count)[:-1])

    def cost_to_end(self, costs: Floats) -> Floats:
        return self.cost_to(np.where(np.arange(self.count) == self.end, 0, np.inf), costs)

    def cost_with_last_arc(self, origins: list[int], costs: Floats, last_costs: Floats) -> Floats:
        """As `cost_from`, but the arc into each node may be paid for at `last_costs`."""
        totals = self.cost_from(origins, costs)
        np.minimum.at(totals, self.heads, totals[self.tails] + last_costs)
        return totals

    def cheapest_path(self, origins: list[int], costs: Floats) -> list[int]:
        """The node at each step from an origin to the end, or `UNDER_WAY`; empty with no way."""
        totals, before, _ = dijkstra(
            self._matrix(costs), indices=origins, min_only=True, return_predecessors=True
        )
        path = [self.end] if np.isfinite(totals[self.end]) else []
        while path and (tail := int(before[path[-1]])) >= 0:
            self.control.check()
            arcs = np.arange(self.starts[tail], self.starts[tail + 1])
            arcs = arcs[self.heads[arcs] == path[-1]]
            path += [UNDER_WAY] * (self.times[arcs[costs[arcs].argmin()]] - 1) + [tail]
        return path[::-1]

    @cached_property
    def _pairs(self) -> tuple[Index, Index]:
        """Each (tail, head) once, as one number, and which of them each arc joins."""
        pairs, pair_of = np.unique(self.tails * self.count + self.heads, return_inverse=True)
        return pairs, pair_of

    def _matrix(self, costs: Floats) -> Any:
        """SciPy takes a stored 0 as a free arc, and never crosses an infinite one."""
        self.control.check()
        heads, starts = self.heads, self.starts
        if self.has_slow_arcs:  # they may run side by side, and a sparse matrix would add them up
            pairs, pair_of = self._pairs
            cheapest = np.full(len(pairs), np.inf)
            np.minimum.at(cheapest, pair_of, costs)
            costs, heads = cheapest, pairs % self.count
            starts = np.searchsorted(pairs, np.arange(self.count + 1) * self.count)
        rows = costs, heads.astype(np.int32), starts.astype(np.int32)
        return sparse.csr_array(rows, shape=(self.count, self.count))
