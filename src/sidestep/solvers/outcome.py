"""What every solver hands back."""

from dataclasses import dataclass, field

from sidestep.model.plan import Plan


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
