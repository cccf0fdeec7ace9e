"""Reads numbers, quantities and angles as people type them in the cells of a table."""

import math
import re
from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

from sidestep.readers.units import ANGLE, Measure
from sidestep.support.errors import shown

_NO_VALUE = ("", "-", "\u2013", "\u2014", "n/a", "na", "nan", "null", "<null>", "none")
_USUAL_NUMBER = re.compile(r"-?[0-9]{1,15}(\.([0-9]{1,2}|[0-9]{4,17}))?")  # never ambiguous
_PLAIN_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
_GROUPED_NUMBER = re.compile(
    r"[-+]?[1-9]\d{0,2}([.,' \u00a0\u202f\u2019])\d{3}(\1\d{3})*([.,]\d+)?"
)
_WITH_UNIT = re.compile(r"(.*\d[.,]?)\s*(\(?[^\d\s.,()_-]\D*)")
_WIDE_FORMS = {0xFF00 + code: 0x20 + code for code in range(1, 0x5F)} | {0x2212: ord("-")}
_FEET_AND_INCHES = re.compile(r"(\d+)\s*(?:'|\u2032|ft)[\s-]*(\d+(?:\.\d+)?)\s*(?:\"|\u2033|in|'')")
_PART = r"\d+(?:[.,]\d+)?"
_SEXAGESIMAL = re.compile(
    rf"(?P<before>[NSEW])?\s*(?P<sign>[-+])?(?P<degrees>{_PART})\s*(?:[°º˚:]|d(?:eg)?)?"
    rf"(?:\s*(?<![\d.,])(?P<minutes>{_PART})\s*(?:['\u2032\u2019:]|m(?:in)?)?"
    rf"(?:\s*(?<![\d.,])(?P<seconds>{_PART})\s*(?:[\"\u2033\u201d]|''|\u2032\u2032|(?<=\d)s)?)?)?"
    r"\s*(?P<after>[NSEWnsew])?"
)
_POINTS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW"
_COMPASS = {point: 22.5 * turn for turn, point in enumerate(_POINTS.split())}
_LONGEST = 100  # characters in any number; the patterns are slow on long text


class Quantity(NamedTuple):
    """A number, and the unit that was written after it."""

    value: float
    unit: str = ""


class _Reading(NamedTuple):
    """One possible meaning of a number's text, with the decimal and thousands marks it assumes."""

    value: float
    decimal: str = ""
    group: str = ""


class _Sexagesimal(NamedTuple):
    """An angle, and the compass letters that were written before and after it."""

    degrees: float
    before: str
    after: str


def is_blank(cell: Any) -> bool:
    """Return whether a cell is empty, or holds a usual mark for no value, such as "n/a"."""
    if isinstance(cell, str):
        return cell.strip().casefold() in _NO_VALUE
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


class Numbers:
    """Reads the numbers in the cells of one table. Its methods raise ValueError for a bad cell.

    Whether the comma in 1,234 marks decimals or thousands is decided from the table's other
    `cells`.

    >>> Numbers(["4,330", "2,4"], ";").quantity("4,330 km")
    Quantity(value=4.33, unit='km')
    """

    def __init__(self, cells: Iterable[Any] = (), delimiter: str | None = None) -> None:
        self._cells, self._delimiter = list(cells), delimiter

    @cached_property
    def _marks(self) -> tuple[set[str], set[str]]:
        """The thousands marks and the decimal marks that the unambiguous cells use."""
        readings = [_readings(_split(cell)[0]) for cell in self._cells if isinstance(cell, str)]
        clear = [options[0] for options in readings if len(options) == 1]
        decimals = {reading.decimal for reading in clear if reading.decimal}
        if not decimals and self._delimiter == ";":
            decimals = {reading.decimal for options in readings for reading in options}
        return {reading.group for reading in clear}, decimals or {"."}

    def quantity(self, cell: Any) -> Quantity:
        """Return the number in a cell, and its unit as it is spelt there."""
        if isinstance(cell, str) and _USUAL_NUMBER.fullmatch(cell):
            return Quantity(float(cell))
        if isinstance(cell, Quantity):
            return cell
        if isinstance(cell, int | float) and not isinstance(cell, bool) and abs(cell) < 1e300:
            return Quantity(float(cell))
        if isinstance(cell, str) and len(cell) <= _LONGEST:
            if match := _FEET_AND_INCHES.fullmatch(cell):
                return Quantity(12 * float(match[1]) + float(match[2]), "in")
            number, unit = _split(cell)
            if readings := _readings(number):
                return Quantity(self._likeliest(cell, readings), unit)
        if isinstance(cell, str) and cell.startswith("="):
            hint = "give a plain number, or open the workbook and save it, so that it is calculated"
            raise ValueError(f"found {shown(cell)}; {hint}")
        raise ValueError(f"found {shown(str(cell))}; give a plain number")

    def measured(self, cell: Any, measure: Measure, size: float = 1) -> float:
        """Return a cell's value in the base unit. A bare number is multiplied by `size`."""
        value, unit = self.quantity(cell)
        own_size = measure.size_of(unit) if unit else size
        if own_size is None:
            raise ValueError(f"found the unit {shown(unit)}, which is unknown; give {measure.base}")
        return _rounded(value * own_size) if own_size != 1 else value

    def angle(self, cell: Any, size: float = 1) -> float:
        """Return the degrees of a number, a point of the compass, or a surveyor's bearing.

        >>> [Numbers().angle(cell) for cell in ("south-west", "S 30 E", "12°30'", "1600 mils")]
        [225.0, 150.0, 12.5, 90.0]
        """
        if isinstance(cell, str):
            letters = re.sub(r"[\s-]|ORTH|OUTH|AST|EST", "", cell.upper())
            if letters in _COMPASS:
                return _COMPASS[letters]
            if angle := _sexagesimal(cell):
                if angle.before in ("N", "S") and angle.after in ("E", "W"):
                    clockwise = (angle.before == "N") == (angle.after == "E")
                    turn = angle.degrees if clockwise else -angle.degrees
                    return (_COMPASS[angle.before] + turn) % 360
                if not (angle.before or angle.after or _readings(_split(cell)[0])):
                    return angle.degrees
        return self.measured(cell, ANGLE, size)

    def _likeliest(self, cell: str, readings: list[_Reading]) -> float:
        if len(readings) == 1:
            return readings[0].value
        (small, large), (groups, decimals) = readings, self._marks
        if large.group in groups:
            return large.value
        if small.decimal in decimals:
            return small.value
        hint = "use one decimal mark throughout, and none for thousands"
        raise ValueError(f"found {cell!r}, which may be {small.value:g} or {large.value:g}; {hint}")


def degrees_in(cell: Any) -> tuple[float, str] | None:
    """Return a longitude or latitude in any notation as degrees, with its hemisphere's letter.

    The letter is "" if there is none. The result is None if the cell is not such an angle.

    >>> degrees_in("47°00'36\\"S"), degrees_in("E 9 30.0"), degrees_in("-0:30:00")
    ((-47.01, 'S'), (9.5, 'E'), (-0.5, ''))
    """
    if isinstance(cell, Quantity):
        cell = f"{cell.value:.12f} {cell.unit}"
    angle = _sexagesimal(cell) if isinstance(cell, str) else None
    if angle is None or (angle.before and angle.after) or abs(angle.degrees) > 360:
        return None
    letter = angle.before or angle.after
    return (-abs(angle.degrees) if letter in ("S", "W") else angle.degrees), letter


def _sexagesimal(cell: str) -> _Sexagesimal | None:
    match = _SEXAGESIMAL.fullmatch(_plain(cell)) if len(cell) <= _LONGEST else None
    if match is None:
        return None
    parts = [
        part.replace(",", ".") for part in match.group("degrees", "minutes", "seconds") if part
    ]
    if any("." in part for part in parts[:-1]) or any(float(part) >= 60 for part in parts[1:]):
        return None
    degrees = sum(float(part) / 60**place for place, part in enumerate(parts))
    before, after = match["before"] or "", (match["after"] or "").upper()
    return _Sexagesimal(-degrees if match["sign"] == "-" else degrees, before, after)


def _rounded(value: float) -> float:
    """Return a value without the rounding error of a conversion, so that 80% is exactly 0.8."""
    return float(f"{value:.15g}")


def _plain(cell: str) -> str:
    return cell.strip().translate(_WIDE_FORMS).removeprefix("'")


def _split(cell: str) -> tuple[str, str]:
    """Return the text of a cell's number, and the text of its unit."""
    text = _plain(cell) if len(cell) <= _LONGEST else ""
    match = None if text[-1:].isdigit() else _WITH_UNIT.fullmatch(text)
    return (match[1], match[2]) if match else (text, "")


def _readings(text: str) -> list[_Reading]:
    """Return the possible meanings of a number: without a thousands mark, and then with one."""
    readings = []
    if _PLAIN_NUMBER.fullmatch(text):
        decimal = "," if "," in text else "." if "." in text else ""
        readings.append(_Reading(float(text.replace(",", ".")), decimal))
    if match := _GROUPED_NUMBER.fullmatch(text):
        group, decimal = match[1], (match[3] or "")[:1]
        if group != decimal:
            value = float(text.replace(group, "").replace(",", "."))
            readings.append(_Reading(value, decimal, group))
    return readings
