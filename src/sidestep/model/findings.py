"""The types that the analyses return."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from types import MappingProxyType
from typing import Any, Literal, TypeVar

from sidestep.model.display import results_html
from sidestep.model.result import FORMAT_VERSION, Result, Status

Listed = TypeVar("Listed", bound=Result)

Kind = Literal["solve", "frontier", "options"]
"""The command that found some results."""

Row = dict[str, Any]
"""One line of a sweep's table, by column."""


class Shortlist(list[Listed]):
    """A list of results, with the `status` of the whole and the `reason` why it is empty or short.

    An empty list alone could not tell "there is no plan" from "stopped before finding one".
    """

    def __init__(
        self, results: Iterable[Listed], status: Status, reason: str | None = None
    ) -> None:
        super().__init__(results)
        self.status: Status = status
        self.reason = reason

    def to_dict(self, key: str = "options") -> dict[str, Any]:
        """Return the list as plain data, with the results under `key`."""
        return {
            "version": FORMAT_VERSION,
            "status": self.status,
            "reason": self.reason,
            key: [result.to_dict() for result in self],
        }

    def _repr_html_(self) -> str:
        return results_html([result.to_dict() for result in self], self.status, self.reason)


class Frontier(Shortlist[Result]):
    """The frontier at the scenario's own budget. `curves` has one for each budget asked for.

    `tolerance` is 0 unless the list has been thinned. For every plan that was then left out, the
    list has a point that is at least as fast and whose PED is at most `tolerance` lower.
    """

    curves: Mapping[float, "Frontier"] = MappingProxyType({})
    tolerance: float = 0.0

    def to_dict(self, key: str = "points") -> dict[str, Any]:
        curves = [{"budget": budget, **c.to_dict(key)} for budget, c in self.curves.items()]
        return {
            **super().to_dict(key),
            "tolerance": self.tolerance,
            **({"curves": curves} if curves else {}),
        }


@dataclass(frozen=True)
class Option(Result):
    """A result, compared with the options that are listed before it.

    `gives_up` holds the steps lost, the PED lost and the extra cost against the first option
    (negative for a gain), and under `weakest` the rise in the `estimate`. `trade_off` says the same
    in words. `difference` is the difference from the most similar earlier option, and `differs_by`
    names the respects in which that reaches the least difference asked for.
    """

    gives_up: Mapping[str, float] = field(default_factory=dict, repr=False)
    trade_off: str = ""
    difference: float | None = None
    differs_by: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return {
            **super().to_dict(),
            "gives_up": dict(self.gives_up),
            "trade_off": self.trade_off,
            "difference": self.difference,
            "differs_by": list(self.differs_by),
        }


@dataclass(frozen=True)
class Clearance:
    """The smallest safety margin of a plan: its `distance`, and the agent, step and sensor."""

    distance: float
    agent: str
    step: int
    sensor: str


@dataclass(frozen=True)
class Evasion:
    """A plan's mean PED over sampled sensor layouts, and the 95% confidence interval of that mean.

    `share_failing` is the fraction of layouts in which the plan breaks the goal, because its PED is
    0 or below `min_ped`. Under `weakest`, `estimate` is the mean estimate of interruption, with an
    interval of its own.
    """

    chance: float
    low: float
    high: float
    share_failing: float
    samples: int
    seed: int
    position_error: float
    range_error: float
    estimate: float | None = None
    estimate_low: float | None = None
    estimate_high: float | None = None


@dataclass(frozen=True, kw_only=True)
class Loss:
    """The best plan once one sensor or barrier is lost, and what the agents gain by that loss.

    `index` is the position of the sensor or obstacle in the scenario's list. `opens` means that
    there was no plan before the loss and there is one after it; the gains are then None.

    `judged` means that the plans before and after are both proven best. If not, the gains are None,
    unless a plan was found that beats the proven best one. `estimate_gained` is the fall in the
    estimate of interruption, and is None unless the objective is `weakest`.
    """

    index: int
    status: Status
    time: int | None
    ped: float | None
    log_ped: float | None
    steps_gained: int | None
    ped_gained: float | None
    opens: bool
    judged: bool = True
    interruption_estimate: float | None = None
    estimate_gained: float | None = None

    @property
    def result(self) -> Result:
        """The status and the figures of the best plan after the loss, without its agents."""
        estimate = self.interruption_estimate
        return Result(
            self.status, self.time, self.ped, self.log_ped, interruption_estimate=estimate
        )


@dataclass(frozen=True, kw_only=True)
class SensorLoss(Loss):
    """The loss of one sensor, which then sees nothing.

    With `in_link`, the sensor is the alarm of the link of that name, and the link stays open.
    """

    sensor: str
    in_link: bool = False

    @property
    def name(self) -> str:
        return self.sensor


@dataclass(frozen=True, kw_only=True)
class BarrierLoss(Loss):
    """The loss of one barrier's delay. It still blocks the view, and its line sensors remain."""

    barrier: str

    @property
    def name(self) -> str:
        return self.barrier


@dataclass(frozen=True)
class Sensitivity:
    """How a plan stands up to errors in the sensor map, and which defences matter most.

    `result` is the plan that was judged. `clearance` is how far the sensor areas can grow before
    one more of them counts against it. `knockout_clearance` is how far a sensor that the plan must
    disable can move and still be in range. Each is None if it has no limit, or if there is no plan.
    """

    result: Result
    clearance: Clearance | None
    knockout_clearance: Clearance | None
    evasion: Evasion | None
    sensors: tuple[SensorLoss, ...]
    reason: str | None = None
    barriers: tuple[BarrierLoss, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Return the data that `sidestep sensitivity --json` prints."""
        return {
            "version": FORMAT_VERSION,
            "status": self.result.status,
            "reason": self.reason,
            "result": self.result.to_dict(),
            "clearance": self.clearance and asdict(self.clearance),
            "knockout_clearance": self.knockout_clearance and asdict(self.knockout_clearance),
            "evasion": self.evasion and asdict(self.evasion),
            "sensors": [asdict(loss) for loss in self.sensors],
            "barriers": [asdict(loss) for loss in self.barriers],
        }
