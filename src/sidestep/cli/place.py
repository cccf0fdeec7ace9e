"""`sidestep place`."""

from pathlib import Path
from typing import Annotated

import typer

from sidestep.cli import common


def command(
    scenario_path: common.ScenarioPath,
    spend: Annotated[
        float,
        typer.Option(
            metavar="N", help="The most that the new sensors may cost.", show_default=False
        ),
    ],
    curve: Annotated[
        bool, typer.Option("--curve", help="Also give the best layout for each smaller spend.")
    ] = False,
    time_limit: common.TimeLimit = None,
    memory_limit: common.MemoryLimit = None,
    settings: common.Settings = None,
    as_json: common.AsJson = False,
    plot: common.PlotPaths = None,
    output: Annotated[
        list[Path] | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Save as .yaml (the scenario with the new sensors), .json (placement), a picture,"
            " or any other format of solve (the best plan left). Repeatable.",
        ),
    ] = None,
) -> None:
    """Choose the candidate sensors that make the best plan worst, and prove the choice best."""
    from sidestep.analysis.answer import build_within
    from sidestep.analysis.placement.placing import placement_of, undecided
    from sidestep.analysis.placement.text import placement_text
    from sidestep.analysis.saving import check_placement_file, save_placement
    from sidestep.cli.opening import end_without_a_map, read_for_building
    from sidestep.output.files import check_extension
    from sidestep.support.run_control import StoppedError
    from sidestep.world import build_world

    for path in plot or ():
        check_extension(path, "plot")
    for path in output or ():
        check_placement_file(path)
    with common.controlled(time_limit, memory_limit) as control:
        paths = common.files(output, plot)
        scenario = read_for_building(scenario_path, settings, paths, control)
        try:
            before = build_within(scenario, control)
        except StoppedError as stop:
            placement = undecided(scenario, spend, str(stop), control)
            end_without_a_map(placement.to_dict(), paths, as_json)
        placement = placement_of(before, spend, control, curve=curve)
        after = build_world(placement.scenario, like=before) if placement.chosen else before
    if as_json:
        common.emit_json(placement.to_dict())
    else:
        print(placement_text(before, after, placement), flush=True)
    common.write_all(paths, lambda path: save_placement(before, after, placement, path, control))
    raise typer.Exit(common.exit_code(placement.status))
