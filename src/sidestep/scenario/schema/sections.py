"""The top-level keys of a scenario."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import Field

from sidestep.scenario.schema import (
    Agent,
    Candidate,
    Confusion,
    Detection,
    Goal,
    Graph,
    Knockout,
    Link,
    Mesh,
    Money,
    Name,
    Obstacle,
    Place,
    Response,
    Sensor,
    Terrain,
    Time,
    Travel,
    Underlay,
    Upgrade,
)
from sidestep.scenario.schema.base import NOT_A_FLAG, Part
from sidestep.support.limits import MAX_AGENTS, MAX_SENSORS, MAX_UPGRADES


class Sections(Part):
    """The fields of a scenario, without the checks that involve several of them."""

    version: Literal[1] = 1
    """The version of this file format."""
    name: Name | None = None
    """A title for briefings and pictures."""
    crs: Name | None = None
    """The coordinate system of the positions in this scenario. EPSG:4326 means [lon, lat]."""
    terrain: Terrain | None = None
    underlay: Underlay | None = None
    step_seconds: Annotated[float, Field(gt=0, le=1e6), NOT_A_FLAG] | None = None
    """The length of a step in seconds. Under travel, Sidestep picks one if this is left out."""
    mesh: Mesh | None = None
    graph: Graph | None = None
    travel: Travel | None = None
    obstacles: Sequence[Obstacle] = ()
    links: Sequence[Link] = ()
    """Culverts, stairs and other ways that the map does not show."""
    target: Place
    """[x, y], snapped to the nearest vertex, or the name of a graph's vertex.

    This is the place that an agent must reach.
    """
    task: Time = 0
    """The time to be spent on the target before it counts as reached."""
    exit: Place | None = None
    """Where the agent that reached the target must get to afterwards."""
    agents: Annotated[Sequence[Agent], Field(min_length=1, max_length=MAX_AGENTS)]
    """A list of agents, each with a name and a start."""
    sensors: Annotated[Sequence[Sensor], Field(max_length=MAX_SENSORS)] = ()
    candidates: Annotated[Sequence[Candidate], Field(max_length=MAX_SENSORS)] = ()
    """Sensors that could be added. Only `place` uses them."""
    upgrades: Annotated[Sequence[Upgrade], Field(max_length=MAX_UPGRADES)] = ()
    """Changes that could be bought, such as a stronger door. Only `place` uses them."""
    start_time: Time | Literal["best", "random"] = "best"
    """When the agents set out, on the clock of the sensors that change.

    With best, they know the timetable and choose their moment. With random, they cannot time it.
    """
    detection: Detection = Field(default_factory=Detection)
    response: Response | None = None
    knockout: Knockout | None = None
    confusion: Confusion | None = None
    budget: Money = 0
    """The most that all actions together may cost."""
    single_agent: bool = False
    """Whether the agents are alternatives, so that only one of them leaves its start."""
    goal: Goal = Field(default_factory=Goal)


def agent_height(scenario: Sections) -> float:
    """Return the height of an agent in metres, which only a terrain can change."""
    default: float = Terrain.model_fields["agent_height"].default
    return scenario.terrain.agent_height if scenario.terrain else default
