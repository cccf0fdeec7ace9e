"""Lists the items of a purchase, each with its cost and its place on the map."""

from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from sidestep.analysis.placement.choices import Purchase
from sidestep.analysis.placement.findings import Item
from sidestep.scenario.keys import value_at
from sidestep.scenario.model import Scenario
from sidestep.scenario.schema import Link, Obstacle, Place, Point, Sensor, Upgrade
from sidestep.scenario.study import Study
from sidestep.scenario.upgrades import fields_changed, with_upgrades
from sidestep.support.errors import FieldPath
from sidestep.world import World
from sidestep.world.network.ground import point_of


def items_of(purchase: Purchase, after: Study, worst_first: Sequence[int]) -> tuple[Item, ...]:
    """Return the upgrades and then the sensors, each as it is in the worst case that has it.

    `after` is the study in which the purchase is made.
    """
    stock, worlds = purchase.choice.subproblems.stock, purchase.choice.subproblems.worlds
    items = []
    for upgrade in (stock.upgrades[number] for number in purchase.choice.upgrades):
        changes = [each for case in worst_first for each in _changes(worlds[case], upgrade)]
        keys = tuple(dict.fromkeys(key for key, _ in changes))
        places = tuple(dict.fromkeys(place for _, place in changes if place))
        items.append(Item(upgrade.name, "upgrade", float(upgrade.cost), None, keys, places))
    sensors: dict[int, tuple[World, Sensor]] = {}
    for case in reversed(worst_first):
        present = [number for number in purchase.layout if stock.by_case[case][number]]
        standing = after.scenario(after.cases[case]).sensors
        for number, sensor in zip(reversed(present), reversed(standing), strict=False):
            sensors[number] = worlds[case], sensor
    for number in purchase.layout:
        (world, sensor), own = sensors[number], stock.candidates[number]
        place = _place_of(world, world.scenario, sensor)
        items.append(Item(own.name, "sensor", own.cost, sensor, (), (place,) if place else ()))
    return tuple(items)


def _changes(world: World, offered: Upgrade) -> Iterator[tuple[str, Point | None]]:
    """Yield the key of each field that an upgrade sets or adds in one case, and its place."""
    before = world.scenario
    for upgrade in (each for each in before.upgrades if each.name == offered.name):
        after = with_upgrades(before, [upgrade.name])
        for field in fields_changed(before, upgrade):
            scenario = after if value_at(before, field[:2]) is None else before
            part = scenario.target if field[0] == "task" else value_at(scenario, field[:2])
            yield _key_of(scenario, field), _place_of(world, after, part)


def _key_of(scenario: Scenario, field: FieldPath) -> str:
    """Return a field's key as `--set` takes it, with the names of the items that have one."""
    names = (
        isinstance(key, int) and getattr(value_at(scenario, field[: depth + 1]), "name", None)
        for depth, key in enumerate(field)
    )
    return ".".join(str(name or key) for name, key in zip(names, field, strict=True))


def _place_of(world: World, scenario: Scenario, part: object) -> Point | None:
    """Return a point in the user CRS at which to mark a sensor, a link, an obstacle or a target."""
    if isinstance(part, Sensor) and part.part_of and not (part.at or part.line):
        host = next((each for each in scenario.obstacles if each.name == part.part_of), None)
        if host not in world.scenario.obstacles:  # a new barrier, which the ground cannot locate
            part = host
    if isinstance(part, Obstacle):
        if not (corners := part.line or part.polygon):
            return None
        middle = shapely.LineString(corners).interpolate(0.5, normalized=True)
        return middle.x, middle.y
    place: Place | None = scenario.target if part == scenario.target else None
    place = (
        part.place if isinstance(part, Sensor) else part.tail if isinstance(part, Link) else place
    )
    if not isinstance(place, str):
        return place
    x, y = world.ground.frame.to_user(np.array(point_of(world.ground, place))).tolist()
    return x, y
