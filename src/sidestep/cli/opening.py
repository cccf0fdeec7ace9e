"""Reads and builds the scenario of a command.

This module imports most of the library, so a command imports it only when it runs.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import typer

from sidestep.analysis.answer import build_within
from sidestep.cli import common
from sidestep.cli.progress import BUILDING, READING
from sidestep.model.findings import Kind, Shortlist
from sidestep.model.result import Result
from sidestep.output.files import (
    check_extension,
    check_savable,
    document,
    protect_inputs,
    write_json,
)
from sidestep.scenario.cases.selection import parse_cases
from sidestep.scenario.model import Scenario
from sidestep.scenario.study import Study
from sidestep.support.run_control import RunControl, StoppedError
from sidestep.world import World


def read_study(
    path: Path, settings: list[str] | None, cases: list[str] | None, outputs: Sequence[Path] = ()
) -> Study:
    """Return the study in a file, under `--set` and `--case`. No output may be one of its files."""
    study = Study.load(path, settings, parse_cases(cases))
    for output in outputs:
        for case in study.cases:
            protect_inputs(study.scenario(case), output)
    return study


def read_scenario(path: Path, settings: list[str] | None, cases: list[str] | None) -> Scenario:
    """Return the one scenario that `--set` and `--case` make of a file."""
    return read_study(path, settings, cases).scenario()


def open_world(
    scenario_path: Path,
    settings: list[str] | None,
    plots: Sequence[Path] | None,
    outputs: Sequence[Path] | None,
    control: RunControl,
    as_json: bool,
    kind: Kind = "solve",
    cases: list[str] | None = None,
) -> World:
    """Return the world of a scenario file, after checking that the output files can be written.

    If a limit stops the build, the command ends here, with an answer of this `kind` and no plan.
    """
    for path in plots or ():
        check_extension(path, "plot")
    for path in outputs or ():
        check_extension(path, "solve")
    paths = common.files(plots, outputs)
    scenario = read_for_building(scenario_path, settings, paths, control, cases)
    try:
        world = build_within(scenario, control)
    except StoppedError as stop:
        alone = [Result("unknown", reason=str(stop), seconds=control.seconds)]
        found = alone if kind == "solve" else Shortlist([], "unknown", str(stop))
        end_without_a_map(document(found, kind), paths, as_json)
    control.report("Solving")
    return world


def read_for_building(
    scenario_path: Path,
    settings: list[str] | None,
    paths: Sequence[Path],
    control: RunControl,
    cases: list[str] | None = None,
) -> Scenario:
    """Return the scenario in a file, after checking that its answer can be saved to each path."""
    control.report(READING)
    scenario = read_scenario(scenario_path, settings, cases)
    for path in paths:
        check_savable(scenario, path)
    control.report(BUILDING)
    return scenario


def end_without_a_map(answer: dict[str, Any], paths: Sequence[Path], as_json: bool) -> NoReturn:
    """End a command whose map was not built in time: print the answer, and exit as `unknown`.

    Only JSON files are written, because every other format needs the map.
    """
    if as_json:
        common.emit_json(answer)
    else:
        print(f"No plan found: {answer['reason']}.\n\nStatus: unknown.", flush=True)
    writable = [path for path in paths if path.suffix.lower() == ".json"]
    for path in paths:
        if path not in writable:
            common.note(f"warning: {path} was not written, since it needs the map")
    common.write_all(writable, lambda path: write_json(answer, path), ["unknown"])
    raise typer.Exit(common.exit_code("unknown"))
