"""The scenario as a whole."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import Field, PrivateAttr

from sidestep.errors import Fault, FieldPath, InputError
from sidestep.limits import MAX_AGENTS, MAX_SENSORS
from sidestep.scenario.parts import (
    ActionTerms,
    Agent,
    Confusion,
    Detection,
    Goal,
    Graph,
    Knockout,
    Mesh,
    Money,
    Obstacle,
    Part,
    Place,
    Sensor,
    Terrain,
)

Terms = TypeVar("Terms", bound=ActionTerms)


class Scenario(Part):
    """A mission: the ground, the agents, the sensors and the goal."""

    version: Literal[1] = 1
    name: str | None = None
    crs: str | None = None
    """The coordinate system of the places typed here; EPSG:4326 means [lon, lat]."""
    terrain: Terrain | None = None
    step_seconds: Annotated[float, Field(gt=0, le=1e6)] | None = None
    """How long a step takes; briefings and tracks then show clock time."""
    mesh: Mesh | None = None
    graph: Graph | None = None
    obstacles: Sequence[Obstacle] = ()
    target: Place
    """[x, y], snapped to the nearest vertex, or the name of a graph's vertex."""
    exit: Place | None = None
    """Where the agent that reached the target must get to afterwards."""
    agents: Annotated[Sequence[Agent], Field(min_length=1, max_length=MAX_AGENTS)]
    sensors: Annotated[Sequence[Sensor], Field(max_length=MAX_SENSORS)] = ()
    detection: Detection = Field(default_factory=Detection)
    knockout: Knockout | None = None
    confusion: Confusion | None = None
    budget: Money = 0
    """The most that all actions together may cost."""
    single_agent: bool = False
    """The agents are alternative starts: only one leaves."""
    goal: Goal = Field(default_factory=Goal)

    _folder: Path = PrivateAttr(default_factory=Path)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], *, folder: str | Path | None = None) -> Self:
        """Build a scenario from plain data. The files that it names are relative to `folder`."""
        scenario = cls.model_validate(data)
        scenario._folder = Path(folder or ".").absolute()
        return scenario

    def to_dict(self) -> dict[str, Any]:
        """The scenario as plain data, with only the fields that were given."""
        return self.model_dump(mode="json", exclude_unset=True)


def error_at(scenario: Scenario, field: FieldPath, message: str) -> InputError:
    """An error about one field, placed in the file that the scenario came from."""
    return InputError(Fault(message, field))


def file_named(scenario: Scenario, name: str, field: FieldPath) -> Path:
    """The local file that a field names."""
    return scenario._folder / name


def sensor_name(scenario: Scenario, index: int) -> str:
    return scenario.sensors[index].name or f"S{index + 1}"


def knockout_of(scenario: Scenario, agent: Agent) -> Knockout | None:
    return _merged(scenario.knockout, agent.knockout)


def confusion_of(scenario: Scenario, agent: Agent) -> Confusion | None:
    return _merged(scenario.confusion, agent.confusion)


def _merged(shared: Terms | None, own: Terms | bool) -> Terms | None:
    if isinstance(own, bool):
        return shared if own else None
    if shared is None:
        return own
    return shared.model_copy(update=own.model_dump(exclude_unset=True, exclude_none=True))
