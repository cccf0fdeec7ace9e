"""Checks the axes and the choices of a study, before any of its cases is built."""

import math
from collections.abc import Mapping
from typing import Any

from sidestep.scenario.cases.choices import BY, OTHERWISE, Axes, is_axis_name, is_choice
from sidestep.scenario.schema.base import plain
from sidestep.support.errors import (
    Fault,
    FieldPath,
    InputError,
    case_name,
    choose_from,
    shown,
    suggestion,
)
from sidestep.support.limits import MAX_CASES, MAX_NESTING, MAX_STUDY_VALUES

_EXAMPLE = "as in cases: {threat: [vandal, insider]}"
_MOST_FAULTS = 100


def axes_of(cases: object) -> Axes:
    """Return the axes that the key `cases` gives, with each value as a name."""
    if cases is None:
        return {}
    if not isinstance(cases, Mapping):
        hint = f"give the values of each axis, {_EXAMPLE}"
        raise InputError(Fault(f"found {shown(cases)}", ("cases",), hint=hint))
    axes = {axis: _values_of(axis, values) for axis, values in cases.items()}
    if (count := math.prod(map(len, axes.values()))) > MAX_CASES:
        found = f"makes {min(count, 10**9):,}{' or more' * (count > 10**9)} cases"
        hint = f"the limit is {MAX_CASES:,}, so give fewer axes or values"
        raise InputError(Fault(found, ("cases",), hint=hint))
    return axes


def name_of(value: object) -> str | None:
    """Return the name that a value of an axis goes by, or None if it cannot be one.

    >>> [name_of(value) for value in ("day", 2.5, True, "True", None)]
    ['day', '2.5', 'true', 'true', None]
    """
    if not isinstance(value := plain(value), str | int | float):
        return None
    name = str(getattr(value, "text", value))
    return name.lower() if name in ("True", "TRUE", "False", "FALSE") else name or None


def checked(data: Mapping[str, Any], axes: Axes) -> tuple[dict[str, Any], list[Fault]]:
    """Return a copy of a study's data in which every choice can be resolved, and its warnings."""
    count = math.prod(map(len, axes.values()))
    if (size := _size(data, {}, 0)) * count > MAX_STUDY_VALUES:
        found = f"holds {size:,} values, with its aliases expanded, in each of {count:,} cases"
        hint = f"the limit is {MAX_STUDY_VALUES:,} in all, so use fewer cases, or data files"
        raise InputError(Fault(found, ("cases",), hint=hint))
    checker = _Checker(axes)
    # The axes hold no choices, but their key stays in place and marks the file's own fields.
    copy = checker.copy({**data, "cases": 0}, (), axes)
    if checker.faults:
        raise InputError(*checker.faults.values())
    copy["cases"] = plain(data.get("cases"))
    found, hint = "no value depends on it", "remove it, or give some value as {by: %s, ...}"
    unused = [axis for axis in axes if axis not in checker.used]
    return copy, [Fault(found, ("cases", axis), hint=hint % axis) for axis in unused]


def _values_of(axis: object, values: object) -> tuple[str, ...]:
    field = ("cases", str(axis))
    if not is_axis_name(axis) or "=" in str(axis):
        raise InputError(Fault("cannot name an axis", field, hint="give a word, with no = in it"))
    if not (isinstance(values, list | tuple | range) and values):
        hint = f"give a list of its values, {_EXAMPLE}"
        raise InputError(Fault(f"found {shown(values)}", field, hint=hint))
    names: dict[str, None] = {}
    for index, value in enumerate(values[: MAX_CASES + 1]):
        name = name_of(value)
        if name is None:
            hint = "give a name"
        elif name in (BY, OTHERWISE):
            hint = "that word has its own meaning in a choice, so give another name"
        elif name in names:
            hint = "give each value only once"
        else:
            names[name] = None
            continue
        raise InputError(Fault(f"found {shown(value)}", (*field, index), hint=hint))
    return tuple(names)


def _size(value: object, known: dict[int, int], depth: int) -> int:
    """Return the number of values in some data, in a time that aliases cannot multiply."""
    if not isinstance(value, Mapping | list | tuple):
        return 1
    if depth > MAX_NESTING:
        raise InputError(f"is nested over {MAX_NESTING} levels deep, the limit")
    if id(value) not in known:
        items = value.values() if isinstance(value, Mapping) else value
        known[id(value)] = 1 + sum(_size(item, known, depth + 1) for item in items)
    return known[id(value)]


class _Checker:
    """Copies data as dicts and lists, and notes the faults of its choices and the axes they use."""

    def __init__(self, axes: Axes) -> None:
        self._axes = axes
        self.used: set[str] = set()
        self.faults: dict[tuple[int, str], Fault] = {}

    def copy(self, value: Any, path: FieldPath, reach: Axes) -> Any:
        """Return a copy of a value, which only the cases within `reach` can come to."""
        if isinstance(value, list | tuple):
            return [self.copy(item, (*path, n), reach) for n, item in enumerate(value)]
        if not isinstance(value, Mapping):
            return plain(value)
        if is_choice(dict(value)):
            return self._choice(value, path, reach)
        copy = {key: self.copy(item, (*path, key), reach) for key, item in value.items()}
        for key in ("set", "add") if path[:1] == ("upgrades",) else ():
            if is_choice(copy.get(key)):
                copy[key] = _empty_for_null(copy[key])
        return copy

    def _choice(self, choice: Mapping[Any, Any], path: FieldPath, reach: Axes) -> Any:
        axis = choice[BY]
        if axis not in self._axes:
            hint = choose_from(axis, self._axes) if self._axes else f"declare it, {_EXAMPLE}"
            return self._note(choice, Fault(f"there is no axis {axis!r}", (*path, BY), hint=hint))
        self.used.add(axis)
        values = self._axes[axis]
        entries = {name_of(key) or str(key): item for key, item in choice.items() if key != BY}
        others = {key: entries.pop(key) for key in list(entries) if key not in (*values, OTHERWISE)}
        missing = [value for value in reach[axis] if value not in entries]
        if others and not _are_shared_fields(others, entries, missing):
            key = next(iter(others))
            hint = choose_from(key, [*values, OTHERWISE])
            return self._note(choice, Fault(f"is not a value of {axis}", (*path, key), hint=hint))
        if missing and OTHERWISE not in entries and all(reach.values()):
            case = {name: own[0] for name, own in reach.items()} | {axis: missing[0]}
            found = f"has no entry for {axis}={missing[0]}"
            hint = f"add one, or {OTHERWISE}"
            return self._note(choice, Fault(found, path, hint=hint, case=case_name(case)))
        copy = {BY: axis}
        for key, item in entries.items():
            taken = missing if key == OTHERWISE else {key} & set(reach[axis])
            copy[key] = self.copy(item, (*path, key), {**reach, axis: tuple(taken)})
        if not others:
            return copy
        own = self.copy(others, path, reach)
        return own | {key: _field_of(copy, key) for key in _keys_in(copy) if key not in own}

    def _note(self, choice: object, fault: Fault) -> None:
        """Keep a fault, unless an alias has already led to it."""
        if len(self.faults) < _MOST_FAULTS:
            self.faults.setdefault((id(choice), fault.message), fault)


def _are_shared_fields(
    others: Mapping[str, Any], entries: Mapping[str, Any], missing: list[str]
) -> bool:
    """Return whether the keys of a choice that are no values of its axis are fields of a part.

    That is what YAML makes of `{name: gate, <<: *camera}` if the camera is a choice of mappings.
    A key with a mapping is a misspelt value instead, if it resembles one that has no entry.
    """
    mappings = [leaf for item in entries.values() for leaf in _leaves(item) if leaf is not None]
    typed = (key for key, item in others.items() if item is None or isinstance(item, Mapping))
    return (
        bool(mappings)
        and all(isinstance(item, Mapping) for item in mappings)
        and not any(suggestion(key, [*missing, OTHERWISE]) for key in typed)
    )


def _leaves(value: Any) -> list[Any]:
    """Return the entries in which a choice ends, however deeply it is nested."""
    if not is_choice(value):
        return [value]
    return [leaf for key, item in value.items() if key != BY for leaf in _leaves(item)]


def _empty_for_null(value: Any) -> Any:
    """Return a choice with {} for each null, so that an upgrade may do nothing in some cases."""
    if is_choice(value):
        return {entry: _empty_for_null(item) for entry, item in value.items()}
    return {} if value is None else value


def _keys_in(value: Any) -> list[str]:
    """Return the keys that a choice of mappings has in any case."""
    return list(dict.fromkeys(key for leaf in _leaves(value) for key in leaf or ()))


def _field_of(value: Any, key: str) -> Any:
    """Return one field of a choice of mappings, as a choice of its own."""
    if not is_choice(value):
        return value.get(key) if isinstance(value, dict) else None
    return {entry: item if entry == BY else _field_of(item, key) for entry, item in value.items()}
