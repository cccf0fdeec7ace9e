"""Writes changes to the cases of a study back into its data, with as few choices as it can.

Values are given by case, and a case is the tuple of its values in the order of the axes. A value is
`LEFT_OUT` in a case that lacks it.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from sidestep.scenario.cases.choices import (
    BY,
    LEFT_OUT,
    OTHERWISE,
    chosen,
    entry_for,
    is_choice,
)
from sidestep.support.errors import FieldPath

ByCase = Mapping[tuple[str, ...], Any]


def folded(typed: Any, old: ByCase, new: ByCase, axes: Sequence[str]) -> Any:
    """Return a value that resolves to `new` in each case, and keeps what it can of `typed`.

    `typed` is the value in the study's data, and `old` is what it has stood for so far. Those
    differ by more than the choices where `typed` names a table of sensors, for example.

    >>> old = {("day",): 5, ("dusk",): 5, ("night",): 5}
    >>> folded(5, old, old | {("night",): 2}, ["light"])
    {'by': 'light', 'night': 2, 'otherwise': 5}
    """
    if all(old[case] == value for case, value in new.items()):
        return typed
    if is_choice(typed):
        afresh = folded(LEFT_OUT, dict.fromkeys(new, LEFT_OUT), new, axes)
        return min(_by_entry(typed, old, new, axes), afresh, key=_size)
    present = {case: value for case, value in new.items() if value is not LEFT_OUT}
    if present and len(present) < len(new):
        inner = folded(typed, old, present, axes)
        if isinstance(next(iter(present.values())), dict) and not is_choice(inner):
            return _tree({case: inner if case in present else LEFT_OUT for case in new}, axes)
    elif all(isinstance(value, dict) for value in new.values()):
        return _by_key(typed, old, new, axes)
    elif all(_holds_parts(value) for value in new.values()) and any(new.values()):
        return _by_item(typed, old, new, axes)
    return _tree(new, axes)


def differences(old: Any, new: Any, path: FieldPath = ()) -> Iterator[FieldPath]:
    """Yield the paths at which some data hold something that they did not hold before."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in new.items():
            yield from differences(old.get(key, LEFT_OUT), value, (*path, key))
    elif isinstance(old, list) and isinstance(new, list) and len(old) <= len(new):
        for index, value in enumerate(new if old != new else ()):
            yield from differences(
                old[index] if index < len(old) else LEFT_OUT, value, (*path, index)
            )
    elif old != new:
        yield path


def _by_entry(typed: dict[str, Any], old: ByCase, new: ByCase, axes: Sequence[str]) -> Any:
    """Return a choice with the same entries, each of which is folded for the cases that take it."""
    choice = dict(typed)
    for entry in typed.keys() - {BY}:
        own = {c: value for c, value in new.items() if entry_for(typed, _named(c, axes)) == entry}
        value = folded(LEFT_OUT if typed[entry] is None else typed[entry], old, own, axes)
        choice[entry] = None if value is LEFT_OUT else value
    return choice


def _by_key(typed: Any, old: ByCase, new: ByCase, axes: Sequence[str]) -> Any:
    if not (isinstance(typed, dict) and all(isinstance(old[case], dict) for case in new)) or (
        "file" in typed and not any("file" in old[case] for case in new)
    ):
        typed, old = {}, {case: {} for case in new}
    fields = {}
    for key in dict.fromkeys([*typed, *(key for value in new.values() for key in value)]):
        was = {case: old[case].get(key, LEFT_OUT) for case in new}
        now = {case: value.get(key, LEFT_OUT) for case, value in new.items()}
        if 0 < sum(value is None for value in now.values()) < len(now) and was != now:
            return _tree(new, axes)  # a choice cannot hold a null, since that leaves the key out
        if key not in typed and was == now:  # reading has added it, as a graph's file adds a crs
            was = dict.fromkeys(new, LEFT_OUT)
        fields[key] = folded(typed.get(key, LEFT_OUT), was, now, axes)
    return {key: value for key, value in fields.items() if value is not LEFT_OUT}


def _by_item(typed: Any, old: ByCase, new: ByCase, axes: Sequence[str]) -> list[Any]:
    """Return a list of the typed items, each folded by itself, and then of any further items."""
    before: ByCase = {case: old[case] if isinstance(old[case], list) else [] for case in new}
    is_one_file = isinstance(typed, dict) and any(before.values())
    items = typed if isinstance(typed, list) else [typed] if is_one_file else []
    if all(new[case][: len(own)] == own for case, own in before.items()):
        kept, further = list(items), {case: new[case][len(own) :] for case, own in before.items()}
    else:
        kept, further = _changed_items(items, before, new, axes)
    for index in range(max(map(len, further.values()))):
        now = {case: own[index] if index < len(own) else LEFT_OUT for case, own in further.items()}
        kept.append(folded(LEFT_OUT, dict.fromkeys(new, LEFT_OUT), now, axes))
    return [item for item in kept if item is not LEFT_OUT]


def _changed_items(
    typed: list[Any], old: ByCase, new: ByCase, axes: Sequence[str]
) -> tuple[list[Any], dict[tuple[str, ...], list[Any]]]:
    """Return what becomes of each typed item of a list, and the items that follow in each case."""
    was: list[dict[tuple[str, ...], Any]] = [dict.fromkeys(new, LEFT_OUT) for _ in typed]
    now: list[dict[tuple[str, ...], Any]] = [dict.fromkeys(new, LEFT_OUT) for _ in typed]
    further = {}
    for case, items in new.items():
        taken = [chosen(item, _named(case, axes)) for item in typed]
        slots = [slot for slot, item in enumerate(taken) if item is not LEFT_OUT]
        if len(slots) != len(old[case]):  # a file stands for several items
            return [], dict(new)
        used = 0
        for index, slot in enumerate(slots):
            was[slot][case] = item = old[case][index]
            if used < len(items) and (
                _is_same(item, items[used])
                or not any(_is_same(later, items[used]) for later in old[case][index + 1 :])
            ):
                now[slot][case], used = items[used], used + 1
        further[case] = items[used:]
    return [folded(*each, axes) for each in zip(typed, was, now, strict=True)], further


def _is_same(one: Any, other: Any) -> bool:
    """Return whether two items of a list are equal, or have the same name."""
    if isinstance(one, dict) and isinstance(other, dict) and one.get("name") is not None:
        return bool(one["name"] == other.get("name"))
    return bool(one == other)


def _tree(values: ByCase, axes: Sequence[str]) -> Any:
    """Return a value that is the same in all cases as it is, and any other as nested choices."""
    distinct: list[Any] = []
    numbers = {}
    for case, value in values.items():
        if value not in distinct:
            distinct.append(value)
        numbers[case] = distinct.index(value)
    return _branches(numbers, distinct, axes)


def _branches(numbers: ByCase, distinct: list[Any], axes: Sequence[str]) -> Any:
    """Return the choices that lead each case to the value that has its number."""
    if len(found := set(numbers.values())) == 1:
        return distinct[found.pop()]
    splits: dict[str, dict[str, dict[tuple[str, ...], int]]] = {axis: {} for axis in axes}
    for case, number in numbers.items():
        for axis, value in zip(axes, case, strict=True):
            splits[axis].setdefault(value, {})[case] = number

    def mixture(axis: str) -> float:
        """Return how many different values are left for a case after a choice by this axis."""
        return sum(len(own) * len(set(own.values())) for own in splits[axis].values())

    axis = min((axis for axis in axes if len(splits[axis]) > 1), key=mixture)
    entries = {value: _branches(own, distinct, axes) for value, own in splits[axis].items()}
    branches = list(entries.values())
    commonest = max(branches, key=branches.count)
    if branches.count(commonest) == len(branches):
        return commonest
    if branches.count(commonest) > 1:
        entries = {value: item for value, item in entries.items() if item != commonest}
        entries[OTHERWISE] = commonest
    return {BY: axis} | {key: None if item is LEFT_OUT else item for key, item in entries.items()}


def _holds_parts(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(item, dict) for item in value)


def _named(case: tuple[str, ...], axes: Sequence[str]) -> dict[str, str]:
    return dict(zip(axes, case, strict=True))


def _size(value: Any) -> int:
    if isinstance(value, dict | list):
        return 1 + sum(map(_size, value.values() if isinstance(value, dict) else value))
    return 1
