"""The outcome that every solver returns, and the gap between a plan and a bound."""

from dataclasses import dataclass, field

from sidestep.model.plan import Plan

OUT_OF_WORK = "the work budget was used up"


def gap_between(value: float, bound: float) -> float:
    """Return how far a plan's value may be from the best, as a fraction of that value."""
    return min(max(1 - bound / value, 0.0), 1.0) if value > 0 else 0.0


@dataclass(frozen=True)
class Outcome:
    """A solver's best plan, if it has one, and what it has proven.

    `proven` means that no plan is better in either part of the objective or, if `plan` is None,
    that no plan exists. Otherwise `reason` says why the solver stopped, and `bound` may give a
    lower bound on the value of every plan, in the units of `model.objective.value_of`.
    """

    plan: Plan | None
    proven: bool
    bound: float | None = None
    reason: str | None = None
    stats: dict[str, float] = field(default_factory=dict)
