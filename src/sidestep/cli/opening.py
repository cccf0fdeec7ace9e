"""The first steps of a command that works on one scenario. Import it late: it is heavy."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import typer

from sidestep.analysis.building import build_within
from sidestep.cli import common
from sidestep.cli.progress import BUILDING, READING
from sidestep.model.findings import Kind, Shortlist
from sidestep.model.result import Result
from sidestep.output.save import check_extension, check_savable, document, write_json
from sidestep.scenario.io.reading import load
from sidestep.scenario.model import Scenario
from sidestep.support.run_control import RunControl, StoppedError
from sidestep.world import World


def open_world(
    scenario_path: Path,
    settings: list[str] | None,
    plots: Sequence[Path] | None,
    outputs: Sequence[Path] | None,
    control: RunControl,
    as_json: bool,
    kind: Kind = "solve",
) -> World:
    """Read and build a scenario, having first refused any file that could not be written.

    If a limit stops the build, the command ends here, with an answer of this `kind` and no plan.
    """
    for path in plots or ():
        check_extension(path, "plot")
    for path in outputs or ():
        check_extension(path, "solve")
    paths = common.files(plots, outputs)
    scenario = read_for_building(scenario_path, settings, paths, control)
    try:
        world = build_within(scenario, control)
    except StoppedError as stop:
        alone = [Result("unknown", reason=str(stop), seconds=control.seconds)]
        found = alone if kind == "solve" else Shortlist([], "unknown", str(stop))
        end_without_a_map(document(found, kind), paths, as_json)
    control.report("Solving")
    return world


def read_for_building(
    scenario_path: Path, settings: list[str] | None, paths: Sequence[Path], control: RunControl
) -> Scenario:
    """Refuses a scenario that could not be saved to each of `paths`."""
    control.report(READING)
    scenario = load(scenario_path, settings)
    for path in paths:
        check_savable(scenario, path)
    control.report(BUILDING)
    return scenario


def end_without_a_map(answer: dict[str, Any], paths: Sequence[Path], as_json: bool) -> NoReturn:
    if as_json:
        common.emit_json(answer)
    else:
        print(f"No plan found: {answer['reason']}.\n\nStatus: unknown.", flush=True)
    writable = [path for path in paths if path.suffix.lower() == ".json"]
    for path in paths:
        if path not in writable:
            common.note(f"warning: {path} was not written, since it needs the map")
    common.write_all(writable, lambda path: write_json(answer, path))
    raise typer.Exit(common.exit_code("unknown"))
