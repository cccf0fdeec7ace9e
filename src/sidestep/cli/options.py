"""`sidestep options`."""

from typing import Annotated

import typer

from sidestep.cli import common


def command(
    scenario_path: common.ScenarioPath,
    n: Annotated[int, typer.Option("-n", metavar="N", help="The most plans to list.")] = 5,
    min_difference: Annotated[
        float,
        typer.Option(
            "--min-difference",
            metavar="FRACTION",
            help="Plans must differ in this fraction of route, agents, sensors or barriers.",
        ),
    ] = 0.3,
    corridor: Annotated[
        int | None,
        typer.Option(
            "--corridor",
            metavar="STEPS",
            help="Routes this close count as one (default: a fifteenth of the best route).",
        ),
    ] = None,
    time_limit: common.TimeLimit = None,
    memory_limit: common.MemoryLimit = None,
    settings: common.Settings = None,
    cases: common.Cases = None,
    as_json: common.AsJson = False,
    plot: common.PlotPaths = None,
    output: common.OutputPaths = None,
) -> None:
    """List good plans that really differ, and what each gives up against the best."""
    from sidestep.analysis.options.selection import options_of
    from sidestep.cli.opening import open_world
    from sidestep.output.text.tables import options_table
    from sidestep.output.text.words import Units

    with common.controlled(time_limit, memory_limit) as control:
        world = open_world(
            scenario_path, settings, plot, output, control, as_json, "options", cases
        )
        options = options_of(world, n, control, min_difference=min_difference, corridor=corridor)
    if as_json:
        common.emit_json(options.to_dict("options"))
    else:
        print(options_table(options, Units.of(world)), flush=True)
    common.save_all(world, options, common.files(output, plot), "options", control)
    raise typer.Exit(common.exit_code(options.status))
