"""Keeps upgrades true to the objects that they name, when those are renamed, deleted or moved."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from sidestep.scenario.keys import keys_of, picked_items
from sidestep.support.errors import InputError
from sidestep.web.editor.objects import LISTS
from sidestep.web.studies.case_data import Data, at

Heirs = Mapping[str, Sequence[int | None]]
"""By the key of a list, the index that each of its objects has after an edit, or None."""


class Target(NamedTuple):
    """The object that a key of an upgrade picks from the list at `home`, and the keys within it."""

    home: str
    number: int
    rest: list[str]


def target_of(key: str, data: Data) -> Target | None:
    """Return the one object that a key of an upgrade's `set` picks, if it picks one."""
    keys = keys_of(key)
    for home in LISTS.values():
        depth = len(home.split("."))
        if ".".join(keys[:depth]) == home and keys[depth : depth + 1] not in ([], ["*"]):
            with suppress(InputError):
                index = picked_items(at(data, home) or (), keys[depth], ()).start
                return Target(home, index, keys[depth + 1 :])
    return None


def with_upgrades_following(before: Data, after: Data, heirs: Heirs) -> tuple[Data, list[str]]:
    """Return an edited scenario whose upgrades name what they named `before` the edit.

    An upgrade loses its changes to an object that was deleted, and any new part of that object.
    The second result has a warning for each such loss.
    """
    if not after.get("upgrades"):
        return after, []
    obstacles = list(zip(at(before, "obstacles") or (), heirs["obstacles"], strict=True))
    staying = {part.get("name") for part in at(after, "obstacles") or ()}
    gone = {part.get("name") for part, heir in obstacles if heir is None} - staying - {None}
    upgrades, notices = [], []
    for upgrade in after["upgrades"]:
        lost: list[str] = []
        own = dict(upgrade)
        if "set" in own:
            own["set"] = dict(_keys_following(own["set"], before, after, heirs, lost))
        if "add" in own:
            own["add"] = _without_parts_of(own["add"], gone, lost)
        if lost:
            found = (
                f"the upgrade “{own['name']}” no longer changes {', '.join(dict.fromkeys(lost))}"
            )
            notices.append(f"{found}, which was deleted; undo that, or see Upgrades under Settings")
        upgrades.append(own)
    return after | {"upgrades": upgrades}, notices


def with_stages_following(
    data: Data, home: str, number: int, origins: Sequence[int | None]
) -> tuple[Data, list[str]]:
    """Return a scenario whose upgrades follow the stages of one tour to their new places.

    `origins` has the old index of each stage. An upgrade loses its changes to a stage that was
    removed, and the second result has a warning for each such loss.
    """
    upgrades, notices = [], []
    for upgrade in data.get("upgrades", ()):
        values = {}
        for key, value in upgrade.get("set", {}).items():
            match target_of(key, data):
                case Target(own, n, ["cycle", stage, *rest]) if (own, n) == (home, number):
                    head = keys_of(key)[: -len(rest) - 1]
                    if not stage.isdecimal():
                        values[key] = value
                    elif int(stage) in origins:
                        values[".".join([*head, str(origins.index(int(stage))), *rest])] = value
                    else:
                        found = f"the upgrade “{upgrade['name']}” no longer changes that stage"
                        notices.append(f"{found}; undo that, or see Upgrades under Settings")
                case _:
                    values[key] = value
        upgrades.append(upgrade | {"set": values} if "set" in upgrade else upgrade)
    return data | {"upgrades": upgrades} if upgrades else data, notices


def with_hosts_renamed(data: Any, names: Mapping[str, str]) -> Any:
    """Return data in which each `part_of`, also within an upgrade, has its barrier's new name."""
    if isinstance(data, list):
        return [with_hosts_renamed(item, names) for item in data]
    if not isinstance(data, Mapping):
        return data
    return {
        key: names.get(value, value)
        if str(key).rpartition(".")[2] == "part_of" and isinstance(value, str)
        else with_hosts_renamed(value, names)
        for key, value in data.items()
    }


def left_behind(before: Data, after: Data, heirs: Heirs, reshaped: Collection[str]) -> list[str]:
    """Return a warning for each upgrade that has a line of its own on a barrier that was moved."""

    def is_on_one(item: Any) -> bool:
        return isinstance(item, dict) and item.get("part_of") in reshaped and "line" in item

    def sets_a_line(key: str) -> bool:
        target = target_of(key, before)
        if target is None or target.rest[:1] != ["line"]:
            return False
        heir = heirs[target.home][target.number]
        return heir is not None and is_on_one(at(after, target.home)[heir])

    return [
        f"the upgrade “{upgrade['name']}” has a line of its own on a barrier that has moved, and "
        "that line has not; move the barrier back, or edit the upgrade in the file"
        for upgrade in after.get("upgrades", ())
        if any(map(is_on_one, added_by(upgrade))) or any(map(sets_a_line, upgrade.get("set", ())))
    ]


def added_by(upgrade: Data) -> Iterator[Any]:
    """Yield the items that an upgrade adds."""

    def items(added: Any) -> Iterator[Any]:
        if isinstance(added, Mapping):
            for own in added.values():
                yield from items(own)
        elif isinstance(added, list):
            yield from added

    return items(upgrade.get("add"))


def with_upgrade_edited(data: Data, name: str, edit: Callable[[Data], Data | None]) -> Data:
    """Return a scenario with a function applied to one upgrade. None from it removes that."""
    edited = (edit(each) if each["name"] == name else each for each in data.get("upgrades", ()))
    others = {key: value for key, value in data.items() if key != "upgrades"}
    return others | ({"upgrades": left} if (left := list(filter(None, edited))) else {})


def _keys_following(
    values: Mapping[str, Any], before: Data, after: Data, heirs: Heirs, lost: list[str]
) -> Iterator[tuple[str, Any]]:
    """Yield the items of a `set` under keys that still hold, and note the objects that are gone."""
    for key, value in values.items():
        if (target := target_of(key, before)) is None:
            yield key, value
        elif (heir := heirs[target.home][target.number]) is None:
            name = at(before, target.home)[target.number].get("name")
            lost.append(f"“{name}”" if name else "one of its objects")
        else:
            picks = (at(after, target.home)[heir].get("name") or heir, heir)
            keys = (key, *(".".join([target.home, str(pick), *target.rest]) for pick in picks))
            yield (
                next(k for k in keys if target_of(k, after) == target._replace(number=heir)),
                value,
            )


def _without_parts_of(added: Any, hosts: Collection[str | None], lost: list[str]) -> Any:
    if isinstance(added, Mapping):
        return {key: _without_parts_of(own, hosts, lost) for key, own in added.items()}
    if not isinstance(added, list):
        return added
    on_them = [item for item in added if isinstance(item, dict) and item.get("part_of") in hosts]
    lost += [f"“{item['part_of']}”" for item in on_them]
    return [item for item in added if item not in on_them]
