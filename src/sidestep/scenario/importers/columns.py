"""Finds which column of a table holds which field, and reports the columns that are not used."""

import functools
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from sidestep.readers.import_log import ImportLog, listed
from sidestep.readers.tables.rows import AttributeTable, Table
from sidestep.readers.units import Measure
from sidestep.support.errors import Code, Fault, Text, as_fault, choose_from, shown

_LENGTHS_AND_ANGLES = (
    "m|met(?:re|er)s?|km|kilomet(?:re|er)s|cm|mm|(?:us_?)?ft|ftus|feet|yds?|yards|mi|miles|nmi?"
    "|deg|degrees|dd|dms|rad|radians|mils?|gon|%|pct|percent"
)
AnyTable = TypeVar("AnyTable", Table, AttributeTable)

_SHAPEFILE_WIDTH = 10
_CUT_OFF = "cut off"
# These headers are of remarks, identifiers, and columns that programs add for their own use.
_HARMLESS = re.compile(
    r"(note|comment|remark)s?|desc(r|r?iptio?n?)?|cmt|snippet|title|label|text|ref|owner|source|src"
    r"|(?!(in)?valid$|avoid$|solid$|forbid$).*(id|name|date|url|colou?r|style|symbol|opacity)|no|nr|number|index|id\d+|name\d+"
    r"|(sensor)?(type|kind)|class|category|model|make|manufacturer|serial.*|address|location|site"
    r"|cost|price|(created|edited|lastedited|updated).*|time(stamp)?|begin|end|shape(len|area).*"
    r"|(marker|stroke|fill).*|icon|sym|tessellate|extrude|visibility|draworder|altitudemo(de)?"
    r"|layer|path|subclasses|linetype|entityhandle|ele|[hvp]dop|fix|sat|link\d.*"
)


class FieldHeaders(NamedTuple):
    """The usual headers of one field, best first and separated by spaces.

    A bad value under one of the `sure` headers is an error. A column under a `likely` header is
    used if its values fit, and is otherwise left out with a warning. A header may be followed by a
    colon and the unit that it has by custom.
    """

    sure: str
    likely: str = ""
    measure: Measure | None = None


@dataclass(frozen=True)
class Column:
    """A column that fits a field, with the unit in its header. `sure` is as in FieldHeaders."""

    position: int
    header: str
    unit: str
    sure: bool


class _Meaning(NamedTuple):
    field: str
    rank: int
    unit: str
    sure: bool


class Vocabulary:
    """Recognises the headers of some fields, whatever their case, punctuation or unit.

    It also knows them when a shapefile has cut them to ten letters. `suffixes` is a pattern for the
    units that may follow a header without brackets.
    """

    def __init__(
        self, fields: Mapping[str, FieldHeaders], suffixes: str = _LENGTHS_AND_ANGLES
    ) -> None:
        self.fields, self._suffixes = fields, suffixes
        self._words = {_squashed(spelling): meaning for spelling, meaning in self._spellings()}

    def columns(
        self, headers: Sequence[Any], own_headers: Mapping[str, str | bool]
    ) -> dict[str, list[Column]]:
        """Return the columns that fit each field, best first.

        `own_headers` gives the user's header for some fields, which replaces the usual ones.
        """
        named = {field: name for field, name in own_headers.items() if isinstance(name, str)}
        found: dict[str, list[tuple[int, Column]]] = {}
        wanted = {field: split_header(name, self._suffixes) for field, name in named.items()}
        for position, header in enumerate(map(str, headers)):
            word, unit = split_header(header, self._suffixes)
            is_cut = len(header) == _SHAPEFILE_WIDTH
            own = [
                field
                for field, name in named.items()
                if wanted[field][0] == word or (is_cut and name.lower().startswith(header.lower()))
            ]
            for field in own:
                usual = self._words.get(word)
                # The user's name for a column keeps the unit that a shapefile has cut off.
                stated = (unit if wanted[field][0] == word else "") or wanted[field][1]
                column = Column(position, header, stated or (usual.unit if usual else ""), True)
                found.setdefault(field, []).append((header != named[field], column))
            if not own and (meaning := self._meaning(header)) and meaning.field not in named:
                column = Column(position, header, meaning.unit, meaning.sure)
                found.setdefault(meaning.field, []).append((meaning.rank, column))
        return {
            field: [column for _, column in sorted(ranked, key=lambda pair: pair[0])]
            for field, ranked in found.items()
        }

    def is_cut_short(self, column: Column) -> bool:
        """Return whether a shapefile has cut off the end of a header, and so perhaps a unit."""
        is_whole = column.unit or _squashed(column.header.casefold()) in self._words
        return len(column.header) == _SHAPEFILE_WIDTH and not (is_whole or column.sure)

    def _meaning(self, header: str) -> _Meaning | None:
        word, unit = split_header(header, self._suffixes)
        is_cut = len(header) == _SHAPEFILE_WIDTH
        meaning = self._words.get(word)
        if meaning and is_cut and header[-1] in "_ (" and self.fields[meaning.field].measure:
            return meaning._replace(unit=_CUT_OFF, sure=meaning.sure and header[-1] == " ")
        if meaning:
            return meaning._replace(unit=unit or meaning.unit)
        options = self._joined_to_units.get(word) or (self._cut.get(word, []) if is_cut else [])
        if len({(option.field, self._size(option)) for option in options}) != 1:
            return None
        return options[0]._replace(unit=unit or options[0].unit, sure=False)

    def _size(self, meaning: _Meaning) -> float | None:
        measure = self.fields[meaning.field].measure
        return measure and measure.size_of(meaning.unit)

    def _spellings(self) -> Iterator[tuple[str, _Meaning]]:
        for field, headers in self.fields.items():
            sure = headers.sure.split()
            for rank, entry in enumerate([*sure, *headers.likely.split()]):
                spelling, _, unit = entry.partition(":")
                yield spelling, _Meaning(field, rank, unit, sure=rank < len(sure))

    def _with_units(self) -> Iterator[tuple[str, _Meaning]]:
        for spelling, meaning in self._spellings():
            measure = self.fields[meaning.field].measure
            units = [*measure.sizes, "meters", "metres", "miles", "degrees"] if measure else []
            for unit in filter(re.compile(self._suffixes).fullmatch, units):
                if measure and measure.size_of(unit) and len(spelling) > 2:
                    yield f"{spelling}_{unit}", meaning._replace(unit=unit)

    @functools.cached_property
    def _joined_to_units(self) -> dict[str, list[_Meaning]]:
        """The headers that run straight on into a unit, such as RadiusFt."""
        return {_squashed(spelling): [meaning] for spelling, meaning in self._with_units()}

    @functools.cached_property
    def _cut(self) -> dict[str, list[_Meaning]]:
        """The headers as a shapefile would cut them. A cut word wins over a cut unit."""
        return _cut_short(self._with_units()) | _cut_short(self._spellings())


class ColumnReader(Generic[AnyTable]):
    """Reads the fields of a vocabulary from the columns of a table, and reports the other columns.

    `named` gives the user's own header for a field, or False to do without that field. `fitting`
    holds every column that fits each field, and `columns` holds the one that is used: the best of
    those that are not empty.
    """

    def __init__(
        self,
        table: AnyTable,
        vocabulary: Vocabulary,
        named: Mapping[str, str | bool],
        log: ImportLog,
    ) -> None:
        self.table: AnyTable = table
        self.vocabulary, self.log = vocabulary, log
        self.named = {field: name for field, name in named.items() if isinstance(name, str)}
        self.fitting = vocabulary.columns(table.headers(), self.named)
        self.columns = {
            field: next((column for column in columns if table.values(column.position)), columns[0])
            for field, columns in self.fitting.items()
            if named.get(field, True)
        }
        self._declined = {
            c.position for f in self.fitting.keys() - self.columns for c in self.fitting[f]
        }
        self._reported: set[int] = set()

    def missing_columns(self) -> list[str]:
        """Return a message for each column that the user has named and the table lacks."""
        headers = list(filter(None, self.table.headers()))
        return [
            f"has no column {name!r}; {choose_from(name, headers) if headers else 'it has none'}"
            for field, name in self.named.items()
            if field not in self.fitting
        ]

    def cells(self, field: str) -> list[Any]:
        """Return the cells of a field's column, or no cells if it has no column."""
        return self.table.column(self.columns[field].position) if field in self.columns else []

    def unit_size(self, field: str) -> float | None:
        """Return the size of the unit in a column's header: 1 if it has none, None if unknown."""
        measure = self.vocabulary.fields[field].measure
        return measure.size_of(self.columns[field].unit) if measure else 1

    def leave_out(self, field: str, reason: Fault | Text | None) -> None:
        """Stop using a field's column, with a warning if there is a `reason` to give."""
        if (column := self.columns.pop(field, None)) is None:
            return
        (self._reported if reason else self._declined).add(column.position)
        if reason:
            self.log.left(as_fault(reason).after(f"column {shown(column.header)}: "), warn=True)

    def log_unused(
        self, hint_for: Callable[[str, list[str]], str | None], used_elsewhere: Collection[str] = ()
    ) -> None:
        """Name in the import log each column that holds values and is not used.

        `hint_for` takes a column's header and values. It returns the hint for a warning, or None
        if the column is known to be harmless. Columns that the user turned off are harmless too.
        """
        settled = self._reported | {column.position for column in self.columns.values()}
        by_hint: dict[str | None, list[str | int]] = {}
        for position, header in enumerate(self.table.headers()):
            is_settled = position in settled or header in used_elsewhere
            if not is_settled and (values := self.table.values(position)):
                hint = None if position in self._declined else hint_for(header, values)
                by_hint.setdefault(hint, []).append(header or position + 1)
        for hint, headers in by_hint.items():
            names = listed("column", headers, most=8 if hint else 5)
            unused = Fault(names, hint=hint, code=Code.FILE_COLUMNS) if hint else names
            self.log.left(unused, warn=hint is not None)


def _cut_short(spellings: Iterator[tuple[str, _Meaning]]) -> dict[str, list[_Meaning]]:
    cut: dict[str, list[_Meaning]] = {}
    for spelling, meaning in spellings:
        for form in (spelling, _squashed(spelling)):
            if len(form) > _SHAPEFILE_WIDTH:
                cut.setdefault(_squashed(form[:_SHAPEFILE_WIDTH]), []).append(meaning)
    return cut


def split_header(header: str, suffixes: str = _LENGTHS_AND_ANGLES) -> tuple[str, str]:
    """Return the word of a header, in lower case and without punctuation, and its unit.

    >>> split_header(" Field of view (deg)"), split_header("RADIUS_km")
    (('fieldofview', 'deg'), ('radius', 'km'))
    """
    word, unit = unicodedata.normalize("NFKC", header[:200]).casefold().strip(), ""
    ending = rf"\s*[(\[](.*)[)\]]|(?:[\s_]+in)?[\s_/]+({suffixes})"
    if match := re.fullmatch(rf"(.+?)(?:{ending})\W*", word):
        word, unit = match[1], (match[2] or match[3] or "").strip()
    return _squashed(word), unit


def is_harmless(header: str) -> bool:
    """Return whether a column with this header is known to have no bearing on any plan."""
    return bool(_HARMLESS.fullmatch(split_header(header)[0]))


def _squashed(text: str) -> str:
    return re.sub(r"[\W_]", "", text)


def numbered_apart(records: list[dict[str, Any]]) -> list[str]:
    """Add a number to each record's name that an earlier one has, and return those names."""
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
