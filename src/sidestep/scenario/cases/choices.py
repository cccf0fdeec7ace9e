"""Resolves the choices in a study's data. A choice is a mapping such as {by: threat, pair: 3}."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sidestep.support.errors import FieldPath

Case = Mapping[str, str]
"""One value of every axis."""
Axes = Mapping[str, tuple[str, ...]]
"""The values of each axis."""

BY, OTHERWISE = "by", "otherwise"


class _LeftOut:
    def __repr__(self) -> str:
        return "LEFT_OUT"


LEFT_OUT: Any = _LeftOut()
"""What a choice of null resolves to. A null that is not part of a choice stays None."""


@dataclass(frozen=True)
class Template:
    """The checked data of a study, and the paths in it that no longer match its file."""

    data: dict[str, Any]
    edited: tuple[FieldPath, ...] = ()

    def path_to(self, field: FieldPath, case: Case) -> FieldPath:
        """Return the path in the study's data to a field of a case's scenario.

        It passes through the entries of choices, and counts the items that the case leaves out.
        """
        path: FieldPath = ()
        value: Any = self.data
        for depth, key in enumerate(field):
            if isinstance(value, list) and isinstance(key, int):
                kept = [n for n, item in enumerate(value) if chosen(item, case) is not LEFT_OUT]
                if key >= len(kept):
                    return (*path, len(value) + key - len(kept), *field[depth + 1 :])
                path, value = (*path, kept[key]), value[kept[key]]
            else:
                path, value = (*path, key), value.get(key) if isinstance(value, dict) else None
            while is_choice(value):
                entry = entry_for(value, case)
                path, value = (*path, entry), value[entry]
        return path


def cases_of(axes: Axes) -> list[dict[str, str]]:
    """Return every case that these axes make, in their order."""
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def is_choice(value: object) -> bool:
    """Return whether a value depends on an axis.

    A graph may have a vertex called `by`, but that key then holds a place or a probability.

    >>> is_choice({"by": "threat", "pair": 3}), is_choice({"by": [0, 1]}), is_choice({"by": "0.5"})
    (True, False, False)
    """
    return isinstance(value, dict) and is_axis_name(value.get(BY))


def is_axis_name(name: object) -> bool:
    """Return whether a value could name an axis, which any text can unless it is a number."""
    if not isinstance(name, str):
        return False
    try:
        float(name)
    except ValueError:
        return bool(name)
    return False


def entry_for(choice: Mapping[str, Any], case: Case) -> str:
    """Return the key of the entry that a case takes from a choice."""
    value = case[choice[BY]]
    return value if value in choice else OTHERWISE


def chosen(value: Any, case: Case) -> Any:
    """Return the entry that a case takes from a value, without resolving the fields inside it."""
    while is_choice(value):
        if (value := value[entry_for(value, case)]) is None:
            return LEFT_OUT
    return value


def resolved(value: Any, case: Case) -> Any:
    """Return a value as it is in one case.

    >>> data = {"radius": {"by": "light", "day": None, "otherwise": 90}}
    >>> resolved(data, {"light": "day"}), resolved(data, {"light": "night"})
    ({}, {'radius': 90})
    """
    value = chosen(value, case)
    if isinstance(value, dict):
        fields = ((key, resolved(item, case)) for key, item in value.items())
        return {key: item for key, item in fields if item is not LEFT_OUT}
    if isinstance(value, list):
        items = (resolved(item, case) for item in value)
        return [item for item in items if item is not LEFT_OUT]
    return value
