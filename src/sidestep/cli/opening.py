"""The first steps of a command that works on one scenario. Import it late: it is heavy."""

from collections.abc import Callable, Sequence
from pathlib import Path

from sidestep.cli.common import files
from sidestep.output.save import check_extension, check_savable
from sidestep.scenario.reading import load
from sidestep.world import World, build_world


def open_world(
    scenario_path: Path,
    settings: list[str] | None,
    plots: Sequence[Path] | None,
    outputs: Sequence[Path] | None,
    report: Callable[[str], None],
) -> World:
    """Read and build a scenario, having first refused any file that could not be written."""
    for path in plots or ():
        check_extension(path, "plot")
    for path in outputs or ():
        check_extension(path, "solve")
    report("Reading the scenario")
    scenario = load(scenario_path, settings)
    for path in files(plots, outputs):
        check_savable(scenario, path)
    report("Building the map")
    return build_world(scenario)
