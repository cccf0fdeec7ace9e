"""Saving, as a program asks for it."""

from collections.abc import Sequence
from pathlib import Path

from sidestep.analysis import reporting
from sidestep.analysis.placement.findings import Placement
from sidestep.analysis.placement.saving import check_output, save_placement
from sidestep.model.findings import Frontier, Kind
from sidestep.model.result import Result
from sidestep.output.save import check_extension
from sidestep.scenario.model import Scenario
from sidestep.support.errors import InputError
from sidestep.world import build_world


def save(
    scenario: Scenario, results: Result | Sequence[Result] | Placement, path: str | Path
) -> None:
    """Save a result, a frontier, a list of options or a placement in any format of the `-o` flag.

    The extension picks it: .json, .html, .csv, .geojson, .gpkg, .kml, .gpx, .tif, .png, .svg, .pdf.
    """
    if isinstance(scenario, Scenario) and isinstance(results, Placement):
        check_output(Path(path))
        before = build_world(scenario)
        save_placement(before, build_world(results.scenario, before.ground), results, Path(path))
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
    check_extension(path, kind)
    reporting.save(build_world(scenario), results, path, kind)
