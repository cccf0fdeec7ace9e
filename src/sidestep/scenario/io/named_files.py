"""Lists the data files that a scenario names, and the sidecar files that must go with them."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from sidestep.scenario.io.file_names import with_file_names
from sidestep.scenario.model import Scenario, source_of
from sidestep.scenario.schema.base import plain
from sidestep.support.errors import FieldPath

# The endings of the files that GDAL reads beside a data file. Taking every file with the same stem
# would be wrong, since one of those may be the table of a sweep.
_SIDECARS = (
    *(".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx", ".qpj"),
    *(".tfw", ".tifw", ".tiffw", ".wld", ".hdr", ".aux", ".aux.xml", ".msk", ".ovr"),
    *(".sgrd", ".mgrd", ".rdc", ".ref", ".ige", ".rrd", ".j2w", ".blw", ".stx"),
    *(".csvt", ".gfs", ".xsd", ".dat", ".id", ".map", ".mid", ".gpkg-wal"),
)


def named_files(scenario: Scenario) -> Iterator[tuple[FieldPath, str]]:
    """Yield each field that names a file, with that name spelt with forward slashes.

    Files of sensors and graphs are not among them, because a scenario holds their content.
    """
    yield from ((field, name.replace("\\", "/")) for field, name in elevation_files(scenario))
    for index, obstacle in enumerate(scenario.obstacles):
        if obstacle.file:
            yield ("obstacles", index, "file"), obstacle.file.replace("\\", "/")
    if scenario.underlay:
        yield ("underlay", "file"), scenario.underlay.file.replace("\\", "/")
    yield from ((field, name.replace("\\", "/")) for field, name in cover_files(scenario))
    for index, zone in enumerate(scenario.travel.zones if scenario.travel else ()):
        if zone.file:
            yield ("travel", "zones", index, "file"), zone.file.replace("\\", "/")


def files_in_reserve(scenario: Scenario) -> list[str]:
    """Return the names of the files that a scenario's upgrades use, or any case of its study."""
    names: list[str] = []
    template = source_of(scenario).template
    data = [plain(scenario.upgrades), template.data if template else None]
    with_file_names(data, lambda name, _: names.append(name.replace("\\", "/")))
    return names


def elevation_files(scenario: Scenario) -> Iterator[tuple[FieldPath, str]]:
    """Yield the field and the name of the DEM, or of each of its tiles."""
    return _tiles(("terrain", "elevation"), scenario.terrain.elevation if scenario.terrain else ())


def cover_files(scenario: Scenario) -> Iterator[tuple[FieldPath, str]]:
    """Yield the field and the name of the raster of land cover, or of each of its tiles."""
    cover = scenario.travel.cover if scenario.travel else None
    return _tiles(("travel", "cover", "file"), cover.file if cover else ())


def _tiles(field: FieldPath, names: str | Sequence[str]) -> Iterator[tuple[FieldPath, str]]:
    if isinstance(names, str):
        yield field, names
    else:
        yield from (((*field, index), name) for index, name in enumerate(names))


def sidecars_of(named: Path) -> list[Path]:
    """Return the files beside this one that belong to it, such as a shapefile's .dbf and .prj."""
    wanted = {(base + end).lower() for base in (named.stem, named.name) for end in _SIDECARS}
    beside = (path for path in named.parent.iterdir() if path.name.lower() in wanted)
    if named.suffix.lower() == ".adf":  # an ArcInfo grid is the whole of its folder
        beside = (path for path in named.parent.iterdir() if path.suffix.lower() == ".adf")
    return sorted(path for path in beside if path != named and path.is_file())
