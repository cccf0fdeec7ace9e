"""`sidestep place`."""

from pathlib import Path
from typing import Annotated

import typer

from sidestep.cli import common


def command(
    scenario_path: common.ScenarioPath,
    spend: Annotated[
        float | None, typer.Option(metavar="N", help="The most that the purchase may cost.")
    ] = None,
    require: Annotated[
        float | None,
        typer.Option(
            metavar="P", help="Find the least cost at which every case has this chance, as in 0.9."
        ),
    ] = None,
    cases: common.Cases = None,
    curve: Annotated[
        bool, typer.Option("--curve", help="Also give the best purchase for each smaller spend.")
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
            help="Save as .yaml (the study with the purchase made), .html (report), .json"
            " (placement), a picture, or any other format of solve (the best plan left)."
            " Repeatable.",
        ),
    ] = None,
) -> None:
    """Choose the best sensors and upgrades for a spend, or the cheapest for a level."""
    from sidestep.analysis.placement.placing import placement_of
    from sidestep.analysis.placement.text import placement_text
    from sidestep.analysis.saving import SCENARIO_EXTENSIONS, check_placement_file, save_placement
    from sidestep.cli.opening import end_without_a_map, read_study
    from sidestep.cli.progress import BUILDING, READING
    from sidestep.output.files import check_extension, check_savable
    from sidestep.support.errors import InputError

    if spend is None and require is None:
        raise InputError("found neither --spend nor --require; give one of them, or both")
    for path in plot or ():
        check_extension(path, "plot")
    for path in output or ():
        check_placement_file(path)
    paths = common.files(output, plot)
    with common.controlled(time_limit, memory_limit) as control:
        control.report(READING)
        study = read_study(scenario_path, settings, cases, paths)
        for path in paths:
            check_savable(study.scenario(study.cases[0]), path)
        control.report(BUILDING)
        placement = placement_of(study, spend, control, require=require, curve=curve)
    if all(each.before.status == "unknown" for each in placement.cases) and not placement.stats:
        end_without_a_map(placement.to_dict(), paths, as_json)
    if as_json:
        common.emit_json(placement.to_dict())
    else:
        print(placement_text(placement), flush=True)
    # To buy nothing is a finding only with a proof. Even then, a level that is out of reach leaves
    # no purchase to put in place of an earlier one.
    is_found = bool(placement.chosen) or placement.status in ("optimal", "infeasible")
    studies = [path for path in paths if path.suffix.lower() in SCENARIO_EXTENSIONS]
    for own, replaces in (
        (studies, is_found and placement.status != "infeasible"),
        ([path for path in paths if path not in studies], is_found),
    ):
        statuses = [placement.status if replaces else "unknown"]
        common.write_all(own, lambda path: save_placement(placement, path, control), statuses)
    raise typer.Exit(common.exit_code(placement.status))
