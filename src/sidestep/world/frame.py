"""The two coordinate systems of a world: the one typed, and the flat one that work is done in."""

import numpy as np
from numpy.typing import ArrayLike

from sidestep.problem import Floats


class Frame:
    """Without a CRS the two are the same. Points are arrays whose last axis is x, y."""

    def to_working(self, points: ArrayLike) -> Floats:
        return np.asarray(points, np.float64)

    def to_typed(self, points: ArrayLike) -> Floats:
        return np.asarray(points, np.float64)
