"""`sidestep frontier`."""

from typing import Annotated

import typer

from sidestep.cli import common


def command(
    scenario_path: common.ScenarioPath,
    budgets: Annotated[
        str | None,
        typer.Option("--budgets", metavar="LIST", help="A curve for each, as in 0,1,2 or 0..3."),
    ] = None,
    tolerance: Annotated[
        float | None,
        typer.Option(metavar="PED", help="Leave out points this close in PED; 0 keeps them all."),
    ] = None,
    time_limit: common.TimeLimit = None,
    memory_limit: common.MemoryLimit = None,
    settings: common.Settings = None,
    cases: common.Cases = None,
    as_json: common.AsJson = False,
    plot: common.PlotPaths = None,
    output: common.OutputPaths = None,
) -> None:
    """List every plan that no other beats in both time and PED."""
    from sidestep.analysis.frontier import frontier_of
    from sidestep.analysis.sweep.grid import parse_values
    from sidestep.cli.opening import open_world
    from sidestep.output.text.tables import frontier_table
    from sidestep.output.text.words import Units

    asked = [] if budgets is None else parse_values(budgets, "--budgets")
    with common.controlled(time_limit, memory_limit) as control:
        world = open_world(
            scenario_path, settings, plot, output, control, as_json, "frontier", cases
        )
        points = frontier_of(world, control, asked, tolerance)
    if as_json:
        common.emit_json(points.to_dict())
    else:
        print(frontier_table(points, Units.of(world)), flush=True)
    common.save_all(world, points, common.files(output, plot), "frontier", control)
    raise typer.Exit(0 if any(points.curves.values()) else common.exit_code(points.status))
