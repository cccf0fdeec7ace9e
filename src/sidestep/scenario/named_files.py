"""The data files that a scenario names, and those that must travel with them."""

from collections.abc import Iterator
from pathlib import Path

from sidestep.scenario.model import Scenario
from sidestep.support.errors import FieldPath

# What GDAL reads beside a file. Not every file of the same stem: a sweep's table may be one.
_SIDECARS = (
    *(".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx", ".qpj"),
    *(".tfw", ".tifw", ".tiffw", ".wld", ".hdr", ".aux", ".aux.xml", ".msk", ".ovr"),
    *(".csvt", ".gfs", ".xsd", ".dat", ".id", ".map", ".mid", ".gpkg-wal"),
)


def named_files(scenario: Scenario) -> Iterator[tuple[FieldPath, str]]:
    """Each field that names a file, and that name. A sensor table is already read in."""
    if scenario.terrain:
        yield ("terrain", "elevation"), scenario.terrain.elevation.replace("\\", "/")
    for index, obstacle in enumerate(scenario.obstacles):
        if obstacle.file:
            yield ("obstacles", index, "file"), obstacle.file.replace("\\", "/")
    if scenario.travel and scenario.travel.cover:
        yield ("travel", "cover", "file"), scenario.travel.cover.file.replace("\\", "/")
    for index, zone in enumerate(scenario.travel.zones if scenario.travel else ()):
        if zone.file:
            yield ("travel", "zones", index, "file"), zone.file.replace("\\", "/")


def sidecars_of(named: Path) -> list[Path]:
    wanted = {(base + end).lower() for base in (named.stem, named.name) for end in _SIDECARS}
    beside = (path for path in named.parent.iterdir() if path.name.lower() in wanted)
    return sorted(path for path in beside if path != named and path.is_file())
