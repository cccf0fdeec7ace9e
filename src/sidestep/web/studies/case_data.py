"""Takes a study apart into the plain data of its cases, and puts it together again."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from sidestep.scenario.cases.choices import resolved
from sidestep.scenario.cases.folding import folded
from sidestep.scenario.io.source import Source
from sidestep.scenario.study import Study, built_study, source_of_study
from sidestep.support.errors import InputWarning
from sidestep.support.warning_capture import diverted_warnings

Data = dict[str, Any]
"""A scenario as plain data."""


def data_by_case(study: Study) -> list[Data]:
    """Return the data of each case, in the order of `study.cases`."""
    return [study.scenario(case).to_dict() for case in study.cases]


def with_data(study: Study, old: Sequence[Data], new: Sequence[Data]) -> Study:
    """Return the study whose cases have `new` data in place of `old`, with every case checked.

    Whatever has not changed stays as it was typed.
    """
    typed, keys = study.to_dict(), [tuple(case.values()) for case in study.cases]
    head = {"cases": typed["cases"]}
    was, now = ({k: head | d for k, d in zip(keys, side, strict=True)} for side in (old, new))
    return study_of(folded(typed, was, now, list(study.axes)), source_of_study(study))


def in_every_case(study: Study, change: Callable[[Data], Data]) -> Study:
    """Return the study with a function applied to the data of each case."""
    old = data_by_case(study)
    return with_data(study, old, [change(data) for data in old])


def study_of(data: Any, source: Source) -> Study:
    """Return the checked study that some data make. A case gives its warnings when it is shown."""
    with diverted_warnings(InputWarning):
        return built_study(data, Source(source.folder, source.confined, source.file))


def with_files_read(study: Study) -> Study:
    """Return a study that holds the content of its tables and networks, as a scenario does.

    Their sensors can then be edited one by one. A folder of rasters becomes a list of its files.
    """
    scenarios = [study.scenario(case) for case in study.cases]
    typed = {key: value for key, value in study.to_dict().items() if key != "cases"}
    old, new = [resolved(typed, case) for case in study.cases], data_by_case(study)
    has_rasters = any(s.terrain or (s.travel and s.travel.cover) for s in scenarios)
    if not study.axes or not (has_rasters or any(map(_names_a_table, old))):
        return study
    return with_data(study, old, new)


def at(data: Any, key: str) -> Any:
    """Return the value at a dotted key of plain data, or None if it has none."""
    for step in key.split("."):
        if isinstance(data, list) and step.isdecimal():
            data = data[int(step)] if int(step) < len(data) else None
        else:
            data = data.get(step) if isinstance(data, Mapping) else None
    return data


def put(data: Any, key: str, value: Any) -> Any:
    """Return a copy of plain data with a value at a dotted key, whose sections must exist."""
    first, _, rest = key.partition(".")
    if isinstance(data, list):
        items = list(data)
        items[int(first)] = put(data[int(first)], rest, value) if rest else value
        return items
    return data | {first: put(data[first], rest, value) if rest else value}


def counterparts(items: Sequence[Data], among: Sequence[Data]) -> list[int | None]:
    """Return, for each object of one case's list, its index in the same list of another case.

    Objects go by their names. Those with no name are paired if they are equal, and the rest in
    order, provided that both cases have as many left.

    >>> counterparts([{"name": "b"}, {"at": 1}, {"name": "c"}], [{"at": 2}, {"name": "b"}])
    [1, 0, None]
    """
    found: list[int | None] = [None] * len(items)
    free: dict[str | None, list[int]] = {}
    for index, item in enumerate(among):
        free.setdefault(item.get("name"), []).append(index)
    left: dict[str | None, list[int]] = {}
    for index, item in enumerate(items):
        namesakes = free.get(item.get("name"), [])
        found[index] = equal = next((n for n in namesakes if among[n] == item), None)
        if equal is None:
            left.setdefault(item.get("name"), []).append(index)
        else:
            namesakes.remove(equal)
    for name, indices in left.items():
        if len(indices) == len(free.get(name, ())):
            for index, other in zip(indices, free[name], strict=True):
                found[index] = other
    return found


def _names_a_table(data: Data) -> bool:
    sections = [data.get(key) for key in ("sensors", "candidates", "graph")]
    entries = (e for each in sections for e in (each if isinstance(each, list) else [each]))
    return any(isinstance(entry, Mapping) and "file" in entry for entry in entries)
