"""Makes changed copies of a scenario, and reads the `--set key=value` arguments."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from sidestep.scenario.io.documents import read_yaml
from sidestep.scenario.io.source import Source
from sidestep.scenario.model import Scenario, built, issue_warnings, source_of
from sidestep.scenario.schema.base import Part, given
from sidestep.support.errors import Fault, FieldPath, InputError, choose_from, shown


def changed(scenario: Scenario, changes: Mapping[str, Any]) -> Scenario:
    """Return a validated copy of a scenario with some fields replaced.

    The keys of `changes` are those of `--set`, and a value of None removes its key.

    >>> from sidestep.examples import example
    >>> changed(example("river"), {"goal.deadline": 12, "sensors.*.radius": 2}).sensors[1].radius
    2.0
    """
    if not (isinstance(changes, Mapping) and all(isinstance(key, str) for key in changes)):
        raise InputError(f'found {shown(changes)}; give a dict such as {{"goal.deadline": 9}}')
    copy = changed_quietly(scenario, changes)
    issue_warnings(copy)
    return copy


def changed_quietly(scenario: Scenario, changes: Mapping[str, Any]) -> Scenario:
    """Return a validated copy of a scenario with some fields replaced, and give no warnings.

    `changes` maps keys to values, as in {"goal.deadline": 9}. A value of None removes its key. An
    item of a list is picked by its number or its name, and `*` picks every item.
    """
    return built(*with_changes(given(scenario), source_of(scenario), changes.items()))


def parse_setting(setting: str) -> tuple[str, Any]:
    """Return the key and the value of a `--set` argument. The value is read as YAML.

    >>> parse_setting("target=[3, 4.5]")
    ('target', [3, 4.5])
    """
    key, equals, value = (part.strip() for part in setting.partition("="))
    if not (key and equals and value):
        raise InputError(f"--set {setting!r}: write KEY=VALUE, as in goal.min_ped=0.9")
    return key, read_yaml(value, f"--set {key}")


def with_changes(
    data: Any, source: Source, changes: Iterable[tuple[str, Any]]
) -> tuple[Any, Source]:
    """Return a scenario's data with the changes made, and a source that records which they were.

    Only the containers that lead to a change are copied. So a value that a YAML alias shares with
    another field stays as it was there, and large parts need not be validated again.
    """
    edited = list(source.edited)
    for key, value in changes:
        try:
            data = _changed(data, keys_of(key), value, (), edited)
        except InputError as error:
            raise source.error(*error.faults) from None
    return data, replace(source, edited=tuple(edited))


def keys_of(key: str) -> list[str]:
    """Return the keys that make up the path of a field, whether it has brackets or only dots.

    >>> keys_of("sensors[2].radius") == keys_of("sensors.2.radius")
    True
    """
    return re.findall(r"[^.\[\]]+", key) or [key]


def _changed(
    data: Any, keys: Sequence[str], value: Any, field: FieldPath, edited: list[FieldPath]
) -> Any:
    """Return a copy of `data` with `value` put at `keys`, and add each changed path to `edited`."""
    if not keys:
        edited.append(field)
        return value
    key, rest = keys[0], keys[1:]
    removing = value is None and not rest
    if isinstance(data, list | tuple):
        picked = _picked(data, key, field)
        if removing:
            edited.append(field)  # the later items move up
            return [item for index, item in enumerate(data) if index not in picked]
        return [
            _changed(item, rest, value, (*field, index), edited) if index in picked else item
            for index, item in enumerate(data)
        ]
    if data is None or isinstance(data, bool):
        return data if value is None else _changed({}, keys, value, field, edited)
    if not isinstance(data, Part | Mapping):
        raise InputError(Fault(f"is {shown(data)}, which has no {key!r}; set it as a whole", field))
    fields = given(data) if isinstance(data, Part) else dict(data)
    if removing:
        fields.pop(key, None)
    elif value is not None or key in fields:
        fields[key] = _changed(fields.get(key), rest, value, (*field, key), edited)
    return fields


def _picked(items: Sequence[Any], key: str, field: FieldPath) -> range:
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
    raise InputError(Fault(f"has no item {key!r}; {hint}", field))
