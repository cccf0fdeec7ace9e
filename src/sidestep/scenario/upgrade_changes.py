"""Works out which fields an upgrade changes, and makes those changes to a scenario's data.

Every key is followed through the scenario as it stands before any upgrade. All values are set
first, then items are removed, and then items are added in the order of the file. Upgrades that set
the same field exclude each other, so the order of purchase cannot matter.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from sidestep.scenario.keys import fields_reached, keys_of, value_at, with_value
from sidestep.scenario.schema import Upgrade
from sidestep.scenario.schema.base import given
from sidestep.scenario.schema.sections import Sections
from sidestep.support.errors import Fault, FieldPath, InputError, choose_from, field_name, shown

_FIXED = ("candidates", "upgrades", "cases")
_LISTS = ("obstacles", "sensors", "links", "agents", "travel.zones", "graph.edges")


class Change(NamedTuple):
    """A value for a field or a new item for a list, and the field of the upgrade that gives it."""

    field: FieldPath
    value: Any
    origin: FieldPath


def values_set(scenario: Sections, upgrade: Upgrade) -> Iterator[Change]:
    """Yield a change for each field that an upgrade sets. A value of None removes its field."""
    for key, value in upgrade.set.items():
        origin, keys = (*_path_of(scenario, upgrade), "set", key), keys_of(key)
        if keys[0] in _FIXED:
            raise InputError(Fault(f"an upgrade cannot change the {keys[0]}; remove it", origin))
        with _blamed_on(origin):
            fields = list(fields_reached(scenario, keys))
        yield from (Change(field, value, origin) for field in fields)


def items_added(scenario: Sections, upgrade: Upgrade) -> Iterator[Change]:
    """Yield a change for each item that an upgrade adds. Its field is the list that it joins."""
    return _items(upgrade.add, (), (*_path_of(scenario, upgrade), "add"))


def with_upgrades_made(
    scenario: Sections, upgrades: Sequence[Upgrade]
) -> tuple[dict[str, Any], dict[FieldPath, FieldPath]]:
    """Return a scenario's fields with the upgrades made, and the origin of each changed field."""
    fields, origins, removed = given(scenario), {}, {}
    for upgrade in upgrades:
        for field, value, origin in values_set(scenario, upgrade):
            if value is None and isinstance(field[-1], int):
                removed[field] = origin
                continue
            with _blamed_on(origin):
                fields = _with(fields, field, value)
            origins[field] = origin
    for field in sorted(removed, reverse=True):
        with _blamed_on(removed[field]):
            fields = _with(fields, field, None)
        origins = _moved_up(origins, field, len(value_at(scenario, field[:-1])))
    for upgrade in upgrades:
        for field, item, origin in items_added(scenario, upgrade):
            items = value_at(fields, field) or ()
            items = items if isinstance(items, list | tuple) else [items]
            with _blamed_on(origin):
                fields = _with(fields, field, [*items, item])
            origins[(*field, len(items))] = origin
    return fields, origins


def _path_of(scenario: Sections, upgrade: Upgrade) -> FieldPath:
    return "upgrades", [each.name for each in scenario.upgrades].index(upgrade.name)


def _items(added: Mapping[str, Any], within: FieldPath, origin: FieldPath) -> Iterator[Change]:
    for key, value in added.items():
        field, here = (*within, *keys_of(str(key))), (*origin, key)
        name = field_name(field)
        if isinstance(value, Mapping) and any(each.startswith(f"{name}.") for each in _LISTS):
            yield from _items(value, field, here)
        elif name not in _LISTS:
            found = "is not a list that an upgrade can add to"
            raise InputError(Fault(found, here, hint=choose_from(name, _LISTS)))
        elif isinstance(value, list):
            yield from (Change(field, item, (*here, index)) for index, item in enumerate(value))
        elif name == "sensors" and isinstance(value, Mapping) and "file" in value:
            yield Change(field, value, here)
        else:
            raise InputError(Fault(f"found {shown(value)}", here, hint="give a list in [brackets]"))


def _with(fields: dict[str, Any], field: FieldPath, value: Any) -> dict[str, Any]:
    return dict(with_value(fields, [str(key) for key in field], value, (), []))


def _moved_up(
    origins: Mapping[FieldPath, FieldPath], removed: FieldPath, length: int
) -> dict[FieldPath, FieldPath]:
    """Return the origins of fields once an item has left a list of this length."""
    items, first, depth = removed[:-1], int(removed[-1]), len(removed) - 1
    later: dict[FieldPath, FieldPath] = {(*items, n): (*items, n) for n in range(first + 1, length)}
    moved = {}
    for field, origin in (later | dict(origins)).items():
        index = field[depth] if field[:depth] == items and len(field) > depth else None
        if not isinstance(index, int) or index < first:
            moved[field] = origin
        elif index > first:
            moved[(*items, index - 1, *field[depth + 1 :])] = origin
    return moved


@contextmanager
def _blamed_on(origin: FieldPath) -> Iterator[None]:
    """Blame a field of an upgrade for a key of it that leads nowhere."""
    try:
        yield
    except InputError as error:
        fault = error.faults[0]
        raise InputError(fault.after(f"{field_name(fault.field)} ").at(*origin)) from None
