"""A switch for each shortcut, so that tests and benchmarks can do without it."""

from typing import NamedTuple


class Rules(NamedTuple):
    """Without any, the search branches on every sensor that sees a refuting plan."""

    knapsack: bool = True
    """Bar the offers that cannot help to spoil some one plan: see `knapsack.narrow`."""
    mixing: bool = True
    """The same for several plans at once: see `branching._narrow_by_mixes`."""
    free_offers: bool = True
    """Start with the offers that take nothing from others: see `Search._free_offers`."""
    swaps: bool = True
    """Look for good layouts by exchanging sensors. It only proposes, and proves nothing."""
    probes: bool = True
    """Keep a bound for the case of a stop, by proving that higher bars cannot be cleared."""
