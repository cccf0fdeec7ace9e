"""What the columns of a network say of each line: its direction, its times and its speed."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from sidestep.readers.import_log import ImportLog, listed
from sidestep.readers.tables.cells import Numbers
from sidestep.readers.tables.rows import AttributeTable
from sidestep.readers.units import DURATION, SPEED
from sidestep.scenario.importers.columns import ColumnReader, FieldHeaders, Vocabulary
from sidestep.support.errors import Code, Fault, InputError, needs_travel, shown

# After a colon stands the unit that a header has by custom.
VOCABULARY = Vocabulary(
    {
        "oneway": FieldHeaders("one_way"),
        "time": FieldHeaders(
            "time", "travel_time:s duration seconds:s minutes:min ft_minutes:min", DURATION
        ),
        "back": FieldHeaders("back", "time_back back_time reverse_time tf_minutes:min", DURATION),
        "speed": FieldHeaders("speed", "kph:kph kmh:kph mph:mph", SPEED),
        "limit": FieldHeaders("max_speed:kph", "speed_limit:kph", SPEED),
    },
    suffixes="kph|kmh|km_h|mph|mps|knots|s|secs?|seconds|mins?|minutes|h|hrs?|hours",
)

_DIRECTIONS = {
    **dict.fromkeys(("yes", "y", "true", "1", "1.0", "ft", "forward"), (True, False)),
    **dict.fromkeys(("-1", "-1.0", "tf", "reverse", "backward"), (False, True)),
    **dict.fromkeys(("no", "n", "false", "0", "0.0", "b", "both"), (True, True)),
    **dict.fromkeys(("reversible", "alternating"), (True, True)),
}
_NO_STEP_LENGTH = Fault(
    "a step has no length", hint="add travel or step_seconds", code=Code.NO_STEP_LENGTH
)
_MAY_MATTER = re.compile(r"time|speed|cost|minut|durat|one.?way|^dir|direction|closed")
_CLOCK = re.compile(r"(\d{1,4}):([0-5]\d):([0-5]\d)")


class TimeScale(NamedTuple):
    """Which times a scenario can take. `speed` is that of its travel, in metres a second."""

    has_steps: bool
    has_seconds: bool
    speed: float | None


class Arc(NamedTuple):
    """A line, walked one way. Its `time` is in steps if it is an int, and else in seconds."""

    time: int | float | None = None
    speed: float | None = None


ArcPair = tuple[Arc | None, Arc | None]
"""Along a line and against it; None where there is no way."""


def arcs_of(
    rows: Sequence[Mapping[str, Any]],
    directed: Sequence[bool],
    named: Mapping[str, str | bool],
    time_scale: TimeScale,
    log: ImportLog,
) -> list[ArcPair]:
    """A `directed` line leads one way whatever its columns say, unless `oneway` is turned off."""
    table = _LineColumns(rows, named, log)
    directions = table.directions(directed)
    if named.get("oneway") is False:
        directions = [(True, True)] * len(rows)
    times, backs = table.times("time", time_scale), table.times("back", time_scale)
    speeds = table.speeds(time_scale)
    table.log_columns()
    arcs = []
    for (along, against), time, back, speed in zip(directions, times, backs, speeds, strict=True):
        back = time if back is None else back
        arcs.append((_arc(along, time, speed), _arc(against, back, speed)))
    return arcs


def _arc(is_open: bool, time: float | None, speed: float | None) -> Arc | None:
    """Routing tools close a direction with a negative time."""
    if not is_open or (time or 0) < 0 or (time is None and speed == 0):
        return None
    return Arc(time, speed if time is None else None)


class _LineColumns(ColumnReader[AttributeTable]):
    def __init__(
        self, rows: Sequence[Mapping[str, Any]], named: Mapping[str, str | bool], log: ImportLog
    ) -> None:
        super().__init__(AttributeTable(rows), VOCABULARY, named, log)
        if messages := self.missing_columns():
            raise InputError(*messages)
        self.columns = {f: c for f, c in self.columns.items() if self.table.values(c.position)}

    def directions(self, directed: Sequence[bool]) -> list[tuple[bool, bool]]:
        words = {str(cell).strip().casefold() for cell in self.cells("oneway")}
        # Geofabrik has F for forward, T for against and B for both; ArcGIS has N for closed.
        meanings = _DIRECTIONS | ({"n": (False, False)} if words & {"ft", "tf"} else {})
        meanings |= {"f": (True, "b" not in words), "t": ("b" not in words, "b" in words)}
        if words & {"f", "t"} and "b" not in words:
            self.log.warn("read T as one-way and F as two-way; write yes, no or -1 to be sure")

        def direction(cell: Any) -> tuple[bool, bool]:
            if (word := str(cell).strip().casefold()) not in meanings:
                raise ValueError(f"found {shown(cell)}; give yes, no, or -1 for against the line")
            return meanings[word]

        if all(directed):
            return [(True, False)] * len(directed)
        stated = zip(self._read("oneway", direction), directed, strict=True)
        return [(True, False) if fixed else own or (True, True) for own, fixed in stated]

    def times(self, field: str, time_scale: TimeScale) -> list[Any]:
        numbers, size = Numbers(self.cells(field)), self._size(field)

        def time(cell: Any) -> int | float:
            if match := _CLOCK.fullmatch(str(cell)):
                return 3600.0 * int(match[1]) + 60 * int(match[2]) + int(match[3])
            value, unit = numbers.quantity(cell)
            if unit or size:
                return numbers.measured(cell, DURATION, size or 1)
            if not (time_scale.has_steps and value.is_integer()):
                hint = "put its unit in the header, as in time_s, or in the cells"
                raise ValueError(f"found {shown(cell)}, which is no number of steps here; {hint}")
            return int(value)

        times = self._read(field, time)
        if any(isinstance(time, float) for time in times) and not time_scale.has_seconds:
            return self._without(field, _NO_STEP_LENGTH)
        if any(isinstance(time, int) for time in times) and time_scale.has_seconds:
            self.log.warn(f"read {self.columns[field].header!r} as steps, as it has no unit")
        return times

    def speeds(self, time_scale: TimeScale) -> list[Any]:
        """A limit slows an agent that would be faster, and never speeds one up."""
        if time_scale.speed is None:
            self._without("limit", None)
            return self._without("speed", needs_travel("the agents have no speed to vary"))
        numbers, size = Numbers(self.cells("speed")), self._size("speed")

        def speed(cell: Any) -> float:
            if numbers.quantity(cell).value < 0:
                raise ValueError(f"found {shown(cell)}; give 0 or more")
            if not (size or numbers.quantity(cell).unit):
                found = f"read {self.columns['speed'].header!r} as metres a second"
                self.log.warn(f"{found}; put the unit in the header, as in speed_kph")
            return numbers.measured(cell, SPEED, size or 1)

        size_of_limit = self._size("limit") or SPEED.sizes["kph"]
        limits = self._read("limit", lambda cell: _lowest_limit(cell, size_of_limit))
        pairs = zip(self._read("speed", speed), limits, strict=True)
        return [
            limit if limit and limit < (time_scale.speed if own is None else own) else own
            for own, limit in pairs
        ]

    def log_columns(self) -> None:
        if uses := [f"{field} from {column.header!r}" for field, column in self.columns.items()]:
            self.log.took(", ".join(uses))
        if pacing := [self.columns[f].header for f in ("time", "speed") if f in self.columns]:
            self.log.note(f"the pace is set by its {listed('column', pacing)}")
        self.log_unused(_hint_for_column)

    def _size(self, field: str) -> float | None:
        """Return the size of the unit in a column's header, or None if it has no unit."""
        column, measure = self.columns.get(field), VOCABULARY.fields[field].measure
        if not (column and column.unit and measure):
            return None
        if (size := self.unit_size(field)) is None:
            found = f"column {column.header}: the unit {shown(column.unit)} is not known"
            raise InputError(f"{found}; give {measure.base}")
        return size

    def _read(self, field: str, reader: Callable[[Any], Any]) -> list[Any]:
        cells = self.cells(field) or [None] * len(self.table)
        try:
            return [None if cell is None else reader(cell) for cell in cells]
        except ValueError as error:
            hint = f"or do without it, by columns: {{{field}: false}}"
            raise InputError(f"column {self.columns[field].header}: {error}, {hint}") from None

    def _without(self, field: str, reason: Fault | None) -> list[None]:
        self.leave_out(field, reason)
        return [None] * len(self.table)


def _hint_for_column(header: str, values: list[str]) -> str | None:
    if _MAY_MATTER.search(header.casefold()) and ":" not in header:
        return "to use one, name it under columns:, as in {time: cost_s}"
    return None


def _lowest_limit(cell: Any, size: float) -> float | None:
    """OSM has words for limits too, and OSMnx lists those of the ways that it has merged."""
    terms = re.findall(r"(\d{1,4}(?:\.\d+)?) ?([a-z/]*)", str(cell)[:200].casefold())
    limits = (
        float(number) * (SPEED.size_of(unit) or size if unit else size) for number, unit in terms
    )
    return min(filter(None, limits), default=None)
