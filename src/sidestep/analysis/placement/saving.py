"""Saves a placement in the format that a file's extension names."""

import os
from pathlib import Path

from sidestep.analysis.placement.findings import Placement
from sidestep.analysis.reporting import save
from sidestep.output.save import check_extension, protect_inputs, write_json
from sidestep.output.scene.style import PICTURE_EXTENSIONS
from sidestep.scenario.editing import changed_quietly
from sidestep.scenario.io.named_files import named_files
from sidestep.scenario.io.writing import to_yaml
from sidestep.scenario.model import Scenario, source_of
from sidestep.support.atomic import check_replaceable, replacing
from sidestep.support.run_control import RunControl
from sidestep.world import World

SCENARIO_EXTENSIONS = (".yaml", ".yml")


def check_output(path: Path) -> None:
    """Refuse, before any long work, a file of unknown format or one that cannot be written."""
    if path.suffix.lower() in SCENARIO_EXTENSIONS:
        check_replaceable(path)
        return
    check_extension(path, "solve", also=[".yaml"])


def save_placement(
    before: World, after: World, placement: Placement, path: Path, control: RunControl | None = None
) -> None:
    """Reports and maps are those of `solve`, for the scenario with the sensors added."""
    protect_inputs(before.scenario, path)
    extension = path.suffix.lower()
    if extension in PICTURE_EXTENSIONS:
        from sidestep.analysis.placement.picture import save_picture

        save_picture(before, after, placement, path)
    elif extension == ".json":
        write_json(placement.to_dict(), path)
    elif extension in SCENARIO_EXTENSIONS:
        text = to_yaml(_seen_from(path.absolute().parent, placement.scenario))
        with replacing(path) as scratch:
            scratch.write_text(text, encoding="utf-8")
    else:
        save(after, [placement.after], path, "solve", control)


def _seen_from(folder: Path, scenario: Scenario) -> Scenario:
    """The scenario as it must read in another folder, to name the same files."""
    home, folder = source_of(scenario).folder.resolve(), folder.resolve()
    if home == folder:
        return scenario
    names = {
        ".".join(map(str, field)): _relative(home / name, folder)
        for field, name in named_files(scenario)
        if not Path(name).is_absolute()
    }
    return changed_quietly(scenario, names) if names else scenario


def _relative(file: Path, folder: Path) -> str:
    """No relative path leads to another drive."""
    return (Path(os.path.relpath(file, folder)) if file.drive == folder.drive else file).as_posix()
