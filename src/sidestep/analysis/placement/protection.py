"""How bad a layout makes things for the agents."""

import math
from typing import NamedTuple

from sidestep.model.problem import TOLERANCE


class Protection(NamedTuple):
    """The time and risk of the agents' best plan: more is better. For `safest`, time is 0."""

    time: float
    risk: float

    def beats(self, other: "Protection") -> bool:
        """By half the tolerance, so that rounding cannot spoil a plan that does not beat a bar."""
        return self > (other.time, other.risk + TOLERANCE / 2)

    def matches(self, other: "Protection") -> bool:
        return self >= (other.time, other.risk - TOLERANCE)

    def as_bound(self, objective: str) -> float | None:
        """In the terms of a result: steps for `fastest`, PED for `safest`."""
        if objective == "safest":
            return math.exp(-self.risk)
        return int(self.time) if self.time < LONG else None

    @property
    def just_under(self) -> "Protection":
        """The bar that is cleared by whatever matches this."""
        if self == CLOSED:
            return Protection(time=LONG, risk=math.inf)
        return Protection(time=self.time, risk=self.risk - 2 * TOLERANCE)


CLOSED = Protection(time=math.inf, risk=math.inf)
"""There is no plan."""

NONE = Protection(time=0, risk=0.0)

LONG = 1e18
"""More steps than any plan takes."""
