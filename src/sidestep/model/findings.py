"""What the analyses hand back."""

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
        """Plain data, with the results under `key`."""
        return {
            "version": FORMAT_VERSION,
            "status": self.status,
            "reason": self.reason,
            key: [result.to_dict() for result in self],
        }

    def _repr_html_(self) -> str:
        return results_html([result.to_dict() for result in self], self.status, self.reason)


class Frontier(Shortlist[Result]):
    """The points at the scenario's own budget. `curves` has those of each budget asked for.

    `tolerance` is 0 unless the list is thinned: no plan that is left out has a PED more than that
    above the PED of a point that is as fast.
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
    """A result, compared with the options before it.

    `gives_up` holds the steps lost, the PED lost and the extra cost against the first option
    (negative for a gain), and `trade_off` says the same in words. `difference` is from the most
    alike of the earlier options, and `differs_by` names the respects in which it is enough.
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
    """The narrowest escape of a plan: a `distance`, and where and from which sensor."""

    distance: float
    agent: str
    step: int
    sensor: str


@dataclass(frozen=True)
class Evasion:
    """A plan's mean PED over sampled sensor layouts, and the 95% confidence interval of that mean.

    `share_failing` is the share of layouts in which the plan breaks the goal: PED 0, or below
    `min_ped`.
    """

    chance: float
    low: float
    high: float
    share_failing: float
    samples: int
    seed: int
    position_error: float
    range_error: float


@dataclass(frozen=True, kw_only=True)
class Loss:
    """The best plan once one thing is lost, and its gains on the best plan past all of them.

    `index` is its place in the scenario's list. `opens` means that there was no plan before; the
    gains are then None.
    """

    index: int
    status: Status
    time: int | None
    ped: float | None
    log_ped: float | None
    steps_gained: int | None
    ped_gained: float | None
    opens: bool


@dataclass(frozen=True, kw_only=True)
class SensorLoss(Loss):
    sensor: str

    @property
    def name(self) -> str:
        return self.sensor


@dataclass(frozen=True, kw_only=True)
class BarrierLoss(Loss):
    """A lost barrier delays nobody, but still blocks the view and carries its line sensors."""

    barrier: str

    @property
    def name(self) -> str:
        return self.barrier


@dataclass(frozen=True)
class Sensitivity:
    """How a plan stands up to errors in the sensor map, and which defences matter most.

    `result` is the plan judged. `clearance` is how far the sensor areas can grow before one more
    of them counts against it, and `knockout_clearance` how far a sensor that it relies on
    disabling can move and stay in range. Each is None where it has no limit or there is no plan.
    """

    result: Result
    clearance: Clearance | None
    knockout_clearance: Clearance | None
    evasion: Evasion | None
    sensors: tuple[SensorLoss, ...]
    reason: str | None = None
    barriers: tuple[BarrierLoss, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """What `sidestep sensitivity --json` prints."""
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
