"""Turns Pydantic's validation errors into faults that give the value found and a hint."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from sidestep.scenario.schema.descriptions import descriptions
from sidestep.support.errors import (
    Alternatives,
    Fault,
    FieldPath,
    InputError,
    choose_from,
    shown,
    suggestion,
)

# The kinds of value that only a file or a program can give. A form words them in its own way.
A_NAME = "a name (in quotes if need be)"
A_LIST = "a list in [brackets]"
A_MAPPING = "a mapping in {braces}"
A_FUNCTION = "(in Python) a function"

_KINDS = {
    "a number": ("float_type", "float_parsing"),
    "a whole number": ("int_type", "int_parsing", "int_from_float"),
    "a time with its unit (as in 90 s)": ("time_type",),
    "a speed with its unit (as in 5 km/h)": ("speed_type",),
    "true or false": ("bool_type", "bool_parsing"),
    A_NAME: ("string_type",),
    A_LIST: ("tuple_type", "list_type", "is_instance_of", "sequence_str"),
    A_MAPPING: ("dict_type", "model_type"),
    A_FUNCTION: ("callable_type",),
}
_EXPECTED = {error: kind for kind, errors in _KINDS.items() for error in errors}
_HINTS = {
    "finite_number": "give a finite number",
    "greater_than": "give a number above {gt:,.13g}",
    "greater_than_equal": "give a number that is {ge:,.13g} or more",
    "less_than_equal": "give a number that is {le:,.13g} or less",
    "string_too_short": "give a name",
    "too_short": "it holds {actual_length}, so give at least {min_length}",
    "too_long": "give at most {max_length:,} items",
}
# Keys that users often type, and the key that they mean if the part has it.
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
    """Return the faults in the data given for one part, in the order of the data's keys.

    The parts nested in it have already worded their own faults, which only gain a longer path here.
    """
    faults: list[Fault] = []
    wrong_kinds: dict[FieldPath, list[ErrorDetails]] = {}
    meant = {_key_meant(key, model) for key in data if key not in _keys(model)}
    for details in error.errors(include_url=False):
        field = _field(details, data)
        if details["type"] in _EXPECTED or details["type"] == "literal_error":
            wrong_kinds.setdefault(field, []).append(details)
        elif details["type"] != "missing" or field[0] in data or field[0] not in meant:
            faults += _faults(details, field, model)
    # A union fails once for each kind of value that it accepts. If the value got past the check of
    # its kind for one of them, that kind was meant, and the other failures are not reported.
    entered = {fault.field[:n] for fault in faults for n in range(len(fault.field) + 1)}
    entered |= {field[:n] for field in wrong_kinds for n in range(len(field))}
    faults += [
        _wrong_kind(all_details).at(*field)
        for field, all_details in wrong_kinds.items()
        if field not in entered
    ]
    order = {key: position for position, key in enumerate(data)}
    return sorted(dict.fromkeys(faults), key=lambda fault: order.get(fault.field[0], len(order)))


def _field(details: ErrorDetails, data: Any) -> FieldPath:
    """Return the path of an error in the data, without the labels that Pydantic adds for unions."""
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
        return [Fault("unknown key", field, hint=_key_hint(str(field[-1]), value, model))]
    if kind == "missing" and len(details["loc"]) == 1:
        description = descriptions(model).get(str(field[0]), "")
        hint = description.partition("\n\n")[0].rstrip(".")
        return [Fault("is missing", field, hint=f"add {hint[:1].lower() + hint[1:] or 'it'}")]
    if kind == "missing":
        hint = "that is too few items; add the rest"
    else:
        hint = _HINTS[kind].format(**context) if kind in _HINTS else details["msg"]
    if context.get("le") == 1:
        hint = "give a number from 0 to 1" + _as_fraction(value)
    return [Fault(f"found {shown(value)}", field, hint=hint)]


def _wrong_kind(all_details: Sequence[ErrorDetails]) -> Fault:
    """Return the fault of a value that is of none of the kinds that its field accepts."""
    value = all_details[0]["input"]
    found = f"found {'nothing' if value is None else shown(value)}"
    # Pydantic lists the values of a literal only as text, as in "'fastest' or 'safest'".
    literals = [d["ctx"]["expected"] for d in all_details if d["type"] not in _EXPECTED]
    remark = ""
    if isinstance(value, str):
        if close := suggestion(value, re.findall(r"'(\w+)'", " ".join(literals))):
            return Fault(found, hint=f"did you mean {close!r}?")
        if re.fullmatch(r"-?\d+,\d+", value):
            remark = ", with a point for decimals and no other separator"
        elif re.fullmatch(r"\d+(\.\d+)? ?%", value):
            remark = _as_fraction(value.rstrip(" %"))
    # A kind with a unit has the longest phrase, which reads best at the end.
    ordered = sorted(all_details, key=lambda d: d["type"] in ("time_type", "speed_type"))
    kinds = (
        _EXPECTED.get(d["type"]) or d["ctx"]["expected"].replace("False", "false") for d in ordered
    )
    return Fault(found, hint=("give ", Alternatives(tuple(dict.fromkeys(kinds))), remark))


def _as_fraction(percent: Any) -> str:
    """Return a remark on how to write a percentage as a fraction, or nothing if it is over 100."""
    number = float(percent)
    return f" (for {number:g}% write {number / 100:g})" if number <= 100 else ""


def _key_meant(key: str, model: type[BaseModel]) -> str | None:
    """Return the key of a part that an unknown key was probably meant to be, if there is one."""
    if _OTHER_WORDS.get(key) in _keys(model):
        return _OTHER_WORDS[key]
    if key in ("position", "pos", "location", "x", "y"):
        return next((name for name in ("at", "start") if name in _keys(model)), None)
    return suggestion(key, _keys(model))


def _key_hint(key: str, value: Any, model: type[BaseModel]) -> str:
    """Return the hint for an unknown key, which may be misspelt, misplaced or a slip of syntax."""
    if value is None and key.isdigit():
        return "write decimals with a point, and thousands with no comma, as in 2.5 and 4000"
    if value is None and ":" in key:
        return "put a space after the colon"
    homes = [name for name, part in _parts_of(model) if key in part.model_fields]
    if homes:
        return f"it belongs under {' or '.join(homes)}"
    return choose_from(_key_meant(key, model) or key, list(_keys(model)))


def _parts_of(model: type[BaseModel]) -> Iterator[tuple[str, type[BaseModel]]]:
    """Yield the key and the class of each field that holds a part of its own."""
    for name, field in _keys(model).items():
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                yield name, kind


def _keys(model: type[BaseModel]) -> dict[str, FieldInfo]:
    """Return the fields of a part, by the keys that users type."""
    return {field.alias or name: field for name, field in model.model_fields.items()}
