"""`sidestep inspect`."""

from sidestep.cli import common
from sidestep.support.errors import InputError


def command(
    scenario_path: common.ScenarioPath,
    settings: common.Settings = None,
    cases: common.Cases = None,
    as_json: common.AsJson = False,
    plot: common.PlotPaths = None,
) -> None:
    """Show what was understood of a scenario and its files, without solving it."""
    from sidestep.cli.opening import read_scenario
    from sidestep.output.files import check_extension
    from sidestep.output.text.inspection import files_text, inspection, inspection_text
    from sidestep.readers.import_log import collected
    from sidestep.world import build_world

    for path in plot or ():
        check_extension(path, "plot")
    with collected() as logs:
        try:
            with common.progress():
                world = build_world(read_scenario(scenario_path, settings, cases))
        except InputError:
            if logs and not as_json:  # the import logs so far often show the cause
                print("\n".join(files_text(logs)), flush=True)
            raise
    if as_json:
        common.emit_json(inspection(world, logs))
    else:
        print(inspection_text(world, logs), flush=True)
    common.save_all(world, [], common.files(plot), "solve")
