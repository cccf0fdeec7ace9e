"""The answer of `place`."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from sidestep.model.result import FORMAT_VERSION, Result, Status
from sidestep.scenario.model import Scenario
from sidestep.scenario.schema import Point, Sensor
from sidestep.scenario.schema.base import plain
from sidestep.scenario.study import Study


@dataclass(frozen=True)
class CurvePoint:
    """The best purchase for every spend from this point's `cost` up to that of the next point.

    `status` and `bound` are about the purchase. The other fields describe the agents' best plan
    against it in the worst `case`: `plan` is its status, and `chance` is the chance that it is
    interrupted, as `require` counts it. That chance is 1 if no plan is left, and None if no plan
    is known. `time` is in steps of `step_seconds`, which may differ from one purchase to the next.
    """

    cost: float
    chosen: tuple[str, ...]
    status: Literal["optimal", "feasible"]
    bound: float | None
    plan: Status
    time: int | None
    ped: float | None
    log_ped: float | None
    chance: float | None = None
    case: Mapping[str, str] = field(default_factory=dict)
    step_seconds: float | None = None


@dataclass(frozen=True)
class Item:
    """One thing to buy: a candidate's `sensor`, or an upgrade with the keys that it `changes`.

    `places` holds the points, in the user CRS, at which a map should mark it. It is empty for an
    upgrade that has no place, such as a quicker response.
    """

    name: str
    kind: Literal["sensor", "upgrade"]
    cost: float
    sensor: Sensor | None = None
    changes: tuple[str, ...] = ()
    places: tuple[Point, ...] = ()


@dataclass(frozen=True)
class PlacedCase:
    """The agents' best plans in one case, `before` and `after` the purchase.

    The sensors that are bought stand last in `scenario_after`.
    """

    case: Mapping[str, str]
    before: Result
    after: Result
    scenario_before: Scenario = field(repr=False)
    scenario_after: Scenario = field(repr=False)


@dataclass(frozen=True)
class Placement:
    """What to buy, and the agents' best plans in the worst case `before` and `after` it is bought.

    The status `optimal` is a proof over all purchases, and so is `infeasible`, which means that
    none reaches the level of `require`. Otherwise `reason` says why there is no proof. `hints` has
    sentences on why nothing is bought, and on what would help.

    With `require`, `bound` is the least cost that is not ruled out. Otherwise it is the most that
    any purchase within the spend can do: the lowest PED for `safest`, the highest estimate for
    `weakest`, or the longest time for `fastest` (None if a purchase may leave no plan).

    `original` is the scenario or study as it was given. `study` is that study with the purchase
    made, and `scenario` is its worst case. `cases` lists every case, the worst first.
    """

    status: Status
    chosen: tuple[str, ...]
    cost: float
    bound: float | None
    before: Result
    after: Result
    spend: float | None
    scenario: Scenario = field(repr=False)
    curve: tuple[CurvePoint, ...] = field(default=(), repr=False)
    reason: str | None = None
    seconds: float = field(default=0.0, repr=False)
    stats: Mapping[str, float] = field(default_factory=dict, repr=False)
    require: float | None = None
    items: tuple[Item, ...] = field(default=(), repr=False)
    cases: tuple[PlacedCase, ...] = field(default=(), repr=False)
    hints: tuple[str, ...] = field(default=(), repr=False)
    original: Scenario | Study | None = field(default=None, repr=False)
    study: Study | None = field(default=None, repr=False)

    @property
    def objective(self) -> str:
        """The agents' objective in the worst case."""
        return self.scenario.goal.objective

    @property
    def sensors(self) -> Sequence[Sensor]:
        """The chosen candidates, as they stand at the end of the scenario's sensors."""
        return [item.sensor for item in self.items if item.sensor]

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
            "require": self.require,
            "sensors": [
                {key: value for key, value in plain(sensor).items() if not callable(value)}
                for sensor in self.sensors
            ],
            "items": [{"name": i.name, "kind": i.kind, "cost": i.cost} for i in self.items],
            "cases": [
                {"case": dict(c.case), "before": c.before.to_dict(), "after": c.after.to_dict()}
                for c in self.cases
            ],
            "curve": [asdict(point) | {"chosen": list(point.chosen)} for point in self.curve],
            "reason": self.reason,
            "hints": list(self.hints),
            "seconds": self.seconds,
            "stats": dict(self.stats),
        }
