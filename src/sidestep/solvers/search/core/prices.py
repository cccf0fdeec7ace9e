"""Looks for the price of a step at which the Lagrangian bound is best."""

import math

from sidestep.solvers.search.core.risk import GRAIN

_CLOSE_ENOUGH = 1.5
_MOST_TRIES = 12


class PriceSearch:
    """The bound has one peak. It strides out until the peak is bracketed, and then closes in."""

    def __init__(self, guess: float, stride: float = 4, rises_first: bool = False) -> None:
        self._guess, self._stride, self._rises_first = guess, stride, rises_first
        self._bounds: dict[float, float] = {}

    def record(self, price: float, bound: float) -> None:
        self._bounds[price] = bound

    def next_price(self) -> float | None:
        """A multiple of the grain, so that sums with it are exact; None once the peak is found."""
        price = self._wanted() if self._bounds else self._guess
        price = price and max(round(price / GRAIN), 1) * GRAIN
        return None if price in self._bounds or len(self._bounds) >= _MOST_TRIES else price

    def _wanted(self) -> float | None:
        best = max(self._bounds, key=self._bounds.__getitem__)
        below = max((price for price in self._bounds if price < best), default=None)
        above = min((price for price in self._bounds if price > best), default=None)
        if below is None or above is None:
            rises = above is None and (below is not None or self._rises_first)
            return best * self._stride if rises else best / self._stride
        wider = below if best / below > above / best else above
        return math.sqrt(best * wider) if max(best / below, above / best) > _CLOSE_ENOUGH else None
