"""What a solve or a check hands back, in the scenario's own names and coordinates."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Protocol

from sidestep.model.display import result_html
from sidestep.model.plan import Action, Route

Status = Literal["optimal", "feasible", "infeasible", "unknown"]

FORMAT_VERSION = 1


class PathSource(Protocol):
    """Works out the fields of an `AgentPlan` that have an entry for every step."""

    def path(self) -> tuple[tuple[float, float], ...]: ...

    def vertices(self) -> tuple[str | None, ...] | None: ...


@dataclass(frozen=True)
class AgentPlan:
    """One agent's part of a result. `path[t]` is its position at step t.

    `vertices` gives the path by name, with None for a step between two vertices. It is None itself
    unless positions alone would be ambiguous. Both may be very long, so a solve leaves them to be
    worked out when they are first read.
    """

    name: str
    path: tuple[tuple[float, float], ...]
    actions: tuple[Action, ...] = ()
    # A plain default would be a class attribute, which `__getattr__` could not stand in for.
    vertices: tuple[str | None, ...] | None = field(default_factory=lambda: None)
    _start_time: ClassVar[int | None] = None
    """The result's start time, for code that is handed its agents alone."""

    @classmethod
    def _deferred(cls, name: str, route: Route, origin: PathSource) -> "AgentPlan":
        agent = object.__new__(cls)
        vars(agent).update(name=name, actions=route.actions, _origin=origin)
        if route.start_time is not None:
            vars(agent)["_start_time"] = route.start_time
        return agent

    if not TYPE_CHECKING:  # or a type checker would accept any attribute

        def __getattr__(self, name: str) -> Any:
            if name not in ("path", "vertices"):
                raise AttributeError(f"'AgentPlan' object has no attribute {name!r}")
            return vars(self).setdefault(name, getattr(self._origin, name)())

    def __getstate__(self) -> dict[str, Any]:
        """A copy or a pickle holds the fields themselves, and nothing of where they came from."""
        state = {own.name: getattr(self, own.name) for own in fields(self)}
        return state if self._start_time is None else state | {"_start_time": self._start_time}

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "path": [list(point) for point in self.path],
            "actions": [action._asdict() for action in self.actions],
            **({"vertices": list(self.vertices)} if self.vertices else {}),
        }


@dataclass(frozen=True)
class Result:
    """The answer to a scenario. Without a plan, `time`, `ped`, `log_ped` and `cost` are None.

    `bound` is the proven limit on the objective: the least time for `fastest`, the highest PED for
    `safest`, and the least `interruption_estimate` for `weakest`. `reason` says why there is no
    plan or no proof. `stats` holds the solver's own counts, whose keys may change between releases.
    The fields after it are None where the scenario cannot give them; `distance` and `ascent` are
    those of the agent that completes the mission.
    """

    status: Status
    time: int | None = None
    ped: float | None = None
    log_ped: float | None = None
    cost: float | None = None
    bound: float | None = None
    solver: str = "search"
    seconds: float = 0.0
    agents: tuple[AgentPlan, ...] = field(default=(), repr=False)
    reason: str | None = None
    stats: Mapping[str, float] = field(default_factory=dict, repr=False)
    step_seconds: float | None = field(default=None, repr=False)
    duration_seconds: float | None = field(default=None, repr=False)
    distance: float | None = field(default=None, repr=False)
    ascent: float | None = field(default=None, repr=False)
    interruption: float | None = field(default=None, repr=False)
    last_timely_step: int | None = field(default=None, repr=False)
    interruption_estimate: float | None = field(default=None, repr=False)
    gap: float | None = field(default=None, repr=False)
    start_time: int | None = field(default=None, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The result format, ready for `json.dump`."""
        return {
            "version": FORMAT_VERSION,
            "status": self.status,
            "time": self.time,
            "ped": self.ped,
            "log_ped": self.log_ped,
            "cost": self.cost,
            "bound": self.bound,
            "solver": self.solver,
            "seconds": self.seconds,
            "agents": [agent.to_dict() for agent in self.agents],
            "reason": self.reason,
            "stats": dict(self.stats),
            "step_seconds": self.step_seconds,
            "duration_seconds": self.duration_seconds,
            "distance": self.distance,
            "ascent": self.ascent,
            "interruption": self.interruption,
            "last_timely_step": self.last_timely_step,
            "interruption_estimate": self.interruption_estimate,
            "gap": self.gap,
            "start_time": self.start_time,
        }

    def _repr_html_(self) -> str:
        return result_html(self.to_dict())
