"""The data files that a scenario names, and those that must travel with them."""

from collections.abc import Iterator
from pathlib import Path

from sidestep.scenario.model import Scenario
from sidestep.support.errors import FieldPath

# What GDAL reads beside a file. Not every file of the same stem: a sweep's table may be one.
_SIDECARS = (
    *(".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx", ".qpj"),
    *(".tfw", ".tifw", ".tiffw", ".wld", ".hdr", ".aux", ".aux.xml", ".msk", ".ovr"),
    *(".sgrd", ".mgrd", ".rdc", ".ref", ".ige", ".rrd", ".j2w", ".blw", ".stx"),
    *(".csvt", ".gfs", ".xsd", ".dat", ".id", ".map", ".mid", ".gpkg-wal"),
)


def named_files(scenario: Scenario) -> Iterator[tuple[FieldPath, str]]:
    """Each field that names a file, and that name. A sensor table is already read in."""
    yield from ((field, name.replace("\\", "/")) for field, name in elevation_files(scenario))
    for index, obstacle in enumerate(scenario.obstacles):
        if obstacle.file:
            yield ("obstacles", index, "file"), obstacle.file.replace("\\", "/")
    if scenario.underlay:
        yield ("underlay", "file"), scenario.underlay.file.replace("\\", "/")
    if scenario.travel and scenario.travel.cover:
        yield ("travel", "cover", "file"), scenario.travel.cover.file.replace("\\", "/")
    for index, zone in enumerate(scenario.travel.zones if scenario.travel else ()):
        if zone.file:
            yield ("travel", "zones", index, "file"), zone.file.replace("\\", "/")


def elevation_files(scenario: Scenario) -> Iterator[tuple[FieldPath, str]]:
    names = scenario.terrain.elevation if scenario.terrain else ()
    if isinstance(names, str):
        yield ("terrain", "elevation"), names
    else:
        yield from ((("terrain", "elevation", index), name) for index, name in enumerate(names))


def sidecars_of(named: Path) -> list[Path]:
    wanted = {(base + end).lower() for base in (named.stem, named.name) for end in _SIDECARS}
    beside = (path for path in named.parent.iterdir() if path.name.lower() in wanted)
    if named.suffix.lower() == ".adf":  # an ArcInfo grid is the whole of its folder
        beside = (path for path in named.parent.iterdir() if path.suffix.lower() == ".adf")
    return sorted(path for path in beside if path != named and path.is_file())
