"""`sidestep sensitivity`."""

from pathlib import Path
from typing import Annotated

import typer

from sidestep.cli import common


def command(
    scenario_path: common.ScenarioPath,
    plan: Annotated[
        Path | None, typer.Option("--plan", metavar="FILE", help="Judge this plan, not the best.")
    ] = None,
    position_error: Annotated[
        float | None,
        typer.Option(
            "--position-error",
            metavar="DISTANCE",
            help="Standard deviation of a sensor's x and y (5% of the median range).",
        ),
    ] = None,
    range_error: Annotated[
        float,
        typer.Option("--range-error", metavar="FRACTION", help="Standard deviation of its range."),
    ] = 0.05,
    samples: Annotated[int, typer.Option(metavar="N", help="Sensor layouts to draw.")] = 2000,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of the random layouts.")] = 0,
    ranking: Annotated[
        bool, typer.Option(help="Rank the sensors and barriers, which takes a solve for each.")
    ] = True,
    time_limit: common.TimeLimit = None,
    memory_limit: common.MemoryLimit = None,
    settings: common.Settings = None,
    cases: common.Cases = None,
    as_json: common.AsJson = False,
    plot: common.PlotPaths = None,
) -> None:
    """Show how a plan stands up to errors in the sensor map, and which sensors matter most."""
    from sidestep.analysis.sensitivity.assessment import sensitivity_of
    from sidestep.analysis.sensitivity.sampling import Uncertainty
    from sidestep.cli.opening import open_world
    from sidestep.output.text.briefing import Briefing
    from sidestep.output.text.tables import sensitivity_table
    from sidestep.output.text.words import Units

    uncertainty = Uncertainty(position_error, range_error, samples, seed)
    with common.controlled(time_limit, memory_limit) as control:
        world = open_world(scenario_path, settings, plot, None, control, as_json, cases=cases)
        found = sensitivity_of(world, plan, uncertainty, ranking, control)
    if as_json:
        common.emit_json(found.to_dict())
    else:
        warning = Briefing(world, found.result).warning_text()
        units, is_still = Units.of(world), not world.problem.clock
        print(sensitivity_table(found, units, warning, has_clearance=is_still), flush=True)
    if plot:
        from sidestep.output.mpl.analysis_charts import save_sensitivity

        statuses = [found.result.status, *(loss.status for loss in found.sensors + found.barriers)]
        paths = common.files(plot)
        common.write_all(paths, lambda path: save_sensitivity(world, found, path), statuses)
    raise typer.Exit(common.exit_code(found.result.status))
