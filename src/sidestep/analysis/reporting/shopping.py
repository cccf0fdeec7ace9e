"""The priced list of what to buy, with each item in plain words."""

from collections.abc import Iterator

import numpy as np

from sidestep.analysis.placement.findings import Item
from sidestep.analysis.placement.text import bearings_of, change_text, money_text
from sidestep.analysis.reporting.cases import Case, Review
from sidestep.output.report import Row, Table
from sidestep.output.text.settings import Setting, keys_of, settings_of
from sidestep.output.text.words import Units, listed, point_text
from sidestep.scenario.model import area_of
from sidestep.scenario.schema import Sensor
from sidestep.world import World
from sidestep.world.network.ground import point_of

_NEW = {"sensors": "sensor", "obstacles": "barrier", "links": "link", "travel.zones": "zone"}


def shopping_table(review: Review) -> Table:
    """Return the items with their numbers on the map, their prices and the total."""
    placement, rows = review.placement, []
    assert placement
    pairs = [_settings(case, placement.items) for case in review.given]
    for number, item in enumerate(placement.items, 1):
        if item.sensor:
            words = _sensor_text(review.cases[0].final.world, item.sensor)
        else:
            words = "\n".join(_upgrade_lines(review, item, pairs))
        rows.append(Row([str(number), item.name, words, money_text(item.cost)]))
    rows.append(Row(["", "Total", "", money_text(placement.cost)], "total"))
    return Table(("No.", "Item", "What it is", "Cost"), rows, "shopping")


def _sensor_text(world: World, sensor: Sensor) -> str:
    change = change_text(Units.of(world), sensor)
    return _area_text(world, sensor) + f" It {change}." * bool(change)


def _area_text(world: World, sensor: Sensor) -> str:
    units, area = Units.of(world), area_of(world.scenario, sensor)
    if sensor.is_line:
        ends = [_place_text(world, end) for end in (sensor.line or ())]
        along = f" from {ends[0]} to {ends[-1]}" if ends else ""
        return f"A line sensor{f' on {sensor.part_of}' * bool(sensor.part_of)}{along}."
    place = _place_text(world, sensor.place)
    kind = f"A camera with a {sensor.lens.focal_length:g} mm lens" if sensor.lens else "A sensor"
    terms = [f"{kind} {'that sets out from' if sensor.patrol else 'at'} {place}"]
    if units.in_metres:
        terms.append(f"{sensor.height:g} m high")
    if area.bearing is not None:
        ways = [f"{own:g}° ({_compass_point(own)})" for own in bearings_of(sensor)]
        terms.append(f"facing {'ahead' if sensor.patrol else listed(ways)}")
    if sensor.lens and sensor.lens.tilt:
        terms.append(
            f"tilted {abs(sensor.lens.tilt):g}° {'down' if sensor.lens.tilt < 0 else 'up'}"
        )
    if area.radius is not None and not sensor.lens:
        width = f"{area.field_of_view:g}° wide" if area.bearing is not None else "all round"
        terms.append(f"seeing {width} to {units.length(area.radius)}")
    return ", ".join(terms) + "."


def _place_text(world: World, place: str | tuple[float, float]) -> str:
    if isinstance(place, str):
        return place
    return point_text(world, np.array(point_of(world.ground, place)))


def _compass_point(bearing: float) -> str:
    """Return the nearest of the eight points of the compass."""
    points = "north north-east east south-east south south-west west north-west"
    return points.split()[round(bearing / 45) % 8]


_Pair = tuple[dict[Setting, str], dict[Setting, str], dict[tuple[str, str], str]]
"""One case's settings before and after the upgrades, and the keys by position of their owners."""


def _settings(case: Case, items: tuple[Item, ...]) -> _Pair:
    before, after = case.today.scenario, case.final.scenario
    bought = {("sensors", item.name) for item in items if item.sensor}
    upgraded = {key: value for key, value in settings_of(after).items() if key[:2] not in bought}
    return settings_of(before), upgraded, keys_of(after) | keys_of(before)


def _upgrade_lines(review: Review, item: Item, pairs: list[_Pair]) -> Iterator[str]:
    """Yield what an upgrade adds, and what it changes from and to, by case where that differs."""
    changed = dict.fromkeys(
        setting
        for before, after, keys in pairs
        for setting in before | after
        if before.get(setting) != after.get(setting) and _is_among(setting, keys, item.changes)
    )
    old = {setting[:2] for before, _, _ in pairs for setting in before}
    added = dict.fromkeys(each[:2] for each in changed if each.item and each[:2] not in old)
    for section, name in added:
        yield f"A new {_NEW.get(section, 'item')}, {name}:"
        for setting in (each for each in changed if each[:2] == (section, name)):
            values = review.names.values_text([after.get(setting, "none") for _, after, _ in pairs])
            quantity = "on" if setting.field == "part_of" else f"{setting.quantity}:"
            yield f"\N{EM SPACE}{quantity} {'; '.join(values)}"
    for setting in (each for each in changed if each[:2] not in added):
        moves = [[own.get(setting, "none") for own in pair[:2]] for pair in pairs]
        lines = review.names.values_text(
            [f"stays {now}" if now == then else f"from {now} to {then}" for now, then in moves]
        )
        subject = f"{setting.subject[:1].upper()}{setting.subject[1:]}, {setting.quantity}:"
        if len(lines) == 1:
            yield f"{subject} {lines[0]}"
        else:
            yield from (subject, *(f"\N{EM SPACE}{line}" for line in lines))
    if not changed:
        yield f"It changes {', '.join(item.changes)}."


def _is_among(setting: Setting, keys: dict[tuple[str, str], str], changes: tuple[str, ...]) -> bool:
    """Return whether one of an upgrade's dotted keys names a setting, a part of it or its owner."""
    owners = ".".join(filter(None, setting[:2])), keys[setting[:2]]
    own = [f"{owner}.{setting.field}.".lstrip(".") for owner in owners]
    return any(a.startswith(f"{b}.") or f"{b}.".startswith(a) for a in own for b in changes)
