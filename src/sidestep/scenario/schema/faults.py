"""Pydantic's errors, reworded to give the value found and the mend."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from sidestep.scenario.schema.descriptions import descriptions
from sidestep.support.errors import Fault, FieldPath, InputError, choose_from, shown, suggestion

_KINDS = {
    "a number": ("float_type", "float_parsing"),
    "a whole number": ("int_type", "int_parsing", "int_from_float"),
    "a time with its unit (as in 90 s)": ("time_type",),
    "a speed with its unit (as in 5 km/h)": ("speed_type",),
    "true or false": ("bool_type", "bool_parsing"),
    "a name (in quotes if need be)": ("string_type",),
    "a list in [brackets]": ("tuple_type", "list_type", "is_instance_of", "sequence_str"),
    "a mapping in {braces}": ("dict_type", "model_type"),
    "(in Python) a function": ("callable_type",),
}
_EXPECTED = {error: kind for kind, errors in _KINDS.items() for error in errors}
_MENDS = {
    "finite_number": "give a finite number",
    "greater_than": "give a number above {gt:,.13g}",
    "greater_than_equal": "give a number that is {ge:,.13g} or more",
    "less_than_equal": "give a number that is {le:,.13g} or less",
    "string_too_short": "give a name",
    "too_short": "it holds {actual_length}, so give at least {min_length}",
    "too_long": "give at most {max_length:,} items",
}
_OTHER_WORDS = {
    "range": "radius",
    "radius": "range",
    "fov": "field_of_view",
    "id": "name",
    "nodes": "vertices",
    "start": "at",
    "at": "start",
}


def faults_of(error: ValidationError, model: type[BaseModel], data: Any) -> list[Fault]:
    """The faults in the data given for one part. Its own parts have already worded theirs."""
    faults: list[Fault] = []
    wrong_kinds: dict[FieldPath, list[ErrorDetails]] = {}
    meant = {_key_meant(key, model) for key in data if key not in _keys(model)}
    for details in error.errors(include_url=False):
        field = _field(details, data)
        if details["type"] in _EXPECTED or details["type"] == "literal_error":
            wrong_kinds.setdefault(field, []).append(details)
        elif details["type"] != "missing" or field[0] in data or field[0] not in meant:
            faults += _faults(details, field, model)
    # A union fails once for each kind that it takes. If one kind got further, that was meant.
    entered = {fault.field[:n] for fault in faults for n in range(len(fault.field) + 1)}
    entered |= {field[:n] for field in wrong_kinds for n in range(len(field))}
    faults += [
        Fault(_wrong_kind(all_details), field)
        for field, all_details in wrong_kinds.items()
        if field not in entered
    ]
    order = {key: position for position, key in enumerate(data)}
    return sorted(dict.fromkeys(faults), key=lambda fault: order.get(fault.field[0], len(order)))


def _field(details: ErrorDetails, data: Any) -> FieldPath:
    """An error's place in the data, without the labels that unions add."""
    field: list[str | int] = []
    for key in details["loc"]:
        if isinstance(data, Mapping):
            present = key in data
        else:
            present = isinstance(data, list | tuple) and isinstance(key, int) and key < len(data)
        if present:
            field.append(key)
            data = data[key]
    return tuple(field) or details["loc"][:1]


def _faults(details: ErrorDetails, field: FieldPath, model: type[BaseModel]) -> Sequence[Fault]:
    kind, value, context = details["type"], details["input"], details.get("ctx", {})
    if isinstance(inner := context.get("error"), InputError):
        return [replace(fault, field=field + fault.field) for fault in inner.faults]
    if kind == "extra_forbidden":
        return [Fault(f"unknown key; {_key_mend(str(field[-1]), value, model)}", field)]
    if kind == "missing" and len(details["loc"]) == 1:
        hint = descriptions(model).get(str(field[0]), "").rstrip(".")
        return [Fault(f"is missing; add {hint[:1].lower() + hint[1:] or 'it'}", field)]
    if kind == "missing":
        hint = "that is too few items; add the rest"
    else:
        hint = _MENDS[kind].format(**context) if kind in _MENDS else details["msg"]
    if context.get("le") == 1:
        hint = "give a number from 0 to 1" + _as_fraction(value)
    return [Fault(f"found {shown(value)}; {hint}", field)]


def _wrong_kind(all_details: Sequence[ErrorDetails]) -> str:
    value = all_details[0]["input"]
    kinds = [_EXPECTED.get(d["type"]) or d["ctx"]["expected"] for d in all_details]
    kinds.sort(key=lambda kind: "unit" in kind)  # the longest phrase reads best at the end
    hint = "give " + ", or ".join(dict.fromkeys(kinds)).replace("False", "false")
    if isinstance(value, str):
        if close := suggestion(value, re.findall(r"'(\w+)'", hint)):
            hint = f"did you mean {close!r}?"
        elif re.fullmatch(r"-?\d+,\d+", value):
            hint += ", with a point for decimals and no other separator"
        elif re.fullmatch(r"\d+(\.\d+)? ?%", value):
            hint += _as_fraction(value.rstrip(" %"))
    return f"found {'nothing' if value is None else shown(value)}; {hint}"


def _as_fraction(percent: Any) -> str:
    number = float(percent)
    return f" (for {number:g}% write {number / 100:g})" if number <= 100 else ""


def _key_meant(key: str, model: type[BaseModel]) -> str | None:
    if _OTHER_WORDS.get(key) in _keys(model):
        return _OTHER_WORDS[key]
    if key in ("position", "pos", "location", "x", "y"):
        return next((name for name in ("at", "start") if name in _keys(model)), None)
    return suggestion(key, _keys(model))


def _key_mend(key: str, value: Any, model: type[BaseModel]) -> str:
    if value is None and key.isdigit():
        return "write decimals with a point, not a comma"
    if value is None and ":" in key:
        return "put a space after the colon"
    homes = [name for name, part in _parts_of(model) if key in part.model_fields]
    if homes:
        return f"it belongs under {' or '.join(homes)}"
    return choose_from(_key_meant(key, model) or key, list(_keys(model)))


def _parts_of(model: type[BaseModel]) -> Iterator[tuple[str, type[BaseModel]]]:
    for name, field in _keys(model).items():
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                yield name, kind


def _keys(model: type[BaseModel]) -> dict[str, FieldInfo]:
    """The fields under the names that users type."""
    return {field.alias or name: field for name, field in model.model_fields.items()}
