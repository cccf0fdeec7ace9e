"""The values in the columns of a sensor table, in the scenario's units."""

from typing import Any

from sidestep.readers.tables.cells import Numbers, Quantity, is_blank
from sidestep.readers.units import ANGLE, Measure
from sidestep.scenario.importers.columns import Column

_ALL_ROUND = ("omni", "omnidirectional", "all", "all round", "all-round")


def value_of(
    field: str, cell: Any, measure: Measure | None, size: float, numbers: Numbers
) -> float | str | bool | None:
    """None for an empty cell. `size` is that of the column's unit. Raises ValueError."""
    if field in ("name", "site"):
        return None if cell == "" else _as_name(cell)
    if is_blank(cell):
        return None
    if field == "cost":
        return numbers.quantity(cell.lstrip("$£¥€ ") if isinstance(cell, str) else cell).value
    if measure is None:
        return cell  # type: ignore[no-any-return]
    if measure is not ANGLE:
        return numbers.measured(cell, measure, size)
    if str(cell).casefold() in _ALL_ROUND:
        return 360 if field == "field_of_view" else None
    if field == "field_of_view" and isinstance(cell, str) and cell.isalpha():
        return numbers.measured(cell, ANGLE)  # a point of the compass is no opening
    return numbers.angle(cell, size)


def own_fields(values: dict[str, Any], columns: dict[str, Column]) -> dict[str, Any]:
    """A row's values as the fields of a sensor."""
    own = {field: value for field, value in values.items() if value is not None}
    start, end = own.pop("sector_start", None), own.pop("sector_end", None)
    if start is not None and end is not None:
        opening = (end - start) % 360
        sector = {"bearing": (start + opening / 2) % 360} if opening else {}
        own = {**sector, "field_of_view": opening or 360, **own}
    # ArcGIS marks a distance on the level, as all are here, with a minus.
    if "radius" in own and columns["radius"].header.casefold() == "radius2":
        own["radius"] = abs(own["radius"])
    return own


def numbered_apart(records: list[dict[str, Any]]) -> list[str]:
    """Give the later records of one name a number, and return the names that were repeated."""
    taken = {record.get("name") for record in records}
    last_number: dict[str, int] = {}
    for record in records:
        name = record.get("name")
        if name in last_number:
            while record["name"] in taken:
                last_number[name] += 1
                record["name"] = f"{name} {last_number[name]}"
            taken.add(record["name"])
        elif name:
            last_number[name] = 1
    return [name for name, number in last_number.items() if number > 1]


def _as_name(cell: Any) -> str:
    value = cell.value if isinstance(cell, Quantity) else cell
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)
