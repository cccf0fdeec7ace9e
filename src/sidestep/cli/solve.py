"""`sidestep solve`."""

from typing import Annotated

import typer

from sidestep.cli import common


def command(
    scenario_path: common.ScenarioPath,
    solver: common.Solver = "auto",
    time_limit: common.TimeLimit = None,
    memory_limit: common.MemoryLimit = None,
    gap: Annotated[
        float | None,
        typer.Option(metavar="FRACTION", help="Stop once this close to the bound: 0.01 for 1%."),
    ] = None,
    settings: common.Settings = None,
    cases: common.Cases = None,
    as_json: common.AsJson = False,
    plot: common.PlotPaths = None,
    output: common.OutputPaths = None,
) -> None:
    """Find the best plan for a scenario, and prove it best."""
    from sidestep.analysis.answer import answer
    from sidestep.analysis.timing import leaving_time, timing_of
    from sidestep.cli.opening import open_world
    from sidestep.output.text.briefing import Briefing

    with common.controlled(time_limit, memory_limit, gap=gap) as control:
        world = open_world(scenario_path, settings, plot, output, control, as_json, cases=cases)
        result = answer(world, solver, control if as_json else leaving_time(world, control))
        timing = None if as_json else timing_of(world, result, control)
    # The answer comes first, so that a failed write cannot lose it.
    if as_json:
        common.emit_json(result.to_dict())
    else:
        print(Briefing(world, result, timing).as_text(), flush=True)
    common.save_all(world, [result], common.files(output, plot), "solve", control)
    raise typer.Exit(common.exit_code(result.status))
