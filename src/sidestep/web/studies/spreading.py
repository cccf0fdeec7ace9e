"""Spreads an edit from the case on show to the rest of the study, and to its upgrades.

The page's tools edit one ordinary scenario. What they have changed in it is then merged into the
data of each case that the edit is meant for, so whatever else differs between the cases still does.
"""

import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from sidestep.scenario.cases.choices import Case
from sidestep.scenario.model import built, check_upgrades, source_of
from sidestep.support.errors import InputWarning
from sidestep.web.editor import stages
from sidestep.web.editor.attachments import Attachments
from sidestep.web.editor.draft import Draft
from sidestep.web.editor.objects import LISTS, ObjectRef
from sidestep.web.studies import upgrades
from sidestep.web.studies.case_data import Data, at, counterparts, data_by_case, put, with_data
from sidestep.world import World

Scope = tuple[str, ...] | None
"""The cases that an edit is meant for: those that agree with the case on show on these axes.

None stands for the cases in which the edited value is now the same as in the case on show.
"""

_SHAPE_KEYS = ("polygon", "line", "buffer")
_CHANGE_KEYS = ("cycle", "patrol")


def is_within(scope: Scope, case: Case, shown: Case) -> bool:
    """Return whether a case agrees with the one on show on the axes of a scope."""
    return all(case[axis] == shown[axis] for axis in scope or ())


def copied(draft: Draft, key: str, scope: Scope) -> Draft:
    """Return the draft with the value on show at a dotted key given to all the cases of a scope."""
    data = draft.scenario.to_dict()
    while (section := key.rpartition(".")[0]) and not isinstance(at(data, section), dict):
        key = section
    return _spread(_Edit(draft, draft, data, insists_on=key), draft, None, scope)


def spread(before: Draft, after: Draft, world: World | None, scope: Scope) -> Draft:
    """Return an edited draft whose study and upgrades have followed the edit of its scenario.

    A new name holds in every case, whatever the scope. `world` is that of the draft `before`, and
    is needed only if a barrier has changed. If the edit breaks any case or upgrade, the
    `InputError` says which.
    """
    study = after.study
    if after.site != before.site or not (study or after.scenario.upgrades):
        return after
    base = study.scenario(after.case) if study else before.scenario
    if base == after.scenario:
        return after
    return _spread(_Edit(before, after, base.to_dict()), after, world, scope)


def _spread(edit: "_Edit", after: Draft, world: World | None, scope: Scope) -> Draft:
    if (study := after.study) is None:
        data = edit.made_in(edit.base, world, overwrites=True)
        if data["upgrades"] != edit.new["upgrades"]:
            after = after.changed({"upgrades": data["upgrades"]})
        check_upgrades(after.scenario)
    else:
        old = data_by_case(study)
        new = [
            edit.made_in(data, world, overwrites=scope is not None or case == after.case)
            if is_within(scope, case, after.case)
            else edit.renames_in(data)
            for case, data in zip(study.cases, old, strict=True)
        ]
        study = with_data(study, old, new)
        after = replace(after, study=study, scenario=study.scenario(after.case))
    for notice in dict.fromkeys(edit.notices):
        warnings.warn(InputWarning(notice), stacklevel=1)
    return after


class _Edit:
    """What an edit has changed in the case on show, in a form that other cases can take.

    `base` is that case's data before the edit, and `new` is its data afterwards. The value at
    the key that it `insists_on` counts as changed.
    """

    def __init__(self, before: Draft, after: Draft, base: Data, insists_on: str = "") -> None:
        self.base, self.new, self._source = (
            base,
            after.scenario.to_dict(),
            source_of(after.scenario),
        )
        self.notices: list[str] = []
        self._heirs: dict[str, list[int | None]] = {}
        self._stage_origins: dict[tuple[str, int], list[int | None]] = {}
        for kind, home in LISTS.items():
            now = {tag.identity: number for number, tag in enumerate(after.tags[kind])}
            count = len(at(base, home) or ())
            self._heirs[home] = [now.get(tag.identity) for tag in before.tags[kind]][:count]
            for index, heir in enumerate(self._heirs[home]):
                tours = at(base, f"{home}.{index}.cycle"), at(self.new, f"{home}.{heir}.cycle")
                if heir is not None and all(tours):
                    old = stages.identities(before.tags[kind][index], len(tours[0]))
                    new = stages.identities(after.tags[kind][heir], len(tours[1]))
                    origins = [old.index(each) if each in old else None for each in new]
                    self._stage_origins[home, index] = origins
        self._old = self._renamed(base) | {key: base[key] for key in base.keys() & {"upgrades"}}
        if insists_on:
            self._old = put(self._old, insists_on, object())
        self._reshaped = {
            index: new
            for index, old, new in self._survivors("obstacles", base)
            if old.get("delay") is not None and _shape_of(old) != _shape_of(new)
        }
        self._moved_hosts = {part["name"] for part in self._reshaped.values() if part.get("name")}

    def renames_in(self, data: Data) -> Data:
        """Return a case's data with the edit's new names, and nothing else of the edit."""
        same = {home: range(len(at(data, home) or ())) for home in LISTS.values()}
        return self._followed(data, self._renamed(data), same)

    def made_in(self, data: Data, world: World | None, *, overwrites: bool) -> Data:
        """Return a case's data with the edit made.

        Unless the edit `overwrites`, a value that differed from the one on show stays as it is.
        """
        replaced = (k for k in self._old if self._old[k] != self.new.get(k) and k not in self.new)
        if not overwrites and any(data.get(key) != self.base[key] for key in replaced):
            # Switching off a whole section, such as travel, changes other fields to suit it.
            return self.renames_in(data)
        heirs: dict[str, Sequence[int | None]] = {
            home: [None] * len(at(data, home) or ()) for home in LISTS.values()
        }
        own = self._renamed(self._with_parts_in_place(data, world, overwrites=overwrites))
        merged = self._merged(own, self._old, self.new, "", heirs, overwrites=overwrites)
        self.notices += upgrades.left_behind(data, merged, heirs, self._moved_hosts)
        return self._with_stages_followed(data, self._followed(data, merged, heirs))

    def _followed(self, before: Data, after: Data, heirs: upgrades.Heirs) -> Data:
        if self.new.get("upgrades") != self.base.get("upgrades"):  # the edit has seen to them
            return after
        after, notices = upgrades.with_upgrades_following(before, after, heirs)
        self.notices += notices
        return after

    def _with_stages_followed(self, before: Data, after: Data) -> Data:
        """Return a case's data whose upgrades set the same stages of each tour as they did."""
        for (home, index), origins in self._stage_origins.items():
            old = at(self.base, home)
            if origins == list(range(count := len(old[index]["cycle"]))):
                continue
            number = counterparts(old, at(before, home) or [])[index]
            if number is not None and len(at(before, f"{home}.{number}.cycle") or ()) == count:
                after, notices = upgrades.with_stages_following(after, home, number, origins)
                self.notices += notices
        return after

    def _survivors(self, home: str, data: Data) -> list[tuple[int, Data, Data]]:
        """Return each object that the edit keeps: its index in some data, and its two forms."""
        old, new = at(self.base, home) or [], at(self.new, home) or []
        pairs = zip(old, counterparts(old, at(data, home) or []), self._heirs[home], strict=True)
        return [(n, own, new[heir]) for own, n, heir in pairs if n is not None and heir is not None]

    def _renamed(self, data: Data) -> Data:
        hosts, names = {}, [part.get("name") for part in self.base.get("obstacles", ())]
        for home in LISTS.values():
            for index, old, new in self._survivors(home, data):
                if (name := new.get("name")) != old.get("name"):
                    items = list(at(data, home))
                    rest = {key: value for key, value in items[index].items() if key != "name"}
                    items[index] = {"name": name, **rest} if name else rest
                    data = put(data, home, items)
                    if home == "obstacles" and name and names.count(old.get("name")) == 1:
                        hosts[old.get("name", "")] = name
        return dict(upgrades.with_hosts_renamed(data, hosts)) if hosts else data

    def _with_parts_in_place(self, data: Data, world: World | None, *, overwrites: bool) -> Data:
        """Return a case's data with its own gates and line sensors on the barriers as edited.

        The tools have seen only those of the case on show, and another case may have others.
        """
        deleted = None in self._heirs["obstacles"]
        if not (world and (self._reshaped or deleted)) or _lines_in(data) == _lines_in(self.base):
            return data
        old, own = self.base["obstacles"], data.get("obstacles", [])
        changes, gone = dict[str, Any](), list[ObjectRef]()
        for index, number in enumerate(counterparts(old, own)):
            if number is None:
                continue
            if self._heirs["obstacles"][index] is None:
                gone.append(ObjectRef("obstacle", number))
            elif index in self._reshaped and not old[index].get("part_of"):
                shape = _shape_of(self._reshaped[index])
                if overwrites or _shape_of(own[number]) == _shape_of(old[index]):
                    changes |= {f"obstacles.{number}.{key}": shape[key] for key in shape}
        draft = Draft.of(built(data, self._source))
        attachments = Attachments(draft, world)
        changes |= attachments.released_from(gone)
        return attachments.followed(draft.changed(changes)).scenario.to_dict()

    def _merged(
        self,
        own: Any,
        old: Any,
        new: Any,
        key: str,
        heirs: dict[str, Sequence[int | None]],
        *,
        overwrites: bool,
    ) -> Any:
        """Return a case's `own` value at a key, with the change from `old` to `new` made in it."""
        if key in self._heirs:
            items = self._merged_list(own or [], key, heirs, overwrites=overwrites)
            return items if items or own == [] or new == [] else None
        if not all(isinstance(each, Mapping) for each in (own, old, new)):
            is_absent = isinstance(old, Mapping) and isinstance(new, Mapping)
            takes_it = old != new and not is_absent and (overwrites or own == old)
            if not takes_it and key == "travel":
                heirs["travel.zones"] = range(len(at(own, "zones") or ()))
            return new if takes_it else own
        fields = dict(own)
        for name in {**old, **new, **own}:
            inner = f"{key}.{name}".lstrip(".")
            if self._keeps_its_place(own, old, new, name, overwrites=overwrites):
                continue
            values = own.get(name), old.get(name), new.get(name)
            fields[name] = self._merged(*values, inner, heirs, overwrites=overwrites)
            if fields[name] is None and (name not in own or own[name] is not None):
                del fields[name]
        return fields

    def _keeps_its_place(self, own: Any, old: Any, new: Any, key: str, *, overwrites: bool) -> bool:
        """Return whether a field must stay as it is, since a case has a line of its own."""
        if own.get("line") == old.get("line") or key not in ("line", "part_of"):
            return False
        is_carried = new.get("part_of") in self._moved_hosts or own.get("line") == new.get("line")
        return (
            key == "line" if is_carried else not overwrites and old.get("line") != new.get("line")
        )

    def _merged_list(
        self, own: list[Data], home: str, heirs: dict[str, Sequence[int | None]], **how: bool
    ) -> list[Data]:
        old, new = at(self._old, home) or [], at(self.new, home) or []
        items, places = list[Data](), list[int | None]()
        for item, index in zip(own, counterparts(own, old), strict=True):
            heir = None if index is None else self._heirs[home][index]
            places.append(None if index is not None and heir is None else len(items))
            if index is None:
                items.append(item)
            elif heir is not None:
                origins = self._stage_origins.get((home, index), [])
                items.append(self._merged_object(item, old[index], new[heir], origins, **how))
        heirs[home], kept = places, set(self._heirs[home])
        return items + [item for index, item in enumerate(new) if index not in kept]

    def _merged_object(
        self, own: Data, old: Data, new: Data, origins: Sequence[int | None], **how: bool
    ) -> Data:
        """Return a case's own object with the change made. Each new stage has its old index.

        Tours are merged stage by stage if they have as many stages, and otherwise as one value.
        """
        is_switched = any((key in old) != (key in new) for key in _CHANGE_KEYS)
        differs = any(own.get(key) != old.get(key) for key in _CHANGE_KEYS)
        if old == new or (is_switched and differs and not how["overwrites"]):
            return own  # a switch changes other fields to suit, so it is made whole or not at all
        merged: Data = self._merged(own, old, new, "*", {}, **how)
        tours: list[Any] = [part.get("cycle") for part in (own, old, new)]
        if all(isinstance(tour, list) for tour in tours) and len(tours[0]) == len(tours[1]):
            mine, was, now = (list(map(stages.split, tour)) for tour in tours)
            rows = [
                row if n is None else self._merged(mine[n], was[n], row, "*", {}, **how)
                for n, row in zip(origins, now, strict=True)
            ]
            merged["cycle"] = own["cycle"] if rows == mine else list(map(stages.joined, rows))
        if not merged.keys() & _CHANGE_KEYS:
            merged.pop("phase", None)
        return merged


def _shape_of(part: Data) -> Data:
    return {key: part.get(key) for key in _SHAPE_KEYS}


def _lines_in(data: Data) -> Collection[Any]:
    """Return all that decides which objects of a scenario lie on which barriers."""
    parts = (part for key in ("obstacles", "sensors", "candidates") for part in data.get(key, ()))
    return [(_shape_of(part), part.get("part_of")) for part in parts]
