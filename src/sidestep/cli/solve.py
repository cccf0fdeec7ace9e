"""`sidestep solve`."""

import typer

from sidestep.cli import common


def command(
    scenario_path: common.ScenarioPath,
    solver: common.Solver = "auto",
    time_limit: common.TimeLimit = None,
    memory_limit: common.MemoryLimit = None,
    settings: common.Settings = None,
    as_json: common.AsJson = False,
    plot: common.PlotPath = None,
    output: common.OutputPath = None,
) -> None:
    """Find the best plan for a scenario, and prove it best."""
    from sidestep.analysis.answer import answer
    from sidestep.cli.opening import open_world
    from sidestep.output.briefing import briefing
    from sidestep.support.watch import Watch

    with common.progress() as report:
        watch = Watch(time_limit, memory_limit=memory_limit, progress=report)
        world = open_world(scenario_path, settings, plot, output, report)
        report("Solving")
        result = answer(world, solver, watch)
    # The answer comes first, so that a failed write cannot lose it.
    if as_json:
        common.emit_json(result.to_dict())
    else:
        print(briefing(world, result), flush=True)
    common.save_all(world, [result], [path for path in (output, plot) if path], "solve")
    raise typer.Exit(common.exit_code(result.status))
