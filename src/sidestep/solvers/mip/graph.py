"""Where an agent can be. With an exit, each vertex is two nodes: before the target and after."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from sidestep.model.problem import Flags, Floats, Problem
from sidestep.solvers.mip.program import Index
from sidestep.support.watch import Watch


class MissionGraph:
    """A directed graph in compressed rows. Waiting is an edge; none leaves `end`."""

    def __init__(self, problem: Problem, watch: Watch) -> None:
        self._watch = watch
        size, (starts, neighbours, _) = problem.vertex_count, problem.graph
        legs = 1 if problem.destination == problem.target else 2
        self.count = legs * size
        self.vertex = np.tile(np.arange(size), legs)
        self.end = problem.destination + (legs - 1) * size
        entered = np.arange(self.count)
        entered[problem.target] += (legs - 1) * size  # to step on the target begins the second leg
        self.origins: list[int] = [int(entered[agent.starts[0]]) for agent in problem.agents]

        one_leg = np.insert(neighbours, starts[:-1], np.arange(size))
        heads = entered[np.concatenate([one_leg + leg * size for leg in range(legs)])]
        tails = np.repeat(np.arange(self.count), np.tile(np.diff(starts) + 1, legs))
        self.tails, self.heads = tails[tails != self.end], heads[tails != self.end]
        self.starts = np.searchsorted(self.tails, np.arange(self.count + 1))
        self._size = size

    def labels(self, nodes: Index, key: str = "v") -> dict[str, Any]:
        """How nodes are spelt in the names of variables and rows."""
        legs = {f"{key}leg": nodes // self._size + 1} if self.count > self._size else {}
        return {key: self.vertex[nodes], **legs}

    def cost_from(self, origins: list[int], costs: Floats, leavable: Flags | None = None) -> Floats:
        """The least sum of the costs of nodes entered, on the way to each node."""
        graph = self._graph(costs, leavable)
        return np.asarray(dijkstra(graph, indices=origins, min_only=True))

    def cost_to(self, stop_costs: Floats, costs: Floats) -> Floats:
        """From each node, the least sum of costs and of the fee of the node where one stops."""
        stops = np.flatnonzero(np.isfinite(stop_costs))
        back = self._graph(costs).T.tocsr()
        rows = (
            np.concatenate([back.data, stop_costs[stops]]),
            np.concatenate([back.indices, stops]).astype(np.int32),
            np.append(back.indptr, back.nnz + len(stops)).astype(np.int32),
        )
        self._watch.check()
        graph = sparse.csr_array(rows, shape=(self.count + 1, self.count + 1))
        return np.asarray(dijkstra(graph, indices=self.count)[:-1])

    def cost_to_end(self, costs: Floats) -> Floats:
        return self.cost_to(np.where(np.arange(self.count) == self.end, 0, np.inf), costs)

    def cheapest_walk(self, origins: list[int], costs: Floats) -> list[int]:
        """The nodes from one of the origins to the end; empty if there is no way."""
        costs, before, _ = dijkstra(
            self._graph(costs), indices=origins, min_only=True, return_predecessors=True
        )
        walk = [self.end] if np.isfinite(costs[self.end]) else []
        while walk and before[walk[-1]] >= 0:
            walk.append(int(before[walk[-1]]))
        return walk[::-1]

    def _graph(self, costs: Floats, leavable: Flags | None = None) -> Any:
        """SciPy takes a stored 0 as a free edge, and never crosses an infinite one."""
        self._watch.check()
        weights = costs[self.heads]
        if leavable is not None:
            weights[~leavable[self.tails]] = np.inf
        rows = weights, self.heads.astype(np.int32), self.starts.astype(np.int32)
        return sparse.csr_array(rows, shape=(self.count, self.count))
