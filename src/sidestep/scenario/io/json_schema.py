"""The JSON Schema of a scenario or a study, with which editors complete and check it."""

import json
from typing import Annotated, Any

from pydantic import ConfigDict, Field
from pydantic.json_schema import GenerateJsonSchema

from sidestep.scenario.cases.choices import BY, OTHERWISE
from sidestep.scenario.model import Scenario
from sidestep.scenario.schema import Candidate, Graph, Sensor
from sidestep.scenario.schema.data_files import CandidateFile, GraphFile, SensorFile
from sidestep.support.limits import MAX_SENSORS

_ANNOTATIONS = ("description", "default")
_CASES = {
    "description": "Makes this a study: the values of each axis, as in {threat: [pair, insider]}.",
    "type": ["object", "null"],
    "additionalProperties": {
        "type": "array",
        "minItems": 1,
        "uniqueItems": True,
        "items": {"type": ["string", "number", "boolean"], "not": {"enum": [BY, OTHERWISE]}},
    },
}
_CHOICE = {
    "description": "A value that depends on an axis, as in {by: threat, pair: 3, otherwise: 1}.",
    "type": "object",
    "required": [BY],
    "properties": {
        BY: {"description": "The name of an axis under cases.", "type": "string"},
        OTHERWISE: {"description": "The value in all other cases. Null leaves the field out."},
    },
}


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
    for part in (schema, *schema["$defs"].values()):
        _allow_choices(part)
    schema["properties"]["cases"], schema["$defs"]["Choice"] = _CASES, _CHOICE
    return json.dumps({"$schema": _WithoutTitles.schema_dialect, **schema}, indent=1) + "\n"


def _allow_choices(schema: dict[str, Any]) -> None:
    """Change a schema so that each value within what it describes may also be a choice."""
    for alternative in (*schema.get("anyOf", ()), *schema.get("oneOf", ())):
        _allow_choices(alternative)
    values = [*schema.get("properties", {}).values(), *schema.get("prefixItems", ())]
    for value in (*values, schema.get("items"), schema.get("additionalProperties")):
        if isinstance(value, dict):
            _allow_choices(value)
            own = {key: value.pop(key) for key in list(value) if key not in _ANNOTATIONS}
            kinds = own["anyOf"] if list(own) == ["anyOf"] else [own]
            value["anyOf"] = [*kinds, {"$ref": "#/$defs/Choice"}]
