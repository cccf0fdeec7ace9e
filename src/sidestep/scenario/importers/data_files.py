"""Reads the files whose content becomes part of a scenario: sensors, candidates and networks."""

import fnmatch
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any, TypeVar

from sidestep.readers.import_log import ImportLog, import_log_of
from sidestep.scenario.io.source import Source, TableOrigin, is_local
from sidestep.scenario.schema.base import Part, given, plain
from sidestep.scenario.schema.data_files import CandidateFile, GraphFile, SensorFile
from sidestep.scenario.schema.units import metres_a_second
from sidestep.support.errors import BINARY_MODEL, Fault, FieldPath, InputError, choose_from
from sidestep.support.limits import MAX_AGENTS, MAX_COORDINATE

if TYPE_CHECKING:
    from sidestep.readers.crs.reprojection import Plane

Options = TypeVar("Options", bound=Part)
Content = TypeVar("Content")

SENSOR_FILES = {"sensors": SensorFile, "candidates": CandidateFile}

_READ_WITH_A_GRAPH = ("graph", "crs", "terrain", "travel", "step_seconds", "detection")
_ALREADY_READ: ContextVar[dict[str, Any] | None] = ContextVar("files read", default=None)


@contextmanager
def reading_once() -> Iterator[None]:
    """Within the block, do not read a file again in the same way, as each case of a study would."""
    token = _ALREADY_READ.set({})
    try:
        yield
    finally:
        _ALREADY_READ.reset(token)


def with_files_read(fields: Mapping[str, Any], source: Source) -> tuple[dict[str, Any], Source]:
    """Return a scenario's fields with the content of its data files in place of their names.

    The source that is returned with them knows from which row each sensor came.
    """
    fields = dict(fields)
    if tiles := tiles_named(
        _section(fields, "terrain").get("elevation"), ("terrain", "elevation"), source
    ):
        fields["terrain"] = _section(fields, "terrain") | {"elevation": tiles}
    cover = _section(travel := _section(fields, "travel"), "cover")
    if tiles := tiles_named(cover.get("file"), ("travel", "cover", "file"), source):
        fields["travel"] = travel | {"cover": cover | {"file": tiles}}
    if bounds := _bounds_past_180(fields, source):
        fields["mesh"] = _section(fields, "mesh") | {"bounds": bounds}
    if "file" in _section(fields, "graph"):
        terms = {key: fields.get(key) for key in _READ_WITH_A_GRAPH}
        terms |= {key: bool(fields.get(key)) for key in ("obstacles", *SENSOR_FILES)}
        read, origin = _once(lambda: _read_graph(fields, source), terms, _places(fields))
        fields, source = fields | read, replace(source, tables={**source.tables, "graph": [origin]})
    for key in SENSOR_FILES:
        if names_a_file(fields.get(key)):
            fields[key], source = _with_sensors_read(key, fields, source)
    return fields, source


def names_a_file(section: object) -> bool:
    """Return whether unvalidated `sensors` or `candidates` are a file, or a list that holds one."""
    if isinstance(section, list | tuple):
        return any(map(is_file_entry, section))
    return isinstance(section, Mapping)


def is_file_entry(entry: object) -> bool:
    """Return whether an unvalidated item of a list of sensors or candidates stands for a file."""
    return isinstance(entry, Mapping) and "file" in entry


def tiles_named(name: object, field: FieldPath, source: Source) -> list[str] | None:
    """Return the rasters in a folder, or those that match a pattern; None if `name` is neither."""
    if not isinstance(name, str) or not is_local(name) or os.path.isfile(source.folder / name):  # noqa: PTH113
        return None
    from sidestep.readers.raster.files import rasters_among

    spelt = PurePosixPath(name.replace("\\", "/"))
    folder, pattern = (spelt.parent, spelt.name) if "*" in spelt.name else (spelt, None)
    if not source.may_read(source.folder / folder) or not os.path.isdir(source.folder / folder):  # noqa: PTH112
        return None
    try:
        files = sorted(file.name for file in (source.folder / folder).iterdir() if file.is_file())
    except OSError:
        return None
    matches = rasters_among(fnmatch.filter(files, pattern or "*"), any_name=bool(pattern))
    if not matches:
        message = f"{name!r} takes in no raster; give a path relative to {source.folder}"
        raise source.error(Fault(message, field))
    return [str(folder / match) for match in matches]


def _bounds_past_180(fields: Mapping[str, Any], source: Source) -> list[float] | None:
    """Return `mesh.bounds` with an east side beyond 180, if they cross that meridian.

    As in GeoJSON, a box in degrees from 179 to -179 runs eastwards.
    """
    match _section(fields, "mesh").get("bounds"):
        case [int(left) | float(left), bottom, int(right) | float(right), top] if left > 0 > right:
            from sidestep.readers.crs.reprojection import metres_per_unit

            with suppress(InputError):  # building the world says what is wrong with the system
                if 180 < left - right <= 360 and not metres_per_unit(_plane(fields, source).crs):
                    return [left, bottom, right + 360, top]
    return None


def _with_sensors_read(
    key: str, fields: Mapping[str, Any], source: Source
) -> tuple[list[Any], Source]:
    """Return the items of `sensors` or `candidates`, with each file's own in place of its name."""
    section = fields[key]
    source = replace(source, tables={**source.tables, key: ()})
    is_one_file = isinstance(section, Mapping)
    if is_one_file and "file" not in section and {"at", "line"} & set(section):
        raise source.error(Fault("found one; make a list, with a dash before each", (key,)))
    items: list[Any] = []
    origins = []
    for index, entry in enumerate([section] if is_one_file else section):
        if is_one_file or is_file_entry(entry):
            field = (key,) if is_one_file else (key, index)
            sensors, origin = _read_sensors(entry, field, fields, source)
            origins.append(replace(origin, first=len(items)))
            items += sensors
        else:
            items.append(entry)
    return items, replace(source, tables={**source.tables, key: origins})


def _read_sensors(
    entry: Mapping[str, Any], field: FieldPath, fields: Mapping[str, Any], source: Source
) -> tuple[list[dict[str, Any]], TableOrigin]:
    from sidestep.scenario.importers.sensor_columns import VOCABULARIES
    from sidestep.scenario.importers.sensor_files import read_sensors

    key = str(field[0])
    options, vocabulary = _options(SENSOR_FILES[key], entry, field, source), VOCABULARIES[key]
    _check_columns(options.columns, vocabulary.fields, field, source)
    path, plane = source.path_of(options.file, (*field, "file")), _plane(fields, source)
    is_probabilistic = _is_probabilistic(fields)

    def read() -> tuple[list[dict[str, Any]], TableOrigin]:
        with _reading(path, source) as log:
            return read_sensors(path, options, vocabulary, plane, is_probabilistic, log)

    return _once(read, key, path, options, plane, is_probabilistic)


def _read_graph(fields: Mapping[str, Any], source: Source) -> tuple[dict[str, Any], TableOrigin]:
    """Return the `graph` in a file and its origin. A scenario with no `crs` gets the file's."""
    from sidestep.scenario.importers import graph_columns, graph_files

    options = _options(GraphFile, fields["graph"], ("graph",), source)
    _check_columns(options.columns, graph_files.FIELDS, ("graph",), source)
    path, plane = source.path_of(options.file, ("graph", "file")), _plane(fields, source)
    has_steps = bool(fields.get("step_seconds") or not fields.get("travel"))
    has_seconds = bool(fields.get("step_seconds") or fields.get("travel"))
    time_scale = graph_columns.TimeScale(has_steps, has_seconds, speed=_speed(fields))
    read: dict[str, Any] = {}
    with _reading(path, source) as log:
        file = graph_files.read_network(path, options.layer, log)
        if not plane.crs and (crs := graph_files.own_system(file, options.crs, log)):
            read["crs"] = crs
            plane = _plane({**fields, **read}, source)
            log.note("the scenario has no crs, so its places are read in this file's")
        graph = graph_files.graph_of(file, options, plane, time_scale, _places(fields), log)
        is_graded = any(0 < edge.get("probability", 0) < 1 for edge in graph["edges"])
        if is_graded and not _is_probabilistic(fields):
            log.left(BINARY_MODEL.after("the probabilities of its edges, since "), warn=True)
            for edge in graph["edges"]:
                edge.pop("probability", None)
        _warn_of_structures({edge.get("structure") for edge in graph["edges"]}, fields, log)
    return read | {"graph": graph}, TableOrigin(path, crs=file.pieces.crs)


def _once(read: Callable[[], Content], *depends_on: object) -> Content:
    """Return what `read` does, or what it gave before on the same terms within `reading_once`."""
    known, key = _ALREADY_READ.get(), repr(depends_on)
    if known is None:
        return read()
    if key not in known:
        known[key] = read()
    content: Content = known[key]
    return content


def _warn_of_structures(kinds: set[str | None], fields: Mapping[str, Any], log: ImportLog) -> None:
    """Warn if the scenario has something that treats a bridge or tunnel as part of the ground."""
    has_sensors = any(map(fields.get, SENSOR_FILES))
    matters = {
        "bridge": fields.get("obstacles") or (has_sensors and fields.get("terrain")),
        "tunnel": fields.get("obstacles") or has_sensors,
    }
    if names := " and ".join(f"{kind}s" for kind in matters if kind in kinds and matters[kind]):
        log.warn(f"has {names}, on which sensors and obstacles act as they do on the ground")


def _is_probabilistic(fields: Mapping[str, Any]) -> bool:
    return bool(_section(fields, "detection").get("model") == "probabilistic")


def _speed(fields: Mapping[str, Any]) -> float | None:
    """Return `travel.speed` in metres a second, if there is travel. A bad one is reported later."""
    if not fields.get("travel"):
        return None
    with suppress(ValueError, TypeError, KeyError):
        return float(metres_a_second(_section(fields, "travel")["speed"]))
    return 1.0


def _places(fields: Mapping[str, Any]) -> list[tuple[float, float]]:
    """Return those of the starts, the target and the exit that are given as coordinates."""
    agents = plain(fields.get("agents"))
    starts = (
        [a.get("start") for a in agents if isinstance(a, dict)] if isinstance(agents, list) else []
    )
    places = []
    for place in plain([*starts[:MAX_AGENTS], fields.get("target"), fields.get("exit")]):
        match place:
            case [int(x) | float(x), int(y) | float(y)] if abs(x) + abs(y) <= MAX_COORDINATE:
                places.append((x, y))
    return places


def _check_columns(
    named: Iterable[str], known: Collection[str], field: FieldPath, source: Source
) -> None:
    for name in named:
        if name not in known:
            message = f"unknown key; {choose_from(name, known)}"
            raise source.error(Fault(message, (*field, "columns", name)))


def _options(
    kind: type[Options], entry: Mapping[str, Any], field: FieldPath, source: Source
) -> Options:
    try:
        return kind(**{str(name): value for name, value in entry.items()})
    except InputError as error:
        faults = (replace(fault, field=(*field, *fault.field)) for fault in error.faults)
        raise source.error(*faults) from None


@contextmanager
def _reading(path: Path, source: Source) -> Iterator[ImportLog]:
    """Yield the import log of a file, and blame that file for any InputError in the block."""
    try:
        with import_log_of(path) as log:
            yield log
    except InputError as error:
        raise source.error(*(replace(f, file=f.file or str(path)) for f in error.faults)) from None


def _plane(fields: Mapping[str, Any], source: Source) -> "Plane":
    """Return the scenario's coordinates. Its system is its own `crs`, or else that of its DEM."""
    from sidestep.readers.crs.reprojection import Plane

    terrain = _section(fields, "terrain")
    crs = fields.get("crs") or terrain.get("crs")
    tiles = terrain.get("elevation")
    first = tiles[0] if isinstance(tiles, list | tuple) and tiles else tiles
    if not crs and isinstance(first, str):
        from sidestep.readers.raster.windows import crs_of

        crs = crs_of(source.path_of(first, ("terrain", "elevation")))
    return Plane(str(crs) if crs else None, metric=bool(crs or terrain or fields.get("travel")))


def _section(fields: Mapping[str, Any], key: str) -> dict[str, Any]:
    """Return the fields under a key of the scenario, which have not been validated yet."""
    section = fields.get(key)
    if isinstance(section, Part):
        return given(section)
    return dict(section) if isinstance(section, Mapping) else {}
