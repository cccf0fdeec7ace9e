"""What all parts of a scenario share: they are frozen, and bad values raise `InputError`."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError
from pydantic_core import PydanticKnownError

from sidestep.scenario.schema.descriptions import descriptions
from sidestep.scenario.schema.faults import faults_of
from sidestep.support.errors import Fault, InputError


class Part(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        defer_build=True,
    )

    def __init__(self, /, **data: Any) -> None:
        # Pydantic builds nested parts through here too, so each words its own faults.
        data = {key: _without_numpy(value) for key, value in data.items()}
        try:
            super().__init__(**data)
        except ValidationError as error:
            raise InputError(*faults_of(error, type(self), data)) from None
        if faults := list(self._faults()):
            raise InputError(*faults)

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: Any) -> Any:
        json_schema = handler(schema)
        properties = handler.resolve_ref_schema(json_schema)["properties"]
        for key, text in descriptions(cls).items():
            if key in properties:
                properties[key]["description"] = text
        return json_schema

    def _faults(self) -> Iterator[Fault]:
        """What is wrong between fields that are each valid."""
        yield from ()

    def _unless_one_of(self, *names: str) -> Iterator[Fault]:
        present = [name for name in names if getattr(self, name) is not None]
        if not present:
            yield Fault(f"found no {' or '.join(names)}; add one")
        elif len(present) > 1:
            yield Fault(f"found {' and '.join(present)}; keep only one", (present[-1],))


def given(part: Part) -> dict[str, Any]:
    """The fields of a part that were given, those that identify it first."""
    fields, present = type(part).model_fields, part.model_fields_set
    names = (name for name in ("version", "name", "at", *fields) if name in present)
    return {fields[name].alias or name: getattr(part, name) for name in names}


def plain(value: Any) -> Any:
    """A part as dicts and lists, with only the fields that were given. Functions stay."""
    if isinstance(value, str | float):
        return value
    if isinstance(value, Part):
        value = given(value)
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, Sequence) else value


def _without_numpy(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value


def _refuse_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise PydanticKnownError("float_type")
    return value


def _number_as_name(value: Any) -> Any:
    if isinstance(value, str | bool):
        return value
    number = _without_numpy(value)
    return getattr(value, "text", str(number)) if isinstance(number, int | float) else value


NOT_A_FLAG = BeforeValidator(_refuse_flag)
"""Python counts true as 1; a user who types it for a number has made a mistake."""

MAY_BE_A_NUMBER = BeforeValidator(_number_as_name, json_schema_input_type=str | float)
"""Vertices and agents are often named by numbers."""
