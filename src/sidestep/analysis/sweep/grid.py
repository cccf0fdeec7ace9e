"""Parses the values of `--vary KEY=VALUES`."""

import re
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any

from sidestep.scenario.io.documents import read_yaml
from sidestep.support.errors import InputError

MAX_ROWS = 100_000

_NUMBER = r"\s*([-+]?\d{1,15}(?:\.\d{1,15})?|\.\d{1,15})\s*"
_RANGE = re.compile(rf"{_NUMBER}\.\.{_NUMBER}(?::{_NUMBER})?")
_TOKEN = re.compile(r"""'[^']*'|"(?:\\.|[^"\\])*"|.""", re.DOTALL)
_EXAMPLES = "as in budget=0,1,2 or goal.deadline=93..110 or goal.min_ped=0.5..0.9:0.1"


def parse_grid(arguments: Iterable[str]) -> dict[str, list[Any]]:
    """Return the values of each key. Each is YAML, or an inclusive range FIRST..LAST[:STEP].

    >>> parse_grid(["budget=0,2..4", "goal.min_ped=0.7..0.9:0.1", "target=[1,2],[3,4]"])
    {'budget': [0, 2, 3, 4], 'goal.min_ped': [0.7, 0.8, 0.9], 'target': [[1, 2], [3, 4]]}
    """
    grid: dict[str, list[Any]] = {}
    for argument in arguments:
        key, _, text = (part.strip() for part in argument.partition("="))
        if not key or not text:
            raise InputError(f"--vary {argument!r}: write KEY=VALUES, {_EXAMPLES}")
        grid.setdefault(key, []).extend(parse_values(text, f"--vary {key}"))
    return grid


def parse_values(text: str, option: str) -> list[Any]:
    """Return the values in a list of values and ranges. Errors name the command's `option`."""
    return [value for item in _items(text) for value in _values(item.strip(), option)]


def _items(text: str) -> Iterator[str]:
    """Split at the commas that stand outside brackets and quotes."""
    depth, item = 0, ""
    for token in _TOKEN.findall(text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth == 0:
            yield item
            item = ""
        else:
            item += token
    yield item


def _values(item: str, option: str) -> list[Any]:
    match = _RANGE.fullmatch(item)
    if not match:
        if not item or re.fullmatch(r"[-+\d.: ]*\.\.[-+\d.: ]*", item):
            raise InputError(f"{option}: found {item!r}; write values or ranges, {_EXAMPLES}")
        return [read_yaml(item, option)]
    first, last, step = (Decimal(number or 1) for number in match.groups())
    if not step:
        raise InputError(f"{option}: {item!r} has a step of 0; give a larger one")
    if match[3] is None and (last - first) % 1:
        raise InputError(f"{option}: {item!r} needs a step, as in {item}:0.1")
    count = int(abs((last - first) / step)) + 1
    if count > MAX_ROWS:
        raise InputError(f"{option}: {item!r} has {count:,} values; the limit is {MAX_ROWS:,}")
    numbers = (first + index * step.copy_sign(last - first) for index in range(count))
    return [float(number) if number % 1 else int(number) for number in numbers]
