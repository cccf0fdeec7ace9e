"""`sidestep export`."""

from pathlib import Path
from typing import Annotated

import typer

from sidestep.cli.common import ScenarioPath, Settings, note, progress


def command(
    scenario: ScenarioPath,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="An .mps or .lp file.")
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
) -> None:
    """Write the 0-1 program for CPLEX, Gurobi or SCIP."""
    from sidestep.analysis.exporting import export
    from sidestep.scenario.reading import load

    loaded = load(scenario, settings or ())
    with progress() as report:
        report(f"Writing {output}")
        steps = export(loaded, output, horizon=horizon, formulation=formulation)
    objective = "the time in steps" if loaded.goal.objective == "fastest" else "-ln PED"
    note(f"Wrote {output}. It minimises {objective}, over plans of up to {steps} steps.")
