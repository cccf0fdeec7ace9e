"""Words a set of cases, or a value that differs between cases, as briefly as it can be done."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import TypeVar

Choices = Mapping[str, str]
"""A case: one value for each axis."""
Value = TypeVar("Value", bound=Hashable)

_Condition = tuple[tuple[str, tuple[str, ...]], ...]
"""Some axes, each with the values that it may have."""

_MOST_CONDITIONS = 6
_VAGUE = ("yes", "off", "true", "false", "none", "low", "high")


class CaseNames:
    """Names the cases of one study. A value that would be unclear alone gets its axis's name.

    >>> cases = [{"who": w, "light": k} for w in ("pair", "vandal", "spy") for k in ("day", "dark")]
    >>> names = CaseNames(cases)
    >>> names.values_text(["1 s", "1 s", "1 s", "1 s", "2 s", "3 s"])
    ['pair or vandal: 1 s', 'spy, day: 2 s', 'spy, dark: 3 s']
    >>> names.of_some(cases[4:]), names.of(cases[0])
    ('spy', 'pair, day')
    """

    def __init__(self, cases: Sequence[Choices]) -> None:
        self._cases = cases
        self.axes = {axis: list(dict.fromkeys(c[axis] for c in cases)) for axis in cases[0]}
        uses = Counter(value for values in self.axes.values() for value in values)
        self._unclear = {
            axis
            for axis, values in self.axes.items()
            if any(uses[value] > 1 or _is_vague(value) for value in values)
        }

    def of(self, case: Choices) -> str:
        """Return the name of one case."""
        return self._text(tuple((axis, (value,)) for axis, value in case.items()))

    def of_some(self, some: Sequence[Choices]) -> str:
        """Return words that fit exactly these cases. Of many kinds, the last are only counted."""
        if len(some) == len(self._cases):
            return "every case"
        among = {tuple(case.items()) for case in some}
        pairs = [(case, tuple(case.items()) in among) for case in self._cases]
        kinds = [self._text(condition) for condition, fits in _split(pairs) if fits]
        if (more := len(kinds) - _MOST_CONDITIONS) > 1:
            kinds[-more:] = [f"and {more} more kinds of case"]
        return "; ".join(kinds)

    def values_text(self, values: Sequence[str]) -> list[str]:
        """Return a line for each value and the cases that have it, given every case's value."""
        split = _split(list(zip(self._cases, values, strict=True)))
        return [f"{self._text(when)}: {value}" if when else value for when, value in split]

    def _text(self, condition: _Condition) -> str:
        return ", ".join(
            f"{axis} " * (axis in self._unclear) + " or ".join(values) for axis, values in condition
        )


def _is_vague(value: str) -> bool:
    return len(value) < 3 or not value[0].isalpha() or value.lower() in _VAGUE


def _split(pairs: Sequence[tuple[Choices, Value]]) -> list[tuple[_Condition, Value]]:
    """Return conditions that part some cases by their values.

    It splits on the axis that leaves the fewest distinct values in each part, and joins the parts
    that then come out alike.
    """
    if len({value for _, value in pairs}) == 1:
        return [((), pairs[0][1])]

    def parted(axis: str) -> dict[str, list[tuple[Choices, Value]]]:
        parts: dict[str, list[tuple[Choices, Value]]] = {}
        for pair in pairs:
            parts.setdefault(pair[0][axis], []).append(pair)
        return parts

    def mixture(axis: str) -> float:
        parts = partings[axis].values()
        return sum(len({value for _, value in part}) for part in parts) / len(parts)

    partings = {axis: parts for axis in pairs[0][0] if len(parts := parted(axis)) > 1}
    axis = min(partings, key=mixture)
    alike: dict[tuple[tuple[_Condition, Value], ...], list[str]] = {}
    for choice, part in partings[axis].items():
        alike.setdefault(tuple(_split(part)), []).append(choice)
    return [
        (((axis, tuple(choices)), *condition), value)
        for inner, choices in alike.items()
        for condition, value in inner
    ]
