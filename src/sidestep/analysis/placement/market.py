"""What may be bought together."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from sidestep.analysis.placement.layouts import Layout
from sidestep.model.problem import Flags, Floats, Ints
from sidestep.world.sensing.candidates import CandidateSensor


class Market(NamedTuple):
    """Each offer's cost and site. `by_site` lists the offers, with those of a site side by side."""

    costs: Floats
    sites: Ints
    by_site: Ints

    def cost_of(self, layout: Layout) -> float:
        return float(self.costs[list(layout)].sum())

    def open_to(self, layout: Layout, money: float) -> Flags:
        """The offers that can join a layout, if all together may cost `money`."""
        is_taken = np.zeros(len(self.sites), np.bool_)
        is_taken[self.sites[list(layout)]] = True
        return np.asarray((self.costs <= money - self.cost_of(layout)) & ~is_taken[self.sites])

    def most_bought(self, money: float) -> int:
        """No layout has more offers than this."""
        return int(np.searchsorted(np.cumsum(np.sort(self.costs)), money, "right"))


def market_of(candidates: Sequence[CandidateSensor]) -> Market:
    numbers: dict[Hashable, int] = {}
    sites = [
        numbers.setdefault(candidate.site or i, len(numbers))
        for i, candidate in enumerate(candidates)
    ]
    return Market(
        costs=np.array([candidate.cost for candidate in candidates], np.float64),
        sites=np.array(sites, np.int32),
        by_site=np.argsort(sites, kind="stable").astype(np.int32),
    )
