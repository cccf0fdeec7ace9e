"""Reads what the columns of a network say of each line: its directions, times, speeds and level."""

import math
import re
import statistics
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from sidestep.readers.import_log import ImportLog, counted, listed
from sidestep.readers.tables.cells import Numbers
from sidestep.readers.tables.rows import AttributeTable
from sidestep.readers.units import DURATION, PROBABILITY, SPEED
from sidestep.scenario.importers.columns import ColumnReader, FieldHeaders, Vocabulary, is_harmless
from sidestep.scenario.importers.speed_limits import AT_WALKING_PACE, WALKING_KPH, lowest_limit
from sidestep.scenario.importers.streets import HARMLESS_TAGS, TAGS_READ
from sidestep.support.errors import Code, Fault, InputError, needs_travel, shown

VOCABULARY = Vocabulary(
    {
        "oneway": FieldHeaders("one_way"),
        "time": FieldHeaders(
            "time", "travel_time:s duration seconds:s minutes:min ft_minutes:min", DURATION
        ),
        "back": FieldHeaders("back", "time_back back_time reverse_time tf_minutes:min", DURATION),
        "speed": FieldHeaders("speed", "kph:kph kmh:kph mph:mph", SPEED),
        "limit": FieldHeaders("max_speed:kph", "speed_limit:kph", SPEED),
        "limit_forward": FieldHeaders("max_speed_forward:kph", measure=SPEED),
        "limit_backward": FieldHeaders("max_speed_backward:kph", measure=SPEED),
        "probability": FieldHeaders(
            "probability prob pd detection_probability probability_of_detection",
            measure=PROBABILITY,
        ),
        "access": FieldHeaders("access"),
        "bridge": FieldHeaders("bridge"),
        "tunnel": FieldHeaders("tunnel"),
    },
    suffixes="kph|kmh|km_h|mph|mps|knots|s|secs?|seconds|mins?|minutes|h|hrs?|hours|%|pct|percent",
)

_LIMITS = ("limit", "limit_forward", "limit_backward")
_DIRECTIONS = {
    **dict.fromkeys(("yes", "y", "true", "1", "ft", "forward"), (True, False)),
    **dict.fromkeys(("-1", "tf", "reverse", "reversed", "backward"), (False, True)),
    **dict.fromkeys(("no", "n", "false", "0", "b", "both", "unknown"), (True, True)),
    **dict.fromkeys(("reversible", "alternating", "2", "3"), (True, True)),
}
_NO = frozenset(("no", "n", "false", "f", "0"))
_OPEN = frozenset(("yes", "y", "true", "t", "1", "designated", "permissive", "official"))
_ON_THE_GROUND = frozenset(("building_passage", "covered", "avalanche_protector", "passage"))
_NO_STEP_LENGTH = Fault(
    "a step has no length", hint="add travel or step_seconds", code=Code.NO_STEP_LENGTH
)
_MAY_MATTER = re.compile(
    r"time(?!stamp)|speed|cost|price|minut|durat|one.?way|^dir|direction|closed"
)
_DESCRIBES_LINE = re.compile(
    r"(?i)u|v|key|(source|target)(_osm)?|from|to|[xy][12]|(len|length|km|met(re|er)s|miles)(_\w+)?"
)
_CLOCK_TIME = re.compile(r"(\d{1,4}):([0-5]\d):([0-5]\d)")
_DAY = 86_400


class TimeScale(NamedTuple):
    """Whether a scenario can take times in steps and in seconds, and its speed in m/s."""

    has_steps: bool
    has_seconds: bool
    speed: float | None


class Arc(NamedTuple):
    """One direction of a line. Its `time` is in steps if it is an int, and else in seconds."""

    time: int | float | None = None
    speed: float | None = None
    probability: float | None = None


class LineValues(NamedTuple):
    """The arcs along a line and against it (None if closed), and "bridge", "tunnel" or None."""

    along: Arc | None
    against: Arc | None
    structure: str | None


def values_of_lines(
    rows: Sequence[Mapping[str, Any]],
    directed: Sequence[bool],
    named: Mapping[str, str | bool],
    time_scale: TimeScale,
    log: ImportLog,
    *,
    are_tags: bool,
) -> list[LineValues]:
    """Return what each row says of its line. `named` holds the user's `columns`.

    A `directed` line leads one way whatever its columns say, unless `oneway` is turned off. A bad
    cell is an error, except in OSM's tags, where one stranger's slip must not refuse a whole map.
    """
    table = _LineColumns(rows, named, log, are_tags=are_tags)
    directions = table.directions(
        [fixed and named.get("oneway", True) is not False for fixed in directed]
    )
    columns = (directions, table.are_open(), table.times(time_scale), table.speeds(time_scale))
    values = []
    rows_read = zip(*columns, table.probabilities(), table.structures(), strict=True)
    for ways, is_open, times, speeds, chance, structure in rows_read:
        along, against = map(_arc, (way and is_open for way in ways), times, speeds, [chance] * 2)
        values.append(LineValues(along, against, structure))
    table.log_columns()
    return values


def _arc(
    is_open: bool, time: float | None, speed: float | None, chance: float | None
) -> Arc | None:
    """Return an arc, or None if it is closed. Routing tools close one with a negative time."""
    if not is_open or (time or 0) < 0 or (time is None and speed == 0):
        return None
    return Arc(time, speed if time is None else None, chance or None)


class _LineColumns(ColumnReader[AttributeTable]):
    """Each method returns a list with a value for each line."""

    def __init__(
        self,
        rows: Sequence[Mapping[str, Any]],
        named: Mapping[str, str | bool],
        log: ImportLog,
        *,
        are_tags: bool,
    ) -> None:
        if named.get("limit") is False:
            named = {**dict.fromkeys(_LIMITS, False), **named}
        super().__init__(AttributeTable(rows), VOCABULARY, named, log)
        if messages := self.missing_columns():
            raise InputError(*messages)
        self.columns = {f: c for f, c in self.columns.items() if self.table.values(c.position)}
        self._are_tags = are_tags

    def directions(self, directed: Sequence[bool]) -> list[tuple[bool, bool]]:
        """Return whether each line may be followed forwards, and whether backwards."""
        if all(directed):
            return [(True, False)] * len(directed)
        words = set(map(_word, self.cells("oneway")))
        # Geofabrik has F for forward, T for against and B for both; ArcGIS has N for closed.
        meanings = _DIRECTIONS | ({"n": (False, False)} if words & {"ft", "tf"} else {})
        meanings |= {"f": (True, "b" not in words), "t": ("b" not in words, "b" in words)}
        if words & {"f", "t"} and "b" not in words:
            self.log.warn("read T as one-way and F as two-way; write yes, no or -1 to be sure")
        if "reversible" in words:
            self.log.warn("took lines whose direction is reversible as open both ways at all times")
        if words & {"2", "3"}:
            found = f"read 2 and 3 under {self.columns['oneway'].header!r} as two-way"
            self.log.warn(f"{found}, as pgRouting means them; write yes, no or -1 to be sure")

        def direction(cell: Any) -> tuple[bool, bool]:
            if (word := _word(cell)) not in meanings:
                raise ValueError(f"found {shown(cell)}; give yes, no, or -1 for against the line")
            return meanings[word]

        stated = zip(self._read("oneway", direction), directed, strict=True)
        return [(True, False) if fixed else own or (True, True) for own, fixed in stated]

    def are_open(self) -> list[bool]:
        """Return False for each line with no access. A mere rule, such as private, is no bar."""
        terms = [own or set() for own in self._read("access", _terms)]
        is_open = [own.isdisjoint(_NO) for own in terms]
        if closed := is_open.count(False):
            hint = "columns: {access: false} opens them"
            self.log.warn(f"closed {counted(closed, 'line')} with no access; {hint}")
        if rules := [own - _OPEN for own in terms if own - _OPEN and own.isdisjoint(_NO)]:
            names = ", ".join(sorted(set().union(*rules))[:4])
            self.log.warn(
                f"took {counted(len(rules), 'line')} with limited access ({names}) as open"
            )
        return is_open

    def probabilities(self) -> list[float | None]:
        """Return the chance of being detected in passing along the whole of each line."""
        numbers, size = Numbers(self.cells("probability")), self._size("probability")

        def probability(cell: Any) -> float:
            if not 0 <= (chance := numbers.measured(cell, PROBABILITY, size or 1)) <= 1:
                raise ValueError(f"found {shown(cell)}; give a number from 0 to 1, or a percentage")
            return chance

        return self._read("probability", probability)

    def structures(self) -> list[str | None]:
        def is_set(cell: Any) -> bool:
            return bool(_terms(cell) - _NO - _ON_THE_GROUND)

        pairs = zip(self._read("bridge", is_set), self._read("tunnel", is_set), strict=True)
        return ["tunnel" if tunnel else "bridge" if bridge else None for bridge, tunnel in pairs]

    def times(self, time_scale: TimeScale) -> list[tuple[Any, Any]]:
        """Return each line's time there and back: None if it has none, negative if it is closed."""
        pairs = zip(self._times("time", time_scale), self._times("back", time_scale), strict=True)
        times = [(there, there if back is None else back) for there, back in pairs]
        quickest = [min((t for t in pair if t and t > 0), default=math.inf) for pair in times]
        usual = statistics.median_low([t for t in quickest if t < math.inf] or [math.inf])

        def unless_vast(time: Any, least: float) -> Any:
            """Routing tools also close a direction with a time a million times too long."""
            is_vast = time and time >= min(1e5 * least, max(_DAY, 1e3 * min(least, usual)))
            return -1 if is_vast else time

        checked = [
            (unless_vast(there, least), unless_vast(back, least))
            for (there, back), least in zip(times, quickest, strict=True)
        ]
        if vast := sum(before != after for before, after in zip(times, checked, strict=True)):
            found = f"took the vast times of {counted(vast, 'line')} to close those directions"
            self.log.warn(f"{found}; write -1 to be sure")
        return checked

    def speeds(self, time_scale: TimeScale) -> list[tuple[float | None, ...]]:
        """Return each line's speed there and back. A limit slows an agent, but never speeds one."""
        if (usual := time_scale.speed) is None:
            for field in _LIMITS:
                self.leave_out(field, None)
            self.leave_out("speed", needs_travel("the agents have no speed to vary"))
            return [(None, None)] * len(self.table)
        numbers, size = Numbers(self.cells("speed")), self._size("speed")

        def speed(cell: Any) -> float:
            if numbers.quantity(cell).value < 0:
                raise ValueError(f"found {shown(cell)}; give 0 or more")
            if not (size or numbers.quantity(cell).unit):
                found = f"read {self.columns['speed'].header!r} as metres a second"
                self.log.warn(f"{found}; put the unit in the header, as in speed_kph")
            return numbers.measured(cell, SPEED, size or 1)

        def limited(own: float | None, limit: float | None) -> float | None:
            return limit if limit and limit < (usual if own is None else own) else own

        rows = zip(self._read("speed", speed), *map(self._limits, _LIMITS), strict=True)
        return [
            (limited(own, there or limit), limited(own, back or limit))
            for own, limit, there, back in rows
        ]

    def log_columns(self) -> None:
        if uses := [f"{field} from {column.header!r}" for field, column in self.columns.items()]:
            self.log.took(", ".join(uses))
        if pacing := [self.columns[f].header for f in ("time", "speed") if f in self.columns]:
            self.log.note(f"the pace is set by its {listed('column', pacing)}")
        # pgRouting has both one_way and oneway, and either will do.
        twins = {column.header for column in self.fitting.get("oneway", ())}

        def hint_for(header: str, values: list[str]) -> str | None:
            is_known = is_harmless(header) or _DESCRIBES_LINE.fullmatch(header)
            if header in twins or (is_known and not _MAY_MATTER.search(header.casefold())):
                return None
            if self._are_tags and not _MAY_MATTER.search(header.casefold()):
                return "if such a tag should slow or stop agents, edit the file"
            return "to use one, name it under columns:, as in {time: cost_s}"

        # A street map has dozens of harmless tags, which would swamp the notice if they were named.
        tags = set(self.table.headers() if self._are_tags else ())
        read = {"name", "Name", "NAME", *filter(TAGS_READ.fullmatch, tags)}
        tags -= read | {column.header for column in self.columns.values()}
        if described := set(filter(HARMLESS_TAGS.fullmatch, tags)):
            self.log.left(counted(len(described), "descriptive tag"))
        self.log_unused(hint_for, used_elsewhere=read | described)

    def _times(self, field: str, time_scale: TimeScale) -> list[Any]:
        numbers, size = Numbers(self.cells(field)), self._size(field)

        def time(cell: Any) -> int | float:
            if match := _CLOCK_TIME.fullmatch(str(cell)):
                return 3600.0 * int(match[1]) + 60 * int(match[2]) + int(match[3])
            if _word(cell) in ("inf", "infinity"):
                return -1
            value, unit = numbers.quantity(cell)
            if unit or size:
                return numbers.measured(cell, DURATION, size or 1)
            if not ((time_scale.has_steps and value.is_integer()) or value < 0):
                hint = "put its unit in the header, as in time_s, or in the cells"
                raise ValueError(f"found {shown(cell)}, which is no number of steps here; {hint}")
            return math.floor(value)

        times = self._read(field, time)
        if any(isinstance(time, float) for time in times) and not time_scale.has_seconds:
            self.leave_out(field, _NO_STEP_LENGTH)
            return [None] * len(times)
        if any(isinstance(time, int) and time > 0 for time in times) and time_scale.has_seconds:
            self.log.warn(f"read {self.columns[field].header!r} as steps, as it has no unit")
        return times

    def _limits(self, field: str) -> list[Any]:
        """Return each line's limit in metres a second, or None if it has none."""
        size = self._size(field) or SPEED.sizes["kph"]
        if any(_word(cell) in AT_WALKING_PACE for cell in self.cells(field)):
            self.log.warn(f"took a limit of walking pace as {WALKING_KPH} km/h")
        return self._read(field, lambda cell: lowest_limit(cell, size), is_lenient=True)

    def _size(self, field: str) -> float | None:
        """Return the size of the unit in a column's header, or None if it has no unit."""
        column, measure = self.columns.get(field), VOCABULARY.fields[field].measure
        if not (column and column.unit and measure):
            return None
        if (size := self.unit_size(field)) is None:
            found = f"column {column.header}: the unit {shown(column.unit)} is not known"
            raise InputError(f"{found}; give {measure.base}")
        return size

    def _read(
        self, field: str, reader: Callable[[Any], Any], *, is_lenient: bool = False
    ) -> list[Any]:
        """Return what a reader makes of each cell of a field, or None where the cell is blank."""
        values: list[Any] = [None] * len(self.table)
        unread: dict[str, None] = {}
        for index, cell in enumerate(self.cells(field)):
            try:
                values[index] = None if cell is None else reader(cell)
            except ValueError as error:
                if not (is_lenient or self._are_tags):
                    found = f"column {self.columns[field].header}: {error}"
                    raise InputError(
                        f"{found}, or do without it, by columns: {{{field}: false}}"
                    ) from None
                unread[str(cell)] = None
        if unread:
            found = f"the {listed('value', unread, most=3)} under {self.columns[field].header!r}"
            self.log.left(f"{found}, as not understood", warn=True)
        return values


def _word(cell: Any) -> str:
    return str(cell).strip().casefold().removesuffix(".0")


def _terms(cell: Any) -> set[str]:
    """Return the words of a cell, which has several where OSMnx has merged ways."""
    return set(re.findall(r"\w+", _word(cell)[:200])) - {"nan", "none"}
