"""The types of times and speeds, which a scenario stores as the user wrote them."""

import math
import re
from functools import lru_cache
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema
from pydantic_core import PydanticCustomError

from sidestep.readers.units import DURATION, LENGTH, SPEED, Measure
from sidestep.scenario.schema.base import NOT_A_FLAG
from sidestep.scenario.schema.values import Steps
from sidestep.support.errors import InputError, shown
from sidestep.support.limits import MAX_COORDINATE, MAX_STEPS

_QUANTITY = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([a-z/]+)\s*")


@lru_cache(maxsize=1_024)  # a site may have thousands of barriers, but has few delays
def seconds_in(time: str) -> float:
    """Return the seconds in a length of time that is written with its units.

    >>> seconds_in("1.5 h"), seconds_in("2 min 30 s")
    (5400.0, 150.0)
    """
    return _amount(time, DURATION, "s, min or h, as in 90 s or 1.5 h")


@lru_cache(maxsize=1_024)
def metres_a_second(speed: float | str) -> float:
    """Return a speed in metres a second. A bare number is in that unit already.

    >>> metres_a_second("36 km/h")
    10.0
    """
    if not isinstance(speed, str):
        return speed
    return _amount(speed, SPEED, "m/s, km/h, mph or kn, as in 5 km/h")


def _amount(text: str, measure: Measure, choices: str) -> float:
    """Return the sum of a text's terms in the base unit. `choices` lists units for the error."""
    terms = [(float(n), measure.size_of(unit) or 0) for n, unit in _QUANTITY.findall(text.lower())]
    if terms and not _QUANTITY.sub("", text.lower()) and all(size for _, size in terms):
        amount = math.fsum(number * size for number, size in terms)
        if amount <= MAX_COORDINATE:
            return amount
        raise InputError(f"found {shown(text)}; give less")
    raise InputError(f"found {shown(text)}; give a number that is 0 or more, with {choices}")


def _has_a_unit(value: Any) -> bool:
    """Return whether a value is a number and a unit. If not, the union's other types judge it."""
    return isinstance(value, str) and bool(re.match(r"\s*-?\.?\d.{0,60}[a-zA-Z]\s*$", value))


def _time(value: Any) -> Any:
    if not _has_a_unit(value):
        raise PydanticCustomError("time_type", "not a length of time")
    seconds_in(value)
    return value


def _positive_time(value: Any) -> Any:
    if seconds_in(_time(value)) == 0:
        raise InputError(f"found {shown(value)}; give a time above 0")
    return value


def _speed(value: Any) -> Any:
    if not _has_a_unit(value):
        raise PydanticCustomError("speed_type", "not a speed")
    if metres_a_second(value) < 1 / MAX_COORDINATE:
        raise InputError(f"found {shown(value)}; give a speed above 0")
    return value


def _length_unit(unit: str) -> str:
    if not (LENGTH.bare(unit) and LENGTH.size_of(unit)):
        raise InputError(f"found {shown(unit)}; give a unit of length, such as m, mm, in or ft")
    return unit


LengthUnit = Annotated[str, AfterValidator(_length_unit)]

_WITH_UNIT = WithJsonSchema({"type": "string", "pattern": r"^\s*\.?[0-9].*[a-zA-Z]\s*$"})

Time = Steps | Annotated[str, BeforeValidator(_time), _WITH_UNIT]
"""A number of steps, or a length of time with its unit."""
PositiveTime = (
    Annotated[int, Field(ge=1, le=MAX_STEPS), NOT_A_FLAG]
    | Annotated[str, BeforeValidator(_positive_time), _WITH_UNIT]
)
Speed = (
    Annotated[float, Field(ge=1 / MAX_COORDINATE, le=MAX_COORDINATE), NOT_A_FLAG]
    | Annotated[str, BeforeValidator(_speed), _WITH_UNIT]
)
