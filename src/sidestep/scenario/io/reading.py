"""Reads a single scenario from a YAML or JSON file, or from a zip that holds one."""

from collections.abc import Iterable
from pathlib import Path

from sidestep.scenario.model import Scenario
from sidestep.scenario.study import Study, parse_study


def load(path: str | Path, overrides: Iterable[str] | None = ()) -> Scenario:
    """Read a YAML or JSON scenario, or a zip of one and its files, as the planning page saves it.

    `overrides` are settings such as "goal.min_ped=0.9". A file with several cases is read with
    `Study.load` instead.
    """
    return Study.load(path, overrides).scenario()


def parse(
    content: bytes,
    name: str,
    folder: Path,
    *,
    confine: bool = False,
    overrides: Iterable[str] = (),
) -> Scenario:
    """Return the scenario in the content of a file called `name`, as `parse_study` reads it."""
    return parse_study(content, name, folder, confine=confine, overrides=overrides).scenario()
