"""The search for the Lagrange multiplier on time that gives the best bound."""

import math

from sidestep.solvers.search.core.params import SearchParams
from sidestep.solvers.search.core.risk import RESOLUTION


class MultiplierSearch:
    """Proposes multipliers one at a time, and is told the bound that each one gave.

    The bound has a single peak. The search multiplies or divides by `stride` until it has bracketed
    that peak, and then bisects on a logarithmic scale.
    """

    def __init__(
        self, params: SearchParams, guess: float, stride: float = 4, rises_first: bool = False
    ) -> None:
        self._params = params
        self._heuristic_key, self._stride, self._rises_first = guess, stride, rises_first
        self._bounds: dict[float, float] = {}

    def record(self, multiplier: float, bound: float) -> None:
        self._bounds[multiplier] = bound

    def next_multiplier(self) -> float | None:
        """Return the next multiplier to try, or None once the peak is found.

        It is a multiple of `RESOLUTION`, so that sums with it are exact.
        """
        multiplier = self._wanted() if self._bounds else self._heuristic_key
        multiplier = multiplier and max(round(multiplier / RESOLUTION), 1) * RESOLUTION
        return (
            None
            if multiplier in self._bounds or len(self._bounds) >= self._params.multiplier_tries
            else multiplier
        )

    def _wanted(self) -> float | None:
        best = max(self._bounds, key=self._bounds.__getitem__)
        below = max((multiplier for multiplier in self._bounds if multiplier < best), default=None)
        above = min((multiplier for multiplier in self._bounds if multiplier > best), default=None)
        if below is None or above is None:
            rises = above is None and (below is not None or self._rises_first)
            return best * self._stride if rises else best / self._stride
        wider = below if best / below > above / best else above
        return (
            math.sqrt(best * wider)
            if max(best / below, above / best) > self._params.multiplier_precision
            else None
        )
