"""Checks that an answer can be drawn, and saved under a file's name, and writes it as JSON."""

import importlib
import json
import math
import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, Literal

from sidestep.model.findings import Kind, Shortlist
from sidestep.model.result import Result
from sidestep.output.scene.style import PICTURE_EXTENSIONS
from sidestep.planning.results import evaluation_of
from sidestep.scenario.io.named_files import files_in_reserve, named_files
from sidestep.scenario.model import Scenario, source_of
from sidestep.support.atomic import check_replaceable, replacing
from sidestep.support.errors import Fault, InputError, InputWarning
from sidestep.world import World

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


def reason_to_keep(path: Path, statuses: Iterable[str]) -> str | None:
    """Return why a command must leave the file at this path alone, or None if it may write there.

    `statuses` are those of all that the run would save. A run found nothing if every one is
    `unknown`, and then it may only write where nothing would be lost. A proof that there is no plan
    is a finding.
    """
    holds_something = os.path.isfile(path) and path.stat().st_size > 0  # noqa: PTH113
    if holds_something and all(status == "unknown" for status in statuses):
        return f"{path} was left as it was, since this run found nothing"
    return None


def check_plans(world: World, results: Sequence[Result]) -> None:
    """Raise `InputError` unless every plan can be followed to its end in this world.

    Whatever draws or writes a plan takes its route from the world, and its figures from the result.
    A plan may break the goal or the budget and still be shown whole. If the world's sensors give it
    another PED than it states, the user gets a warning.
    """
    for number, result in enumerate(results, 1):
        if not result.agents:
            continue
        name = f"plan {number}" if len(results) > 1 else "the plan"
        try:
            judged = evaluation_of(world, result.agents).replay
        except InputError as error:
            raise _foreign(name, str(error.faults[0])) from None
        if lost := [each for each in judged.violations if each.rule in ("move", "completion")]:
            raise _foreign(name, str(lost[0]))
        if judged.time != result.time:
            raise _foreign(name, f"here it ends at step {judged.time}, not {result.time}")
        if world.problem.clock and world.problem.clock.is_random:
            continue  # the result holds a mean over all start times
        if result.ped is not None and not math.isclose(judged.ped, result.ped, rel_tol=1e-6):
            found = f"{name} states a PED of {result.ped:.6g}, but has {judged.ped:.6g} here"
            hint = "its figures are those of the scenario that it was solved for"
            warnings.warn(InputWarning(Fault(found, hint=hint)), stacklevel=3)


def _foreign(name: str, why: str) -> InputError:
    hint = "give each plan with the scenario that it was solved for"
    return InputError(Fault(f"{name} is not a plan of this scenario ({why})", hint=hint))


def protect_inputs(scenario: Scenario, path: Path) -> None:
    """Raise `InputError` if the path is the scenario's own file, or any file that it names."""
    for used in _inputs(scenario):
        if os.path.exists(path) and os.path.exists(used) and path.samefile(used):  # noqa: PTH110
            message = "is an input of this scenario and would be lost; choose another name"
            raise InputError(Fault(message, file=str(path)))


def _inputs(scenario: Scenario) -> Iterator[Path]:
    source = source_of(scenario)
    yield from (source.folder / name for _, name in named_files(scenario))
    yield from (source.folder / name for name in files_in_reserve(scenario))
    if source.file:
        yield source.folder / Path(source.file).name
    yield from (table.path for tables in source.tables.values() for table in tables)
