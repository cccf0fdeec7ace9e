"""The first steps of a command that works on one scenario. Import it late: it is heavy."""

from collections.abc import Callable
from pathlib import Path

from sidestep.output.save import check_extension, check_savable
from sidestep.scenario.reading import load
from sidestep.world import World, build_world


def open_world(
    scenario_path: Path,
    settings: list[str] | None,
    plot: Path | None,
    output: Path | None,
    report: Callable[[str], None],
) -> World:
    """Read and build a scenario, having first refused any file that could not be written."""
    if plot:
        check_extension(plot, "plot")
    if output:
        check_extension(output, "solve")
    report("Reading the scenario")
    scenario = load(scenario_path, settings)
    for path in filter(None, (plot, output)):
        check_savable(scenario, path)
    report("Building the map")
    return build_world(scenario)
