"""Reads the arguments of `--case`, which narrow a study to some of its cases."""

import csv
from collections.abc import Iterable

from sidestep.support.errors import InputError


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
