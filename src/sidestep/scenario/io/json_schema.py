"""The JSON Schema of a scenario file, with which editors complete and check it."""

import json
from typing import Annotated, Any

from pydantic import ConfigDict, Field
from pydantic.json_schema import GenerateJsonSchema

from sidestep.scenario.model import Scenario
from sidestep.scenario.schema import Candidate, Graph, Sensor
from sidestep.scenario.schema.data_files import CandidateFile, GraphFile, SensorFile
from sidestep.support.limits import MAX_SENSORS


class _ScenarioFile(Scenario):
    """A Sidestep scenario: the ground, the sensors, the agents and the goal."""

    model_config = ConfigDict(title="Sidestep scenario")

    schema_address: str = Field("", alias="$schema")
    graph: Graph | GraphFile | None = None  # type: ignore[assignment]
    """A graph of named vertices and their edges, or the file that holds its lines."""
    sensors: Annotated[list[Sensor | SensorFile], Field(max_length=MAX_SENSORS)] | SensorFile = ()  # type: ignore[assignment]
    """A list of sensors and of files that hold sensors, or one such file."""
    candidates: (
        Annotated[list[Candidate | CandidateFile], Field(max_length=MAX_SENSORS)] | CandidateFile
    ) = ()  # type: ignore[assignment]
    """The sensors that could be added, listed or in files as for `sensors`."""


class _WithoutTitles(GenerateJsonSchema):
    """Leaves out the titles of fields, which would only repeat their keys."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def schema_text() -> str:
    """Return the JSON Schema, as `sidestep schema` prints it."""
    schema = _ScenarioFile.model_json_schema(schema_generator=_WithoutTitles)
    return json.dumps({"$schema": _WithoutTitles.schema_dialect, **schema}, indent=1) + "\n"
