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
    time_limit: common.TimeLimit = None,
    memory_limit: common.MemoryLimit = None,
    settings: common.Settings = None,
    as_json: common.AsJson = False,
    plot: common.PlotPath = None,
    output: common.OutputPath = None,
) -> None:
    """List every plan that no other beats in both time and PED."""
    from sidestep.analysis.frontier import frontier_of
    from sidestep.analysis.grid import parse_values
    from sidestep.cli.opening import open_world
    from sidestep.output.style import PICTURE_EXTENSIONS
    from sidestep.output.tables import frontier_table
    from sidestep.support.watch import Watch

    asked = [] if budgets is None else parse_values(budgets, "--budgets")
    with common.progress() as report:
        watch = Watch(time_limit, memory_limit=memory_limit, progress=report)
        world = open_world(scenario_path, settings, plot, output, report)
        points = frontier_of(world, watch, asked)
    if as_json:
        common.emit_json(points.to_dict())
    else:
        print(frontier_table(points), flush=True)
    files = [path for path in (output, plot) if path]
    charts = [path for path in files if asked and path.suffix.lower() in PICTURE_EXTENSIONS]
    common.save_all(world, points, [path for path in files if path not in charts], "frontier")
    for path in charts:
        from sidestep.output.charts import save_frontier

        save_frontier({f"budget {b:g}": curve for b, curve in points.curves.items()}, path)
        common.note(f"Wrote {path}")
    raise typer.Exit(0 if any(points.curves.values()) else common.exit_code(points.status))
