"""What every solver hands back."""

from dataclasses import dataclass, field

from sidestep.model.plan import Plan


def gap_between(value: float, bound: float) -> float:
    """How far a plan's time or risk may be from the best, as a share of it."""
    return min(max(1 - bound / value, 0.0), 1.0) if value > 0 else 0.0


@dataclass(frozen=True)
class Outcome:
    """`proven` means that no plan is better, in either part of the objective, or that none exists.

    Otherwise `bound` may limit the objective from below (steps for `fastest`, risk for `safest`),
    and `reason` says why the solver stopped short.
    """

    plan: Plan | None
    proven: bool
    bound: float | None = None
    reason: str | None = None
    stats: dict[str, float] = field(default_factory=dict)
