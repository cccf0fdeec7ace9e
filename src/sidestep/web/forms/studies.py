"""The forms for a study's axes and upgrades, and the words on how a field varies by case."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

from sidestep.output.text.by_case import CaseNames
from sidestep.scenario.cases.choices import Case
from sidestep.scenario.io.documents import read_yaml
from sidestep.support.errors import InputError
from sidestep.web.editor import stages
from sidestep.web.editor.draft import Draft
from sidestep.web.editor.objects import LISTS, ObjectRef
from sidestep.web.studies import axes
from sidestep.web.studies.case_data import Data, at, counterparts, data_by_case
from sidestep.web.studies.spreading import Scope, is_within
from sidestep.web.studies.upgrades import added_by, target_of, with_upgrade_edited

_LONGEST_VALUES_TOLD = 140


class Variation:
    """Says how the fields on show differ in the other cases, and what an edit touches."""

    def __init__(self, draft: Draft, scope: Scope) -> None:
        self._draft, self._scope = draft, scope
        self._cases = draft.study.cases if draft.study else []
        self._data = data_by_case(draft.study) if draft.study else []
        self._parts = cache(self._parts_of)
        self._number = self._cases.index(dict(draft.case)) if draft.study else 0
        self._shown = self._data[self._number] if draft.study else {}

    def of_field(self, key: str, ref: ObjectRef | None, told: Callable[[Any], str]) -> Data:
        """Return the sentences on how a field `varies`, if it does. `told` words one of its values.

        It `differs` if an edit would change cases in which it now has another value.
        """
        if ref and key.startswith("@."):
            key, homes = key.removeprefix("@."), self._parts(ref)
            if key.startswith("cycle."):
                homes = _with_stages_split(homes, homes[self._number] if homes else None)
        else:
            homes = list(self._data)
        found = [(c, at(h, key)) for c, h in zip(self._cases, homes, strict=True) if h is not None]
        if all(value == found[0][1] for _, value in found):
            return {"varies": "", "differs": False}
        own = next(value for case, value in found if case == self._draft.case)
        touched = [
            (case, value)
            for case, value in found
            if is_within(self._scope, case, self._draft.case)
            and (self._scope is not None or value == own)
        ]
        cases = self.cases_text([case for case, _ in touched])
        return {
            "varies": f"{_varying_text(found, told)} An edit changes {cases}.",
            "differs": any(value != own for _, value in touched),
        }

    def of_object(self, ref: ObjectRef) -> str:
        """Return a sentence on an object that only some cases have, or ""."""
        present = [c for c, part in zip(self._cases, self._parts(ref), strict=True) if part]
        return f"It is only in {self.cases_text(present)}." if present != self._cases else ""

    def absent_text(self) -> str:
        """Return a sentence that names the objects which only other cases have, or ""."""
        names = dict.fromkeys(
            part.get("name") or f"an unnamed {kind}"
            for kind, home in LISTS.items()
            for data in self._data
            for parts in [at(data, home) or []]
            for part, n in zip(parts, counterparts(parts, at(self._shown, home) or []), strict=True)
            if n is None
        )
        return f"Only in other cases: {', '.join(names)}." if names else ""

    def scopes(self) -> list[tuple[Scope, str]]:
        """Return each scope that an edit may have, with its label."""
        case, count = self._draft.case, len(self._cases)
        by_axis = [((axis,), f"every case with {axis} = {value}") for axis, value in case.items()]
        return [
            (None, "all cases that share the value"),
            (tuple(case), "this case only"),
            *(by_axis if len(case) > 1 else ()),
            ((), f"all {count} cases, even where they differ"),
        ]

    def cases_text(self, some: Sequence[Case]) -> str:
        return some_cases_text(some, self._cases)

    def _parts_of(self, ref: ObjectRef) -> list[Any]:
        """Return the data of an object in each case, or None where the case does not have it."""
        if not self._data or ref.kind not in LISTS:
            return [data.get(ref.kind) for data in self._data]
        own = at(self._shown, LISTS[ref.kind])
        lists = (at(data, LISTS[ref.kind]) or [] for data in self._data)
        return [
            None if (n := counterparts(own, each)[ref.number]) is None else each[n]
            for each in lists
        ]


def some_cases_text(some: Sequence[Case], cases: Sequence[Case]) -> str:
    """Return a phrase for some of a study's cases, as in "6 of 18 cases (pair)"."""
    if len(some) == len(cases):
        return f"all {len(cases)} cases"
    return f"{len(some)} of {len(cases)} cases ({CaseNames(cases).of_some(some)})"


def forms_of(draft: Draft) -> dict[str, list[dict[str, Any]]]:
    """Return the fields for the axes and for the upgrades, as data for the browser."""
    about_values = "Its values. A new one starts as a copy of the one on show."
    fields = [
        _field(f"axis:{axis}", axis, "wide", _listed(values), about_values)
        for axis, values in draft.whole.axes.items()
    ]
    about_axes = "To compare assets, threats or conditions, as in light: day, night."
    new_axis = _field("axis:", "New axis", "wide", "", about_axes, empty="name: value, value")
    upgrades = []
    for name, (upgrade, data) in _upgrades_of(draft).items():
        upgrades += [
            _field(
                f"upgrade.name:{name}", "Upgrade", "wide first", name, _changes_text(upgrade, data)
            ),
            _field(f"upgrade.cost:{name}", "Cost", "value", f"{upgrade['cost']:.12g}"),
            _field(f"upgrade.remove:{name}", "", "button", False, empty=f"Remove “{name}”"),
        ]
    return {"Axes of the study": [*fields, new_axis], "Upgrades": upgrades}


def entered(draft: Draft, key: str, content: str) -> Draft:
    """Return the draft after `content` is entered in one of the fields of `forms_of`."""
    field, _, name = key.partition(":")
    if field == "axis":
        if name:
            return axes.with_values(draft, name, content)
        return axes.with_new_axis(draft, content) if content else draft
    if name not in _upgrades_of(draft):
        raise InputError(f"there is no longer an upgrade “{name}”; pick another")
    if field != "upgrade.remove" and not content:
        raise InputError("an upgrade needs a name and a cost; give one, or remove the upgrade")
    own = field.removeprefix("upgrade.")
    value = read_yaml(content.replace(" ", ""), "Cost") if own == "cost" else content

    def edit(upgrade: Data) -> Data | None:
        return None if own == "remove" else upgrade | {own: value}

    return draft.throughout(lambda data: with_upgrade_edited(data, name, edit))


def _with_stages_split(sensors: Sequence[Any], shown: Any) -> list[Any]:
    """Return the tour of a sensor in each case, as its form has it.

    It is None where the sensor has another number of stages than the one `shown`, since an edit of
    one stage does not reach such a case.
    """
    tours = [at(sensor, "cycle") or () for sensor in sensors]
    return [
        {"cycle": list(map(stages.split, tour))} if len(tour) == len(shown["cycle"]) else None
        for tour in tours
    ]


def _upgrades_of(draft: Draft) -> dict[str, tuple[Data, Data]]:
    """Return each upgrade of any case with that case's data. The case on show is preferred."""
    scenarios = (draft.scenario, *map(draft.whole.scenario, draft.whole.cases))
    found: dict[str, tuple[Data, Data]] = {}
    for scenario in scenarios:
        if any(upgrade.name not in found for upgrade in scenario.upgrades):
            data = scenario.to_dict()
            found = {each["name"]: (each, data) for each in data["upgrades"]} | found
    return found


def _changes_text(upgrade: Data, data: Data) -> str:
    """Return what an upgrade does in one case, as in "Sets pump door: delay to 3 min."."""

    def setting(key: str, value: Any) -> str:
        if target := target_of(key, data):
            name = at(data, target.home)[target.number].get("name")
            key = f"{name}: {' '.join(target.rest)}".strip(": ") if name else key
        is_brief = isinstance(value, str | int | float)
        return f"{key.replace('.', ' ')}{f' to {value}' if is_brief else ''}"

    sets = [setting(key, value) for key, value in upgrade.get("set", {}).items()]
    adds = [str(at(item, "name") or "an object") for item in added_by(upgrade)]
    told = [f"{verb} {', '.join(own)}." for verb, own in (("Sets", sets), ("Adds", adds)) if own]
    return " ".join(told) or "It changes nothing in this case."


def _varying_text(found: Sequence[tuple[Case, Any]], told: Callable[[Any], str]) -> str:
    """Return a sentence on the values of a field by case. If those are long, it names the axes."""
    cases = [case for case, _ in found]
    lines = CaseNames(cases).values_text(texts := [told(value) for _, value in found])
    if all(texts) and len(lines) > 1 and len(values := "; ".join(lines)) <= _LONGEST_VALUES_TOLD:
        return f"Varies ({values})."
    deciding = list(cases[0])
    for axis in deciding[::-1]:
        others, seen = [each for each in deciding if each != axis], dict[tuple[str, ...], Any]()
        if all(seen.setdefault(tuple(c[a] for a in others), v) == v for c, v in found):
            deciding = others
    return f"Varies by {' and '.join(deciding)}."


def _listed(values: Sequence[str]) -> str:
    return ("; " if any("," in value for value in values) else ", ").join(values)


def _field(
    key: str, label: str, kind: str, content: str | bool, help: str = "", empty: str = ""
) -> dict[str, Any]:
    texts = {"key": key, "label": label, "help": help, "kind": kind, "empty": empty}
    return texts | {"choices": {}, "content": content, "varies": ""}
