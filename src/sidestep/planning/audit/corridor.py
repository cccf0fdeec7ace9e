"""The cheapest way along a corridor round a piece of route, past the lines that cut it."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
import shapely
from shapely import Geometry, STRtree

from sidestep.model.problem import Floats


class Corridor:
    """The ground within `reach` of a line, cut into cells by segments that each have a price.

    `segments` has the shape (n, 2, 2). One whose price is infinite cannot be crossed. Cells that
    share only a corner are not joined, so a way through a junction pays for one whole side of it.
    """

    def __init__(self, line: Geometry, reach: float, segments: Floats, prices: Sequence[float]):
        # Near the origin, the points at which segments cross are exact enough to tell them apart.
        self._origin = shapely.get_coordinates(line)[0]
        outline = shapely.get_rings(shapely.buffer(self._local(line), reach, quad_segs=4))
        lines = np.append(shapely.linestrings(segments - self._origin), outline)
        self._cells = shapely.get_parts(
            shapely.polygonize(shapely.get_parts(shapely.union_all(lines)))
        )
        beside = defaultdict(list)
        for ring, cell in zip(*shapely.get_rings(self._cells, return_index=True), strict=True):
            for side in pairwise(map(tuple, shapely.get_coordinates(ring).tolist())):
                beside[min(side), max(side)].append(int(cell))
        shared = {side: cells for side, cells in beside.items() if len(cells) == 2}
        middles = shapely.points(np.reshape(list(shared), (-1, 2, 2)).mean(axis=1))
        sides, under = STRtree(lines).query(middles, "dwithin", 1e-6 * reach)
        costs = np.zeros(len(shared))
        np.maximum.at(costs, sides, np.append(prices, [math.inf] * len(outline))[under])
        self._neighbours = defaultdict(list)
        for (one, other), cost in zip(shared.values(), costs.tolist(), strict=True):
            self._neighbours[one].append((other, cost))
            self._neighbours[other].append((one, cost))

    def cells_near(self, shape: Geometry, distance: float) -> list[int]:
        """Return the cells that come within a distance of a shape."""
        return np.flatnonzero(shapely.dwithin(self._cells, self._local(shape), distance)).tolist()

    def points_near(self, point: Geometry, distance: float) -> Floats:
        """Return a point of each cell that comes within a distance of a point."""
        parts = shapely.intersection(self._cells, shapely.buffer(self._local(point), distance))
        return np.asarray(shapely.get_coordinates(shapely.point_on_surface(parts)) + self._origin)

    def least_price(self, starts: Iterable[int], ends: Iterable[int]) -> float:
        """Return the price of the cheapest way from any of some cells to any of some others."""
        queue, goals, settled = [(0.0, cell) for cell in sorted(starts)], set(ends), set()
        while queue:
            price, cell = heapq.heappop(queue)
            if cell in goals:
                return price
            if cell not in settled:
                settled.add(cell)
                for neighbour, cost in self._neighbours[cell]:
                    heapq.heappush(queue, (price + cost, neighbour))
        return math.inf

    def _local(self, shape: Geometry) -> Geometry:
        return shapely.transform(shape, lambda points: points - self._origin)
