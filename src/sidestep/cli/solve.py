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
    from sidestep.api import answer
    from sidestep.output.briefing import briefing
    from sidestep.output.save import check_extension, protect_inputs
    from sidestep.scenario.reading import load
    from sidestep.watch import Watch
    from sidestep.world import build_world

    if plot:
        check_extension(plot, "plot")
    if output:
        check_extension(output, "solve")
    files = [path for path in (output, plot) if path]
    with common.progress() as report:
        report("Reading the scenario")
        scenario = load(scenario_path, settings)
        for path in files:
            protect_inputs(scenario, path)
        watch = Watch(time_limit, memory_limit=memory_limit, progress=report)
        report("Building the map")
        world = build_world(scenario)
        report("Solving")
        result = answer(world, solver, watch)
    # The answer comes first, so that a failed write cannot lose it.
    if as_json:
        common.emit_json(result.to_dict())
    else:
        print(briefing(world, result), flush=True)
    common.save_all(world, [result], files, "solve")
    raise typer.Exit(common.exit_code(result.status))
