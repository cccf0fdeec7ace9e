"""Makes a scenario's upgrades, and says which of them exclude each other."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from itertools import combinations
from typing import Any

from sidestep.scenario.keys import fields_reached, keys_of, value_at
from sidestep.scenario.model import Scenario, error_at, source_of, upgraded
from sidestep.scenario.schema import Upgrade
from sidestep.scenario.upgrade_changes import items_added, values_set
from sidestep.support.errors import FieldPath, InputError

Pair = frozenset[str]
"""The names of two upgrades."""


def with_upgrades(scenario: Scenario, names: Iterable[str]) -> Scenario:
    """Return a scenario with the upgrades of these names made, whatever their order.

    They leave its list of upgrades, and so do those that they exclude. A name that is not on the
    list is ignored, since a study may leave an upgrade out of some cases. No warnings are given.
    """
    wanted = set(names)
    bought = [upgrade for upgrade in scenario.upgrades if upgrade.name in wanted]
    if not bought:
        return scenario
    pairs = exclusions(scenario)
    for one, other in combinations(bought, 2):
        if Pair((one.name, other.name)) in pairs:
            found = f"{one.name!r} and {other.name!r} exclude each other; choose one"
            raise error_at(scenario, ("upgrades",), found)
    return with_upgrades_left(scenario, upgraded(scenario, bought), ruled_out(wanted, pairs))


def exclusions(scenario: Scenario) -> set[Pair]:
    """Return the pairs of upgrades that share a site or set the same field.

    Setting a field counts as setting everything inside it.
    """
    fields = {
        upgrade.name: {change.field for change in values_set(scenario, upgrade)}
        for upgrade in scenario.upgrades
    }
    return {
        Pair((one.name, other.name))
        for one, other in combinations(scenario.upgrades, 2)
        if (one.site and one.site == other.site) or _overlap(fields[one.name], fields[other.name])
    }


def ruled_out(bought: Collection[str], pairs: Iterable[Pair]) -> set[str]:
    """Return the names of the upgrades that are bought, and of those that they exclude."""
    return set(bought).union(*(pair for pair in pairs if not pair.isdisjoint(bought)))


def fields_changed(scenario: Scenario, upgrade: Upgrade) -> list[FieldPath]:
    """Return the fields that an upgrade sets, and then the items that it adds if it is made alone.

    A field that is set is numbered as in `scenario`, and a new item as in the upgraded scenario.
    """
    after = upgraded(scenario, [upgrade]) if upgrade.add else scenario
    added = [change.field for change in items_added(scenario, upgrade)]
    return [change.field for change in values_set(scenario, upgrade)] + [
        (*field, len(value_at(after, field) or ()) - added[index:].count(field))
        for index, field in enumerate(added)
    ]


def with_upgrades_left(before: Scenario, after: Scenario, gone: Collection[str]) -> Scenario:
    """Return the scenario `after` a purchase, with the upgrades of `before` that are not `gone`.

    Each keeps its meaning. A key that would now reach other items, because a list has grown or
    shrunk or an item has a new name, is rewritten to name the items that it reached before.
    """
    left = [(n, upgrade) for n, upgrade in enumerate(before.upgrades) if upgrade.name not in gone]
    upgrades = []
    for _, upgrade in left:
        values = dict(_pinned(before, after, upgrade))
        is_same = values.keys() == upgrade.set.keys()
        upgrades.append(upgrade if is_same else upgrade.model_copy(update={"set": values}))
    copy = after.model_copy(update={"upgrades": upgrades or ()})
    if not upgrades:
        copy.model_fields_set.discard("upgrades")
    source = source_of(after)
    origins: dict[FieldPath, FieldPath] = {
        ("upgrades", new): ("upgrades", old) for new, (old, _) in enumerate(left)
    }
    copy._source = replace(source, purchases=(origins, *source.purchases))
    return copy


def _overlap(one: set[FieldPath], other: set[FieldPath]) -> bool:
    return any(
        field[:length] in second
        for first, second in ((one, other), (other, one))
        for field in first
        for length in range(1, len(field) + 1)
    )


def _pinned(before: Scenario, after: Scenario, upgrade: Upgrade) -> Iterator[tuple[str, Any]]:
    """Yield an upgrade's keys and values, so that they reach the same fields in `after`."""
    for key, value in upgrade.set.items():
        fields = [_followed(before, after, field) for field in fields_reached(before, keys_of(key))]
        try:
            still_holds = list(fields_reached(after, keys_of(key))) == fields
        except InputError:
            still_holds = False
        if still_holds:
            yield key, value
        else:
            yield from ((".".join(map(str, field)), value) for field in fields)


def _followed(before: Scenario, after: Scenario, field: FieldPath) -> FieldPath:
    """Return the path of a field after a purchase, which may have removed items ahead of it."""
    path: FieldPath = ()
    for depth, key in enumerate(field):
        if isinstance(key, int):
            # An item that the purchase left alone is the same object. Any other has its old name.
            item, items = value_at(before, field[: depth + 1]), value_at(after, path) or ()
            name = getattr(item, "name", None)
            if hasattr(item, "model_fields_set"):
                found = (n for n, new in enumerate(items) if new is item)
                named = (n for n, new in enumerate(items) if name and new.name == name)
                key = next(found, next(named, key))
        path = (*path, key)
    return path
