"""Follows the keys of `--set`, such as `sensors.gate.radius`, through a scenario's data."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from sidestep.scenario.schema.base import Part, given
from sidestep.support.errors import Code, Fault, FieldPath, InputError, choose_from, shown


def keys_of(key: str) -> list[str]:
    """Return the keys that make up the path of a field, whether it has brackets or only dots.

    >>> keys_of("sensors[2].radius") == keys_of("sensors.2.radius")
    True
    """
    return re.findall(r"[^.\[\]]+", key) or [key]


def with_value(
    data: Any, keys: Sequence[str], value: Any, field: FieldPath, edited: list[FieldPath]
) -> Any:
    """Return a copy of `data` with `value` put at `keys`, and add each changed path to `edited`."""
    if not keys:
        edited.append(field)
        return value
    key, rest = keys[0], keys[1:]
    removing = value is None and not rest
    if isinstance(data, list | tuple):
        picked = picked_items(data, key, field)
        if removing:
            edited.append(field)  # the later items move up
            return [item for index, item in enumerate(data) if index not in picked]
        return [
            with_value(item, rest, value, (*field, index), edited) if index in picked else item
            for index, item in enumerate(data)
        ]
    if data is None or isinstance(data, bool):
        return data if value is None else with_value({}, keys, value, field, edited)
    if not isinstance(data, Part | Mapping):
        raise InputError(Fault(f"is {shown(data)}, which has no {key!r}; set it as a whole", field))
    fields = given(data) if isinstance(data, Part) else dict(data)
    if removing:
        fields.pop(key, None)
    elif value is not None or key in fields:
        fields[key] = with_value(fields.get(key), rest, value, (*field, key), edited)
    return fields


def picked_items(items: Sequence[Any], key: str, field: FieldPath) -> range:
    """Return the indices of the items that a key picks, by `*`, by number or by name."""
    if key == "*":
        return range(len(items))
    if key.isdecimal() and len(key) < 10 and int(key) < len(items):
        return range(int(key), int(key) + 1)
    names = [i.get("name") if isinstance(i, Mapping) else getattr(i, "name", None) for i in items]
    if key in names:
        return range(names.index(key), names.index(key) + 1)
    hint = f"give * or a number from 0 to {len(items) - 1}" if items else "set the whole list"
    if known := [name for name in names if isinstance(name, str)]:
        hint += f", or a name: {choose_from(key, known)}"
    raise InputError(Fault(f"has no item {key!r}; {hint}", field, code=Code.NO_SUCH_ITEM))


def fields_reached(data: Any, keys: Sequence[str], field: FieldPath = ()) -> Iterator[FieldPath]:
    """Yield the path of each field that the keys lead to, with the items of lists by number.

    >>> list(fields_reached({"links": [{"name": "a"}, {"name": "b"}]}, ["links", "b", "time"]))
    [('links', 1, 'time')]
    """
    if not keys:
        yield field
    elif isinstance(data, list | tuple):
        for index in picked_items(data, keys[0], field):
            yield from fields_reached(data[index], keys[1:], (*field, index))
    else:
        yield from fields_reached(value_at(data, keys[:1]), keys[1:], (*field, keys[0]))


def value_at(data: Any, field: Sequence[str | int]) -> Any:
    """Return the value that was given for a field, or None if there is none."""
    for key in field:
        if isinstance(data, list | tuple):
            data = data[key] if isinstance(key, int) and key < len(data) else None
        else:
            fields = given(data) if isinstance(data, Part) else data
            data = fields.get(str(key)) if isinstance(fields, Mapping) else None
    return data
