"""Narrows a study to some of its cases, and reads the arguments of `--case` that ask for it."""

import csv
from collections.abc import Iterable, Mapping
from typing import Any

from sidestep.scenario.cases.checking import name_of
from sidestep.scenario.cases.choices import Axes
from sidestep.support.errors import Fault, InputError, choose_from, shown

Selection = Mapping[str, Any]
"""One value, or a list of values, for some of the axes of a study."""


def narrowed_axes(axes: Axes, wanted: Selection, file: str | None = None) -> Axes:
    """Return the axes with only the wanted values, in their own order. Errors name the `file`."""
    if not isinstance(wanted, Mapping):
        raise InputError(f'found {shown(wanted)}; give a dict such as {{"threat": "pair"}}')
    narrowed = dict(axes)
    for axis, own in wanted.items():
        if axis not in axes:
            hint = choose_from(str(axis), axes) if axes else "the scenario has no cases"
            raise InputError(Fault(f"there is no axis {axis!r}", file=file, hint=hint))
        listed = own if isinstance(own, list | tuple | set | frozenset) else [own]
        names = [name_of(value) or shown(value) for value in listed]
        for name in names or [""]:
            if name not in axes[axis]:
                hint = choose_from(name, axes[axis])
                raise InputError(Fault(f"{axis} has no value {name!r}", file=file, hint=hint))
        narrowed[axis] = tuple(value for value in axes[axis] if value in names)
    return narrowed


def parse_cases(arguments: Iterable[str] | None) -> dict[str, list[str]]:
    """Return the values that are wanted of each axis. An axis that is repeated gets them all.

    A value with a comma in it goes in double quotes.

    >>> parse_cases(["threat=pair, vandal", 'asset="pumps, east"', "threat=insider"])
    {'threat': ['pair', 'vandal', 'insider'], 'asset': ['pumps, east']}
    """
    wanted: dict[str, list[str]] = {}
    for argument in arguments or ():
        axis, _, text = (part.strip() for part in argument.partition("="))
        rows = csv.reader(text[: csv.field_size_limit()].splitlines(), skipinitialspace=True)
        values = [value.strip() for row in rows for value in row]
        if not (axis and values and all(values)):
            raise InputError(f"--case {argument!r}: write AXIS=VALUES, as in threat=pair,vandal")
        wanted.setdefault(axis, []).extend(values)
    return wanted
