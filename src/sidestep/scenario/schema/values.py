"""The kinds of number, name and place that a scenario holds."""

from collections.abc import Callable, Sequence
from typing import Annotated

from pydantic import Field
from pydantic.json_schema import SkipJsonSchema

from sidestep.scenario.schema.base import MAY_BE_A_NUMBER, NOT_A_FLAG
from sidestep.support.limits import MAX_COORDINATE, MAX_STEPS, MAX_VERTICES

Coordinate = Annotated[float, Field(ge=-MAX_COORDINATE, le=MAX_COORDINATE), NOT_A_FLAG]
Length = Annotated[float, Field(ge=0, le=MAX_COORDINATE), NOT_A_FLAG]
PositiveLength = Annotated[float, Field(ge=1 / MAX_COORDINATE, le=MAX_COORDINATE), NOT_A_FLAG]
Chance = Annotated[float, Field(ge=0, le=1), NOT_A_FLAG]
Money = Annotated[float, Field(ge=0, le=MAX_COORDINATE), NOT_A_FLAG]
Steps = Annotated[int, Field(ge=0, le=MAX_STEPS), NOT_A_FLAG]
Cells = Annotated[int, Field(ge=0, le=MAX_VERTICES), NOT_A_FLAG]
Bearing = Annotated[float, NOT_A_FLAG]
Opening = Annotated[float, Field(gt=0, le=360), NOT_A_FLAG]
Name = Annotated[str, Field(min_length=1), MAY_BE_A_NUMBER]
Point = tuple[Coordinate, Coordinate]
Place = Point | Name
Ring = Annotated[Sequence[Point], Field(min_length=3)]
Probability = (
    Chance
    | Annotated[Sequence[tuple[Length, Chance]], Field(min_length=1)]
    | dict[Name, Chance]
    | SkipJsonSchema[Callable[[float, float, float], float]]
)


class BarrierName(str):
    """A place that stands for the middle of the barrier of this name, and not for a vertex."""
