"""Checks that an answer can be saved under a file's name, and writes answers as JSON."""

import importlib
import json
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Literal

from sidestep.model.findings import Kind, Shortlist
from sidestep.model.result import Result
from sidestep.output.scene.style import PICTURE_EXTENSIONS
from sidestep.scenario.io.named_files import named_files
from sidestep.scenario.model import Scenario, source_of
from sidestep.support.atomic import check_replaceable, replacing
from sidestep.support.errors import Fault, InputError

MAPS = (".geojson", ".gpkg", ".kml", ".gpx", ".csv", ".tif", ".tiff")


def write_json(data: dict[str, Any], path: Path) -> None:
    """Write the data as one line of JSON. The file is replaced only once the new one is whole."""
    with replacing(path) as scratch:
        scratch.write_text(json.dumps(data, allow_nan=False) + "\n")


def document(results: Sequence[Result], kind: Kind) -> dict[str, Any]:
    """Return the data that the command `kind` prints or saves as JSON."""
    if kind == "solve":
        return results[0].to_dict()
    key = "points" if kind == "frontier" else "options"
    if isinstance(results, Shortlist):
        return results.to_dict(key)
    return {key: [result.to_dict() for result in results]}


def check_extension(
    path: str | Path, kind: Kind | Literal["plot"], also: Sequence[str] = ()
) -> None:
    """Raise `InputError` if a file's format is unknown or the file cannot be written.

    Commands call this before any long work. `also` lists further extensions that the caller can
    write itself, for the hint.
    """
    path = Path(path)
    known = PICTURE_EXTENSIONS if kind == "plot" else (".json", ".html", *MAPS, *PICTURE_EXTENSIONS)
    if path.suffix.lower() not in known:
        found = f"the extension {path.suffix!r}" if path.suffix else "no extension"
        hint = f"use one of {' '.join([*also, *known])}"
        raise InputError(Fault(f"found {found}", file=str(path), hint=hint))
    check_replaceable(path)
    if path.suffix.lower() == ".html":
        importlib.import_module("sidestep.output.bokeh")  # says how to install a missing extra


def check_savable(scenario: Scenario, path: Path) -> None:
    """Raise `InputError` if this scenario's results cannot be saved to the file."""
    protect_inputs(scenario, path)
    if path.suffix.lower() in MAPS:
        from sidestep.output.gis import check_writable

        check_writable(scenario, path)


def protect_inputs(scenario: Scenario, path: Path) -> None:
    """Raise `InputError` if the path is the scenario's own file, or any file that it names."""
    for used in _inputs(scenario):
        if os.path.exists(path) and os.path.exists(used) and path.samefile(used):  # noqa: PTH110
            message = "is an input of this scenario and would be lost; choose another name"
            raise InputError(Fault(message, file=str(path)))


def _inputs(scenario: Scenario) -> Iterator[Path]:
    source = source_of(scenario)
    yield from (source.folder / name for _, name in named_files(scenario))
    if source.file:
        yield source.folder / Path(source.file).name
    yield from (table.path for tables in source.tables.values() for table in tables)
