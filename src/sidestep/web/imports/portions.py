"""Splits dropped files into portions, and guesses what each is for.

A portion is what the preview gives one line and one role: a whole file, or the shapes of one kind
in one of its layers. So a courtyard or a stray point never changes how a fence is read.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from sidestep.output.scene.underlay import PICTURE_SUFFIXES, read_picture
from sidestep.readers.import_log import ImportLog, import_log_of, listed
from sidestep.readers.raster.windows import RASTER_SUFFIXES, open_raster
from sidestep.readers.tables.files import TABLE_SUFFIXES
from sidestep.readers.vector.features import SeveralLayersError, Use
from sidestep.readers.vector.layers import LAYER_SUFFIXES, Pieces, kinds_text, read_layer
from sidestep.scenario.importers.sensor_columns import VOCABULARIES
from sidestep.scenario.io.unpacking import is_bundle
from sidestep.support.errors import Code, InputError, InputWarning
from sidestep.support.warning_capture import diverted_warnings

LEFT_OUT = "left out"

ROLES = {
    "buildings": "Buildings and solid walls",
    "fences": "Fences",
    "gates": "Gates and doors",
    "zones": "Slow or quick zones",
    "line sensors": "Line sensors",
    "sensors": "Sensors",
    "candidates": "Candidates",
    "underlay": "Plan or photograph",
    "elevation": "Elevation",
    "scenario": "A scenario, or plans to show",
    LEFT_OUT: "Leave it out",
}
"""What a portion can become, with the words for each."""

FILE_ROLES = {
    "underlay": ("Plan or photograph", "PNG or JPEG, to draw over"),
    "sensors": ("Sensors", "a spreadsheet or a layer of points"),
    "candidates": ("Candidates", "sensors that could be added"),
    "obstacles": ("Buildings and fences", "a layer of polygons and lines"),
    "zones": ("Slow or quick zones", "a layer of polygons or lines"),
    "elevation": ("Elevation", "a GeoTIFF or other grid of heights"),
}
"""What the user can say that whole files are, with a label and a line of help for each."""

_ROLES_BY_DIMENSION = (
    ("sensors", "candidates"),
    ("fences", "buildings", "gates", "zones", "line sensors"),
    ("buildings", "fences", "zones"),
)
_GEOJSON = re.compile(rb'"type"\s*:\s*"(Feature|Geometry|(Multi)?(Point|LineString|Polygon))')
_MOST_LAYERS = 60

# The words by which a shape says what it is. The last in a text counts, as in "fence gate".
_WORDS = {
    "gates": "gates?|doors?|turnstiles?",
    "fences": "fences?|fencing|perimeter|palisades?|enclosure",
    "buildings": "buildings?|bldgs?",
    "line sensors": "cables?|beams?|tripwires?",
    "sensors": "cams?|cameras?|cctv|sensors?",
    "ground": "roads?|streets?|tracks?|paths?|highway|railway|waterway|landuse|leisure|natural",
}
_WORD = re.compile(
    "(?<![a-z])(?:" + "|".join(f"({words})" for words in _WORDS.values()) + ")(?![a-z])"
)
_DESCRIBING = ("type", "kind", "class", "category", "barrier", "name")
_TAGS = ("building", "barrier", "highway", "railway", "waterway", "landuse", "leisure", "natural")


class _Guess(NamedTuple):
    dimension: int
    role: str
    reason: str = ""


@dataclass(frozen=True, eq=False)
class Portion:
    """A file, or some shapes of one of its layers, and the `roles` that it could take.

    The first role is the guess, and `reason` explains it where that is not plain. `group` tells the
    portions of one layer apart. `features` has the number in the file of each of the `pieces`,
    from 1. `log` holds what was noted in reading them, and `error` why they could not be read.
    """

    path: Path
    roles: Sequence[str]
    layer: str | None = None
    group: str = ""
    reason: str = ""
    pieces: Pieces | None = None
    features: Sequence[int] = ()
    log: ImportLog = field(default_factory=lambda: ImportLog(Path()))
    error: InputError | None = None

    @property
    def origin(self) -> tuple[str, str, str]:
        """What the objects that it brings remember of it."""
        return self.path.name, self.layer or "", self.group

    @property
    def title(self) -> str:
        """Words for it, such as "site.gpkg, layer 'fences': 2 lines"."""
        layer = f", {listed('layer', [self.layer])}" if self.layer else ""
        shapes = f": {kinds_text(self.pieces.shapes)}" if self.pieces else ""
        return f"{self.path.name}{layer}{shapes}"

    def preferring(self, role: str) -> "Portion":
        """Return the portion with a guess that suits one of `FILE_ROLES`, given for its file."""
        suitable = ["buildings", "fences", "gates"] if role == "obstacles" else [role]
        if role == "sensors" and self.group == "only lines":
            suitable.append("line sensors")
        guess = next((own for own in self.roles if own in suitable), None)
        if self.pieces is None:
            guess = suitable[0]  # the reader for that role will say what is wrong with the file
        guess = guess or LEFT_OUT
        reason = self.reason if guess == self.roles[0] else ""
        return replace(self, roles=tuple(dict.fromkeys([guess, *self.roles])), reason=reason)


def portions_of(path: Path, layer: str | None = None) -> list[Portion]:
    """Return the portions of a file, or of one of its layers. A bad file gives its error."""
    try:
        with diverted_warnings(InputWarning):  # the preview shows the logs instead
            return list(_portions(path, layer))
    except InputError as error:
        return [Portion(path, ("unreadable", LEFT_OUT), layer, error=error)]


def _portions(path: Path, layer: str | None) -> Iterator[Portion]:
    suffix = path.suffix.lower()

    def whole(*roles: str) -> Portion:
        return Portion(path, (*roles, LEFT_OUT), layer)

    if path.stat().st_size < 1_000 and not path.read_bytes().strip(b" \t\r\n\xef\xbb\xbf"):
        raise InputError("is empty; save it again, and check that it has finished copying")
    is_document = suffix in (".yaml", ".yml", ".json") and not _GEOJSON.search(path.read_bytes())
    if suffix in PICTURE_SUFFIXES:
        yield whole("underlay")
    elif is_document or is_bundle(path):
        yield whole("scenario")
    elif suffix in (*RASTER_SUFFIXES, *LAYER_SUFFIXES) and _holds_heights(path):
        yield whole("elevation")
    elif suffix in (".tif", ".tiff") and _is_picture(path):
        yield whole("underlay")
    elif suffix in LAYER_SUFFIXES:
        yield from _layer_portions(path, layer)
    elif suffix in TABLE_SUFFIXES:
        shapes: list[Portion] = []
        with suppress(InputError):
            shapes = list(_layer_portions(path, layer))
        has_outlines = any("sensors" not in portion.roles for portion in shapes)
        yield from shapes if has_outlines else [whole("sensors", "candidates")]
    elif suffix in RASTER_SUFFIXES:
        yield whole("elevation")  # whose reader will say what is wrong with it
    elif b"target:" in path.read_bytes():
        yield whole("scenario")
    else:
        hint = "save its page as PNG" if suffix == ".pdf" else "“Add file” lists those that it does"
        raise InputError(f"is no kind of file that the page takes; {hint}")


def _holds_heights(path: Path) -> bool:
    with suppress(InputError):
        return not open_raster(path).is_picture
    return False


def _is_picture(path: Path) -> bool:
    with suppress(InputError):
        return bool(read_picture(path))
    return False


def _layer_portions(path: Path, layer: str | None) -> Iterator[Portion]:
    try:
        with import_log_of(path) as log:
            pieces = read_layer(path, layer, Use.LINES)
    except SeveralLayersError as error:
        if layer or len(error.layers) > _MOST_LAYERS:
            found = f"has {len(error.layers)} layers, too many to list"
            raise InputError(f"{found}; export those that you need") from None
        yield from (portion for name in error.layers for portion in portions_of(path, name))
        return
    # Each layer has a line of its own in the preview, so the others are not left out.
    log.omissions = [
        note for note in log.omissions if not note.message.startswith("left out layer")
    ]
    numbers = np.add(pieces.features if len(pieces.features) else range(len(pieces.shapes)), 1)
    whole = Portion(path, (), layer, pieces=pieces, features=numbers.tolist(), log=log)
    if len(pieces.shapes) == 0:
        yield replace(whole, roles=(LEFT_OUT,))
    elif _is_drawing(path) and layer is None:
        # The reader warns that it took all the drawing's layers, but here each gets its own line.
        log.warnings = [each for each in log.warnings if each.code is not Code.FILE_OPTION]
        names = [str(row.get("Layer", "")) for row in pieces.attributes]
        for name in dict.fromkeys(names):
            rows = [index for index, own in enumerate(names) if own == name]
            yield from _groups(replace(_subset(whole, rows), layer=name or None))
    else:
        yield from _groups(whole)


def _groups(whole: Portion) -> Iterator[Portion]:
    """Yield a portion for each kind of shape in a layer and each role that is guessed for it."""
    groups: dict[_Guess, list[int]] = {}
    for index, guess in enumerate(_guesses(whole)):
        groups.setdefault(guess, []).append(index)
    symbols = _ROLES_BY_DIMENSION[0] if _is_drawing(whole.path) else ()  # blocks may be sensors
    for (dimension, role, reason), members in sorted(groups.items(), reverse=True):
        roles = tuple(dict.fromkeys([role, *_ROLES_BY_DIMENSION[dimension], *symbols, LEFT_OUT]))
        group = "only lines" if (dimension, len(groups)) == (1, 1) else f"{dimension} {role}"
        yield replace(_subset(whole, members), roles=roles, group=group, reason=reason)


def _guesses(whole: Portion) -> Iterator[_Guess]:
    """Yield a guess at the role of each shape in a layer."""
    assert whole.pieces
    shapes, rows = whole.pieces.shapes, whole.pieces.attributes
    dimensions = shapely.get_dimensions(shapes)
    areas = np.where((dimensions == 2) & shapely.is_valid(shapes), shapes, np.array(None))
    enclosing = set(shapely.STRtree(areas).query(areas, "contains_properly")[0].tolist())
    headers = list(dict.fromkeys(header for row in rows for header in row))
    columns = VOCABULARIES["sensors"].columns(headers, {})
    are_points_sensors = not dimensions.any() or columns.keys() & {"radius", "focal_length"}
    stem = whole.path.stem.casefold()
    layer = whole.layer or (stem if _WORD.fullmatch(stem) else None)  # as in gates.shp
    for index, (dimension, row) in enumerate(zip(dimensions.tolist(), rows, strict=True)):
        word, suitable = _word_for(row, layer), _ROLES_BY_DIMENSION[dimension]
        if word == "sensors" and (dimension == 0 or _is_drawing(whole.path)):
            yield _Guess(0, word)
        elif dimension == 0 and not are_points_sensors:
            yield _Guess(0, LEFT_OUT, "points block nothing, and these have no range to see")
        elif dimension and word == "ground":
            yield _Guess(dimension, LEFT_OUT, "these look like roads or ground, which may be zones")
        elif (dimension, word) == (2, "fences"):
            yield _Guess(2, "fences", "these polygons are called fences")
        elif word and word in suitable and not (word == "gates" and shapes[index].is_closed):
            yield _Guess(dimension, word)
        elif index in enclosing and not _has_a_height(row):
            yield _Guess(2, "fences", "these polygons have others inside, so they may be fences")
        else:
            yield _Guess(dimension, suitable[0])


def _is_drawing(path: Path) -> bool:
    return path.suffix.lower() == ".dxf"


def _has_a_height(row: Mapping[str, Any]) -> bool:
    return any("height" in key.casefold() and value for key, value in row.items())


def _word_for(row: Mapping[str, Any], layer: str | None) -> str | None:
    """Return the kind of thing that a shape's attributes, or else its layer's name, call it."""
    own = {key.casefold(): value for key, value in row.items() if value not in (None, "", "no")}
    tags = [key for key in _TAGS if key in own]
    described = [str(own.get(key, "")) for key in _DESCRIBING]
    texts = [*described[:-1], *("fence" if t == "barrier" else t for t in tags), described[-1]]
    for text in (*texts, layer or ""):
        if matches := list(_WORD.finditer(text.casefold())):
            word = list(_WORDS)[(matches[-1].lastindex or 1) - 1]
            # A building may well be named after its street.
            if not (word == "ground" and text == described[-1] and _has_a_height(row)):
                return word
    return None


def _subset(portion: Portion, rows: Sequence[int]) -> Portion:
    assert portion.pieces
    pieces = portion.pieces._replace(
        shapes=portion.pieces.shapes[list(rows)],
        attributes=[portion.pieces.attributes[row] for row in rows],
        features=(),
    )
    return replace(portion, pieces=pieces, features=[portion.features[row] for row in rows])
