"""`sidestep weakness`."""

from pathlib import Path
from typing import Annotated

import typer

from sidestep.cli import common


def command(
    scenario_path: common.ScenarioPath,
    cases: common.Cases = None,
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
            help="Save as .tif (the map), .json (the ways in) or a picture. Repeatable.",
        ),
    ] = None,
) -> None:
    """List the ways into a site, the weakest first, and map how weak each place is."""
    from sidestep.analysis.answer import build_within
    from sidestep.analysis.reporting.ways import weakness_text
    from sidestep.analysis.saving import check_weakness_file, save_weakness
    from sidestep.analysis.weakness import Weakness, weakness_of
    from sidestep.cli.opening import end_without_a_map, read_for_building
    from sidestep.output.files import check_extension
    from sidestep.support.run_control import StoppedError

    for path in plot or ():
        check_extension(path, "plot")
    for path in output or ():
        check_weakness_file(path)
    paths = common.files(output, plot)
    with common.controlled(time_limit, memory_limit) as control:
        scenario = read_for_building(scenario_path, settings, paths, control, cases)
        try:
            world = build_within(scenario, control)
        except StoppedError as stop:
            end_without_a_map(Weakness("unknown", str(stop)).to_dict(), paths, as_json)
        weakness = weakness_of(world, control)
    if as_json:
        common.emit_json(weakness.to_dict())
    else:
        print(weakness_text(world, weakness), flush=True)
    if weakness.status == "unknown":
        for path in [path for path in paths if path.suffix.lower() in (".tif", ".tiff")]:
            common.note(f"warning: {path} was not written, since some of the map is not judged")
            paths.remove(path)
    common.write_all(paths, lambda path: save_weakness(weakness, path), [weakness.status])
    raise typer.Exit(common.exit_code(weakness.status))
