"""The answer of `place`."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from sidestep.model.result import FORMAT_VERSION, Result, Status
from sidestep.scenario.model import Scenario
from sidestep.scenario.schema import Sensor
from sidestep.scenario.schema.base import plain


@dataclass(frozen=True)
class CurvePoint:
    """The best layout for every spend from this point's `cost` up to that of the next point.

    `status` and `bound` are about the layout. `plan` is the status of the agents' best plan against
    it, which `time`, `ped` and `log_ped` describe.
    """

    cost: float
    chosen: tuple[str, ...]
    status: Literal["optimal", "feasible"]
    bound: float | None
    plan: Status
    time: int | None
    ped: float | None
    log_ped: float | None


@dataclass(frozen=True)
class Placement:
    """The sensors to add, and the agents' best plans `before` and `after` they are added.

    The status `optimal` is a proof over all layouts; otherwise `reason` says why there is no proof.
    `bound` is the most that any layout within the spend can do: the lowest PED for `safest`, or the
    longest time for `fastest` (None if a layout may leave no plan). `scenario` has the chosen
    sensors added.
    """

    status: Literal["optimal", "feasible", "unknown"]
    chosen: tuple[str, ...]
    cost: float
    bound: float | None
    before: Result
    after: Result
    spend: float
    scenario: Scenario = field(repr=False)
    curve: tuple[CurvePoint, ...] = field(default=(), repr=False)
    reason: str | None = None
    seconds: float = field(default=0.0, repr=False)
    stats: Mapping[str, float] = field(default_factory=dict, repr=False)

    @property
    def sensors(self) -> Sequence[Sensor]:
        """The chosen candidates, as they stand at the end of the scenario's sensors."""
        return self.scenario.sensors[len(self.scenario.sensors) - len(self.chosen) :]

    def to_dict(self) -> dict[str, Any]:
        """Return the data that `sidestep place --json` prints."""
        return {
            "version": FORMAT_VERSION,
            "status": self.status,
            "chosen": list(self.chosen),
            "cost": self.cost,
            "bound": self.bound,
            "before": self.before.to_dict(),
            "after": self.after.to_dict(),
            "spend": self.spend,
            "sensors": [
                {key: value for key, value in plain(sensor).items() if not callable(value)}
                for sensor in self.sensors
            ],
            "curve": [asdict(point) | {"chosen": list(point.chosen)} for point in self.curve],
            "reason": self.reason,
            "seconds": self.seconds,
            "stats": dict(self.stats),
        }
