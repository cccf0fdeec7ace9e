"""The base class of all parts of a scenario, and the conversions between parts and plain data."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator
from pydantic_core import PydanticKnownError

from sidestep.scenario.schema.descriptions import descriptions
from sidestep.scenario.schema.faults import faults_of
from sidestep.support.errors import Fault, InputError


class Part(BaseModel):
    """A frozen part of a scenario, which raises `InputError` if it is given a bad value."""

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

    @model_validator(mode="wrap")
    @classmethod
    def _with_keys_as_text(cls, data: Any, validate: Callable[[Any], Any]) -> Any:
        """Let a key that is not text be reported as unknown. It could not reach `__init__`."""
        if isinstance(data, dict) and not all(isinstance(key, str) for key in data):
            data = {str(key): value for key, value in data.items()}
        return validate(data)

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: Any) -> Any:
        json_schema = handler(schema)
        properties = handler.resolve_ref_schema(json_schema)["properties"]
        for key, text in descriptions(cls).items():
            if key in properties:
                properties[key]["description"] = text
        return json_schema

    def _faults(self) -> Iterator[Fault]:
        """Yield the conflicts between fields that are each valid. Subclasses override this."""
        yield from ()

    def _unless_one_of(self, *names: str) -> Iterator[Fault]:
        """Yield a fault unless exactly one of these fields is given."""
        present = [name for name in names if getattr(self, name) is not None]
        if not present:
            yield Fault(f"found no {' or '.join(names)}; add one")
        elif len(present) > 1:
            yield Fault(f"found {' and '.join(present)}; keep only one", (present[-1],))


def given(part: Part) -> dict[str, Any]:
    """Return the fields that a part was given, by their keys. Its name and position come first."""
    fields, present = type(part).model_fields, part.model_fields_set
    names = (name for name in ("version", "name", "at", *fields) if name in present)
    return {fields[name].alias or name: getattr(part, name) for name in names}


def plain(value: Any) -> Any:
    """Return a part as dicts and lists, with only the given fields. Functions are kept."""
    if isinstance(value, str | float):
        return value
    if isinstance(value, Part):
        value = given(value)
    value = _without_numpy(value)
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
"""Refuses true and false for a number. Python would count them as 1 and 0, and hide the mistake."""

MAY_BE_A_NUMBER = BeforeValidator(_number_as_name, json_schema_input_type=str | float)
"""Accepts a number as a name, since vertices and agents are often numbered."""
