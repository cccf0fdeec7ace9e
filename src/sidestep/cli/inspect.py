"""`sidestep inspect`."""

from sidestep.cli import common
from sidestep.support.errors import InputError


def command(
    scenario_path: common.ScenarioPath,
    settings: common.Settings = None,
    as_json: common.AsJson = False,
    plot: common.PlotPaths = None,
) -> None:
    """Show what was understood of a scenario and its files, without solving it."""
    from sidestep.cli.opening import open_world
    from sidestep.gis.accounts import collected
    from sidestep.output.inspection import files_text, inspection, inspection_text

    with collected() as accounts:
        try:
            with common.watching(None, None) as watch:
                world = open_world(scenario_path, settings, plot, None, watch.report)
        except InputError:
            if accounts and not as_json:  # what was read so far often shows the cause
                print("\n".join(files_text(accounts)), flush=True)
            raise
    if as_json:
        common.emit_json(inspection(world, accounts))
    else:
        print(inspection_text(world, accounts), flush=True)
    common.save_all(world, [], common.files(plot), "solve")
