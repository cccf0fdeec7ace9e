"""Saves results and placements in the format that a file's extension names.

Saving is part of the analysis because a report's advice takes further solves. Each writer is
imported only when its format is asked for.
"""

import os
from collections.abc import Sequence
from pathlib import Path

from sidestep.analysis.placement.findings import Placement
from sidestep.model.findings import Frontier, Kind
from sidestep.model.result import Result
from sidestep.output.files import MAPS, check_extension, document, protect_inputs, write_json
from sidestep.output.scene.style import PICTURE_EXTENSIONS
from sidestep.scenario.editing import changed
from sidestep.scenario.io.named_files import named_files
from sidestep.scenario.io.writing import to_yaml
from sidestep.scenario.model import Scenario, source_of
from sidestep.support.atomic import check_replaceable, replacing
from sidestep.support.errors import InputError
from sidestep.support.run_control import RunControl
from sidestep.world import World, build_world

SCENARIO_EXTENSIONS = (".yaml", ".yml")
SECONDS_FOR_ADVICE = 20


def save(
    scenario: Scenario, results: Result | Sequence[Result] | Placement, path: str | Path
) -> None:
    """Save a result, a frontier, a list of options or a placement in any format of the `-o` flag.

    The extension picks the format: .json, .html, .csv, .geojson, .gpkg, .kml, .gpx, .tif, .png,
    .svg or .pdf. A placement can also be saved as .yaml, the scenario with the new sensors.
    """
    if isinstance(scenario, Scenario) and isinstance(results, Placement):
        check_placement_file(Path(path))
        before = build_world(scenario)
        save_placement(before, build_world(results.scenario, like=before), results, Path(path))
        return
    kind: Kind = "frontier" if isinstance(results, Frontier) else "options"
    if isinstance(results, Result):
        results, kind = [results], "solve"
    if not (
        isinstance(scenario, Scenario)
        and isinstance(results, Sequence)
        and all(isinstance(result, Result) for result in results)
    ):
        raise InputError("give a scenario, then its result or a list of them, then a file's name")
    check_extension(path, kind)  # before the build, which may be slow
    save_results(build_world(scenario), results, path, kind)


def save_results(
    world: World,
    results: Sequence[Result],
    path: str | Path,
    kind: Kind,
    control: RunControl | None = None,
) -> None:
    """Save the results of the command `kind`.

    A report's advice must keep to what is left of the limits of that command's `control`.
    """
    path = Path(path)
    check_extension(path, kind)
    protect_inputs(world.scenario, path)
    extension = path.suffix.lower()
    if extension == ".json":
        write_json(document(results, kind), path)
    elif extension == ".html":
        from sidestep.analysis.advice import advice_for_report
        from sidestep.output.report import write_report

        allowed = (control or RunControl()).within(SECONDS_FOR_ADVICE, quiet=True)
        write_report(world, results, path, kind, advice_for_report(world, results, allowed))
    elif extension in MAPS:
        from sidestep.output.gis import write_gis

        write_gis(world, results, path)
    elif kind == "frontier":
        from sidestep.output.mpl.charts import save_frontier

        curves = getattr(results, "curves", None) or {world.problem.budget: results}
        save_frontier({f"budget {budget:g}": curve for budget, curve in curves.items()}, path)
    else:
        from sidestep.output.mpl.plot import save_map

        save_map(world, results, path)


def check_placement_file(path: Path) -> None:
    """Raise `InputError` if a placement cannot be saved under this name."""
    if path.suffix.lower() in SCENARIO_EXTENSIONS:
        check_replaceable(path)
    else:
        check_extension(path, "solve", also=[".yaml"])


def save_placement(
    before: World, after: World, placement: Placement, path: Path, control: RunControl | None = None
) -> None:
    """Save a placement, given the worlds without and with its sensors.

    A report or a GIS file shows the best plan that is left, as `solve` would save it.
    """
    protect_inputs(before.scenario, path)
    extension = path.suffix.lower()
    if extension in PICTURE_EXTENSIONS:
        from sidestep.analysis.placement.picture import save_picture

        save_picture(before, after, placement, path)
    elif extension == ".json":
        write_json(placement.to_dict(), path)
    elif extension in SCENARIO_EXTENSIONS:
        text = to_yaml(_moved_to(path.absolute().parent, placement.scenario))
        with replacing(path) as scratch:
            scratch.write_text(text, encoding="utf-8")
    else:
        save_results(after, [placement.after], path, "solve", control)


def _moved_to(folder: Path, scenario: Scenario) -> Scenario:
    """Return the scenario with its relative file names rewritten to work from another folder."""
    home, folder = source_of(scenario).folder.resolve(), folder.resolve()
    if home == folder:
        return scenario
    names = {
        ".".join(map(str, field)): _relative(home / name, folder)
        for field, name in named_files(scenario)
        if not Path(name).is_absolute()
    }
    return changed(scenario, names) if names else scenario


def _relative(file: Path, folder: Path) -> str:
    """Return the path from a folder to a file. It is absolute if they are on different drives."""
    return (Path(os.path.relpath(file, folder)) if file.drive == folder.drive else file).as_posix()
