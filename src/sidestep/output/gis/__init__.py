"""Writes plans, sensors and the risk surface as GIS files."""

import importlib
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from sidestep.model.problem import Floats
from sidestep.model.result import Result
from sidestep.readers import extra
from sidestep.scenario.model import Scenario
from sidestep.support.atomic import replacing
from sidestep.support.errors import Fault, InputError
from sidestep.world import World
from sidestep.world.geometry.basemap import systems_of


class _Format(NamedTuple):
    """Where a format's writer is, the optional library that it needs, and if it holds degrees."""

    module: str
    library: str | None = None
    in_degrees: bool = False
    function: str = "write"


_FORMATS = {
    ".geojson": _Format("geojson", in_degrees=True),
    ".kml": _Format("gpx_and_kml", in_degrees=True, function="write_kml"),
    ".gpx": _Format("gpx_and_kml", in_degrees=True, function="write_gpx"),
    ".gpkg": _Format("geopackage", "pyogrio"),
    ".csv": _Format("steps"),
    ".tif": _Format("risk", "rasterio"),
    ".tiff": _Format("risk", "rasterio"),
}
# A GIS keeps overviews, masks and statistics in these files, which would still show the old data.
_SIDECARS = (".aux.xml", ".aux", ".ovr", ".ovr.aux.xml", ".msk", ".msk.ovr")


def write_gis(world: World, results: Sequence[Result], path: str | Path) -> None:
    """Write the format that the extension names. Plans are numbered from 1, in the order given."""
    check_writable(world.scenario, path)
    wanted = _FORMATS[Path(path).suffix.lower()]
    write = getattr(importlib.import_module(f"{__name__}.{wanted.module}"), wanted.function)
    with replacing(path, _SIDECARS) as scratch:
        write(world, results, scratch)


def write_weakness(world: World, estimates: Floats, path: str | Path) -> None:
    """Write a GeoTIFF of the weakness map, given the estimate of each vertex."""
    check_writable(world.scenario, path)
    from sidestep.output.gis import risk

    with replacing(path, _SIDECARS) as scratch:
        risk.write_weakness(world, estimates, scratch)


def check_writable(scenario: Scenario, path: str | Path) -> None:
    """Refuse, before any long work, a format that this scenario cannot be written in."""
    extension = Path(path).suffix.lower()
    wanted = _FORMATS[extension]
    if wanted.library:
        extra(wanted.library, f"writing {extension}")
    if wanted.in_degrees and not scenario.crs and systems_of(scenario)[0] is None:
        found = "this format holds longitude and latitude, but the scenario has no crs"
        raise InputError(Fault(f"{found}; add one, or write .gpkg or .csv", file=str(path)))
