"""`sidestep export`."""

from pathlib import Path
from typing import Annotated

import typer

from sidestep.cli.common import Cases, ScenarioPath, Settings, files, note, write_all


def command(
    scenario: ScenarioPath,
    outputs: Annotated[
        list[Path],
        typer.Option("--output", "-o", metavar="FILE", help="An .mps or .lp file. Repeatable."),
    ],
    horizon: Annotated[
        int | None,
        typer.Option(
            metavar="STEPS",
            help="The most steps a plan may take. Default: the deadline, or the best plan's.",
        ),
    ] = None,
    formulation: Annotated[
        str, typer.Option(metavar="NAME", help="tight, or printed for the paper's.")
    ] = "tight",
    settings: Settings = None,
    cases: Cases = None,
) -> None:
    """Write the 0-1 program for CPLEX, Gurobi or SCIP."""
    from sidestep.analysis.exporting import check_program_file, export
    from sidestep.cli.opening import read_scenario

    loaded = read_scenario(scenario, settings, cases)
    for path in outputs:
        check_program_file(loaded, path)
    horizons: list[int] = []

    def write(path: Path) -> None:
        horizons.append(export(loaded, path, horizon=horizon, formulation=formulation))

    write_all(files(outputs), write)
    objective = "the time in steps" if loaded.goal.objective == "fastest" else "-ln PED"
    note(f"It minimises {objective}, over plans of up to {max(horizons)} steps.")
