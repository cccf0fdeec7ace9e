"""Saves each kind of answer in the format that a file's extension names.

Saving is part of the analysis because a report takes further solves. Each writer is imported only
when its format is asked for.
"""

import importlib
import os
import threading
from collections.abc import Callable, Sequence
from pathlib import Path

from sidestep.analysis.placement.findings import Placement
from sidestep.analysis.study.findings import Assessment
from sidestep.analysis.study.table import TABLE_EXTENSIONS, write_table
from sidestep.analysis.weakness import Weakness
from sidestep.model.findings import Frontier, Kind
from sidestep.model.result import Result
from sidestep.output.files import (
    MAPS,
    check_extension,
    check_plans,
    document,
    protect_inputs,
    write_json,
)
from sidestep.output.scene.style import PICTURE_EXTENSIONS
from sidestep.output.text.audience import is_for_defenders
from sidestep.output.text.tables import Section
from sidestep.scenario.model import Scenario
from sidestep.scenario.study import Study, study_yaml
from sidestep.scenario.validate.diagnostics import quietly
from sidestep.support.atomic import check_replaceable, replacing
from sidestep.support.errors import Fault, InputError
from sidestep.support.run_control import RunControl
from sidestep.world import World, build_world

SCENARIO_EXTENSIONS = (".yaml", ".yml")
_RASTERS = (".tif", ".tiff")


def save(
    scenario: Scenario | Study,
    results: Result | Sequence[Result] | Placement | Assessment | Weakness,
    path: str | Path,
    *,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    progress: Callable[[str], None] | None = None,
    cancel: threading.Event | None = None,
) -> None:
    """Save an answer in any format that the `-o` flag of its command takes.

    The extension picks the format. A result, a frontier or a list of options can be .json, .html,
    .csv, .geojson, .gpkg, .kml, .gpx, .tif, .png, .svg or .pdf. A placement can also be .yaml, the
    scenario or study with the purchase made. An assessment can be .json, .html, .csv, .jsonl or a
    picture, and a weakness map .json, .tif or a picture.

    A report takes further solves, which keep to the limits. It is written even if they are cut
    short, and then says what is not judged.
    """
    control = RunControl(time_limit, memory_limit=memory_limit, progress=progress, cancel=cancel)
    usage = InputError("give a scenario, then its result or a list of them, then a file's name")
    if not (isinstance(scenario, Scenario | Study) and isinstance(path, str | os.PathLike)):
        raise usage
    study, path = Study.of(scenario), Path(path)
    if isinstance(results, Placement | Assessment | Weakness):
        for case in study.cases:
            protect_inputs(study.scenario(case), path)
    if isinstance(results, Placement):
        save_placement(results, path, control)
    elif isinstance(results, Assessment):
        save_assessment(results, path, control)
    elif isinstance(results, Weakness):
        save_weakness(results, path)
    else:
        kind: Kind = "frontier" if isinstance(results, Frontier) else "options"
        if isinstance(results, Result):
            results, kind = [results], "solve"
        if not (isinstance(results, Sequence) and all(isinstance(r, Result) for r in results)):
            raise usage
        check_extension(path, kind)  # before the build, which may be slow
        world = build_world(study.scenario())
        if path.suffix.lower() != ".json":
            check_plans(world, results)
        save_results(world, results, path, kind, control)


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
        save_report(world, results, path, kind, control)
    elif extension in MAPS:
        from sidestep.output.gis import write_gis

        write_gis(world, results, path)
    elif kind == "frontier":
        from sidestep.output.mpl.charts import save_frontier

        curves = getattr(results, "curves", None) or {world.problem.budget: results}
        named = {f"budget {budget:g}": curve for budget, curve in curves.items()}
        save_frontier(named, path, world.problem.objective)
    else:
        from sidestep.output.mpl.plot import save_map

        save_map(world, results, path)


def save_report(
    world: World,
    results: Sequence[Result],
    path: Path,
    kind: Kind,
    control: RunControl | None = None,
    *,
    advice: Sequence[Section] | None = None,
    chosen: int | None = None,
) -> None:
    """Write the report on the results of the command `kind`, finding its `advice` if need be.

    One solve of a site gets the report for its owner. Any other answer gets the report on its
    plans, which opens on the `chosen` one.
    """
    from sidestep.analysis.advice import advice_for_report
    from sidestep.analysis.reporting.cases import review_of_solve
    from sidestep.analysis.reporting.plans import plans_report
    from sidestep.analysis.reporting.site import site_report
    from sidestep.output.report import write_report

    control = control or RunControl()
    if kind == "solve" and len(results) == 1 and is_for_defenders(world.scenario):
        report = site_report(review_of_solve(world, results[0]), control, advice)
    else:
        advice = advice_for_report(world, results, control) if advice is None else advice
        report = plans_report(world, results, kind, advice, chosen, control.renewed())
    write_report(report, path)


def check_assessment_file(path: Path) -> None:
    """Raise `InputError` if an assessment cannot be saved under this name."""
    _check_among((".html", ".json", *TABLE_EXTENSIONS, *PICTURE_EXTENSIONS), path)


def save_assessment(assessment: Assessment, path: Path, control: RunControl | None = None) -> None:
    """Save an assessment. The solves of a report get the time limit of `control` afresh."""
    check_assessment_file(path)
    extension = path.suffix.lower()
    if extension == ".json":
        write_json(assessment.to_dict(), path)
    elif extension in TABLE_EXTENSIONS:
        write_table(assessment, path)
    else:
        _save_review(assessment, path, control)


def check_placement_file(path: Path) -> None:
    """Raise `InputError` if a placement cannot be saved under this name."""
    if path.suffix.lower() in SCENARIO_EXTENSIONS:
        check_replaceable(path)
    else:
        check_extension(path, "solve", also=[".yaml"])


def save_placement(placement: Placement, path: Path, control: RunControl | None = None) -> None:
    """Save a placement. The solves of a report get the time limit of `control` afresh.

    A GIS file shows the best plan that is left in the worst case, as `solve` would save it.
    """
    check_placement_file(path)
    protect_inputs(placement.scenario, path)
    extension = path.suffix.lower()
    if extension == ".json":
        write_json(placement.to_dict(), path)
    elif extension in SCENARIO_EXTENSIONS:
        text = study_yaml(placement.study or Study.of(placement.scenario), path.absolute().parent)
        with replacing(path) as scratch:
            scratch.write_text(text, encoding="utf-8")
    elif extension in MAPS:
        with quietly():
            world = build_world(placement.scenario)
        save_results(world, [placement.after], path, "solve")
    else:
        _save_review(placement, path, control)


def check_weakness_file(path: Path) -> None:
    """Raise `InputError` if a weakness map cannot be saved under this name."""
    _check_among((*_RASTERS, ".json", *PICTURE_EXTENSIONS), path)


def save_weakness(weakness: Weakness, path: Path) -> None:
    """Save a weakness map as a GeoTIFF, as a picture, or its ways in as JSON."""
    check_weakness_file(path)
    if path.suffix.lower() == ".json":
        write_json(weakness.to_dict(), path)
        return
    if weakness.world is None:
        raise InputError(Fault(f"there is no map to save: {weakness.reason}", file=str(path)))
    protect_inputs(weakness.world.scenario, path)
    if path.suffix.lower() in _RASTERS:
        from sidestep.output.gis import write_weakness

        if weakness.status == "unknown":  # its gaps would pass for ground that nobody can cross
            found = f"was not written, since some of the map is not judged: {weakness.reason}"
            raise InputError(Fault(found, file=str(path)))
        write_weakness(weakness.world, weakness.estimates, path)
    else:
        from sidestep.output.mpl.plot import save_weakness_map

        save_weakness_map(weakness.world, weakness, path)


def _save_review(found: Assessment | Placement, path: Path, control: RunControl | None) -> None:
    """Save the report or the picture of an assessment or a placement."""
    from sidestep.analysis.reporting.cases import review_of

    review, control = review_of(found), (control or RunControl()).renewed()
    if path.suffix.lower() == ".html":
        from sidestep.analysis.reporting.site import site_report
        from sidestep.output.report import write_report

        write_report(site_report(review, control), path)
    else:
        from sidestep.analysis.reporting.pictures import save_picture

        save_picture(review, path, control)


def _check_among(known: Sequence[str], path: Path) -> None:
    if path.suffix.lower() not in known:
        found = f"the extension {path.suffix!r}" if path.suffix else "no extension"
        raise InputError(
            Fault(f"found {found}", file=str(path), hint=f"use one of {' '.join(known)}")
        )
    check_replaceable(path)
    if path.suffix.lower() == ".html":
        importlib.import_module("sidestep.output.bokeh")  # says how to install a missing extra
