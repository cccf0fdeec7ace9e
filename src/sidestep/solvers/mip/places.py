"""Where an agent can be. With an exit, each vertex is two places: before the target and after."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from sidestep.model.problem import Flags, Floats, Problem
from sidestep.solvers.mip.program import Index
from sidestep.support.watch import Watch


class Places:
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

    def labels(self, places: Index, key: str = "v") -> dict[str, Any]:
        """How places are spelt in the names of variables and rows."""
        legs = {f"{key}leg": places // self._size + 1} if self.count > self._size else {}
        return {key: self.vertex[places], **legs}

    def cost_from(self, origins: list[int], tolls: Floats, leavable: Flags | None = None) -> Floats:
        """The least sum of the tolls of places entered, on the way to each place."""
        graph = self._graph(tolls, leavable)
        return np.asarray(dijkstra(graph, indices=origins, min_only=True))

    def cost_to(self, fees: Floats, tolls: Floats) -> Floats:
        """From each place, the least sum of tolls and of the fee of the place where one stops."""
        stops = np.flatnonzero(np.isfinite(fees))
        back = self._graph(tolls).T.tocsr()
        rows = (
            np.concatenate([back.data, fees[stops]]),
            np.concatenate([back.indices, stops]).astype(np.int32),
            np.append(back.indptr, back.nnz + len(stops)).astype(np.int32),
        )
        self._watch.check()
        graph = sparse.csr_array(rows, shape=(self.count + 1, self.count + 1))
        return np.asarray(dijkstra(graph, indices=self.count)[:-1])

    def cost_to_end(self, tolls: Floats) -> Floats:
        return self.cost_to(np.where(np.arange(self.count) == self.end, 0, np.inf), tolls)

    def cheapest_walk(self, origins: list[int], tolls: Floats) -> list[int]:
        """The places from one of the origins to the end; empty if there is no way."""
        costs, before, _ = dijkstra(
            self._graph(tolls), indices=origins, min_only=True, return_predecessors=True
        )
        walk = [self.end] if np.isfinite(costs[self.end]) else []
        while walk and before[walk[-1]] >= 0:
            walk.append(int(before[walk[-1]]))
        return walk[::-1]

    def _graph(self, tolls: Floats, leavable: Flags | None = None) -> Any:
        """SciPy takes a stored 0 as a free edge, and never crosses an infinite one."""
        self._watch.check()
        weights = tolls[self.heads]
        if leavable is not None:
            weights[~leavable[self.tails]] = np.inf
        rows = weights, self.heads.astype(np.int32), self.starts.astype(np.int32)
        return sparse.csr_array(rows, shape=(self.count, self.count))
