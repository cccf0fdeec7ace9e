"""Which column of a table holds which field, from its header."""

import functools
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from sidestep.readers.units import Measure

_LENGTHS_AND_ANGLES = (
    "m|met(?:re|er)s?|km|kilomet(?:re|er)s|cm|mm|(?:us_?)?ft|ftus|feet|yds?|yards|mi|miles|nmi?"
    "|deg|degrees|dd|dms|rad|radians|mils?|gon|%|pct|percent"
)
_SHAPEFILE_WIDTH = 10
_CUT_OFF = "cut off"
# Remarks, identifiers, and what programs add for their own use.
_HARMLESS = re.compile(
    r"(note|comment|remark)s?|desc(r|r?iptio?n?)?|cmt|snippet|title|label|text|ref|owner|source|src"
    r"|.*(id|name|date|url|colou?r|style|symbol|opacity)|no|nr|number|index|id\d+|name\d+"
    r"|(sensor)?(type|kind)|class|category|model|make|manufacturer|serial.*|address|location|site"
    r"|cost|price|(created|edited|lastedited|updated).*|time(stamp)?|begin|end|shape(len|area).*"
    r"|(marker|stroke|fill).*|icon|sym|tessellate|extrude|visibility|draworder|altitudemo(de)?"
    r"|layer|path|subclasses|linetype|entityhandle|ele|[hvp]dop|fix|sat|link\d.*"
)


class FieldHeaders(NamedTuple):
    """The headers of one field, best first and parted by spaces.

    A column under one of the `sure` headers must be right. One under a `likely` header is used if
    it can be, and otherwise left out with a warning.
    """

    sure: str
    likely: str = ""
    measure: Measure | None = None


@dataclass(frozen=True)
class Column:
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
    """Knows headers in any case and punctuation, with a unit, and cut short by a shapefile.

    `suffixes` is a pattern for the units that need no brackets.
    """

    def __init__(
        self, fields: Mapping[str, FieldHeaders], suffixes: str = _LENGTHS_AND_ANGLES
    ) -> None:
        self.fields, self._suffixes = fields, suffixes
        self._words = {_squashed(spelling): meaning for spelling, meaning in self._spellings()}

    def columns(self, headers: Sequence[Any], named: Mapping[str, str]) -> dict[str, list[Column]]:
        """All columns that fit each field, the best first. `named` overrides."""
        found: dict[str, list[tuple[int, Column]]] = {}
        words = {field: split_header(name, self._suffixes)[0] for field, name in named.items()}
        for position, header in enumerate(map(str, headers)):
            word, unit = split_header(header, self._suffixes)
            own = [field for field, wanted in words.items() if wanted == word]
            for field in own:
                usual = self._words.get(word)
                column = Column(position, header, unit or (usual.unit if usual else ""), sure=True)
                found.setdefault(field, []).append((header != named[field], column))
            if not own and (meaning := self._meaning(header)) and meaning.field not in named:
                column = Column(position, header, meaning.unit, meaning.sure)
                found.setdefault(meaning.field, []).append((meaning.rank, column))
        return {
            field: [column for _, column in sorted(ranked, key=lambda pair: pair[0])]
            for field, ranked in found.items()
        }

    def is_cut_short(self, column: Column) -> bool:
        """Whether a shapefile took the end of its header, and with that any unit."""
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
        """Such as RadiusFt."""
        return {_squashed(spelling): [meaning] for spelling, meaning in self._with_units()}

    @functools.cached_property
    def _cut(self) -> dict[str, list[_Meaning]]:
        """A header is cut within its unit only if its word fits."""
        return _cut_short(self._with_units()) | _cut_short(self._spellings())


def _cut_short(spellings: Iterator[tuple[str, _Meaning]]) -> dict[str, list[_Meaning]]:
    cut: dict[str, list[_Meaning]] = {}
    for spelling, meaning in spellings:
        for form in (spelling, _squashed(spelling)):
            if len(form) > _SHAPEFILE_WIDTH:
                cut.setdefault(_squashed(form[:_SHAPEFILE_WIDTH]), []).append(meaning)
    return cut


def split_header(header: str, suffixes: str = _LENGTHS_AND_ANGLES) -> tuple[str, str]:
    """A header's word and its unit.

    >>> split_header(" Field of view (deg)"), split_header("RADIUS_km")
    (('fieldofview', 'deg'), ('radius', 'km'))
    """
    word, unit = unicodedata.normalize("NFKC", header[:200]).casefold().strip(), ""
    ending = rf"\s*[(\[](.*)[)\]]|(?:[\s_]+in)?[\s_/]+({suffixes})"
    if match := re.fullmatch(rf"(.+?)(?:{ending})\W*", word):
        word, unit = match[1], (match[2] or match[3] or "").strip()
    return _squashed(word), unit


def is_harmless(header: str) -> bool:
    """Whether a column that is not used is known to have no bearing on a plan."""
    return bool(_HARMLESS.fullmatch(split_header(header)[0]))


def _squashed(text: str) -> str:
    return re.sub(r"[\W_]", "", text)
