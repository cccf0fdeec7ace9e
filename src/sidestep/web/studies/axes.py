"""Adds, renames and removes the axes of a study, and their values."""

from collections.abc import Mapping
from typing import Any

from sidestep.scenario.cases.checking import axes_of
from sidestep.scenario.cases.choices import BY, LEFT_OUT, OTHERWISE, Case, entry_for, is_choice
from sidestep.scenario.study import source_of_study
from sidestep.support.errors import InputError, shown
from sidestep.web.editor.draft import Draft
from sidestep.web.studies.case_data import study_of


def with_new_axis(draft: Draft, text: str) -> Draft:
    """Return the draft with the axis that a text such as "light: day, night" gives."""
    axis, colon, values = (part.strip() for part in text.partition(":"))
    if not (axis and colon and _values_in(values)):
        raise InputError(f"found {shown(text)}; give a name and values, as in light: day, night")
    if axis in draft.case:
        raise InputError(f"there is already an axis “{axis}”; add values to it above")
    data = draft.whole.to_dict()
    axes = {**data.get("cases", {}), axis: _values_in(values)}
    return _showing(draft, data, axes, {**draft.case, axis: axes[axis][0]})


def with_values(draft: Draft, axis: str, text: str) -> Draft:
    """Return the draft with an axis's values as a text lists them.

    A new value that stands where an old one did is its new name. Any other starts as a copy of the
    value on show. With no values the axis is removed, and the value on show holds everywhere.
    """
    if axis not in draft.case:
        raise InputError(f"there is no longer an axis “{axis}”; add it again")
    data, old, new = draft.whole.to_dict(), draft.whole.axes[axis], _values_in(text)
    axes, on_show = dict(data.pop("cases")), draft.case[axis]
    if not new:
        del axes[axis]
        case = {name: draft.case[name] for name in axes}
        return _showing(draft, _rekeyed(data, axis, {}, on_show), axes, case)
    axes[axis] = new
    axes_of(axes)
    replaced = dict(zip(new, old, strict=True)) if len(new) == len(old) else {}
    origins = {
        value: value
        if value in old
        else was
        if (was := replaced.get(value)) and was not in new
        else on_show
        for value in new
    }
    heirs = [value for value in new if origins[value] == on_show]
    case = {**draft.case, axis: on_show if on_show in new else (heirs or new)[0]}
    return _showing(draft, _rekeyed(data, axis, origins, on_show), axes, case)


def _values_in(text: str) -> list[str]:
    return [value for part in text.split(";" if ";" in text else ",") if (value := part.strip())]


def _showing(draft: Draft, data: Any, axes: Mapping[str, Any], case: Case) -> Draft:
    head = {key: data[key] for key in ("version", "name") if key in data} | {"cases": axes}
    return draft.showing(case, study_of(head | data | head, source_of_study(draft.whole)))


def _rekeyed(value: Any, axis: str, origins: Mapping[str, str], kept: str) -> Any:
    """Return data whose choices by an axis have an entry for each value that had one's `origins`.

    With no origins, each such choice becomes its entry for the value that is `kept`.
    """
    if isinstance(value, list):
        items = (_rekeyed(item, axis, origins, kept) for item in value)
        return [item for item in items if item is not LEFT_OUT]
    if not isinstance(value, dict):
        return value
    if is_choice(value) and value[BY] == axis and not origins:
        entry = value.get(entry_for(value, {axis: kept}))
        return LEFT_OUT if entry is None else _rekeyed(entry, axis, origins, kept)
    fields = {key: _rekeyed(item, axis, origins, kept) for key, item in value.items()}
    if not is_choice(value):
        return {key: item for key, item in fields.items() if item is not LEFT_OUT}
    fields = {key: None if item is LEFT_OUT else item for key, item in fields.items()}
    if value[BY] != axis:
        return fields
    keys = {BY: BY, **origins, OTHERWISE: OTHERWISE}
    return {new: fields[old] for new, old in keys.items() if old in fields}
