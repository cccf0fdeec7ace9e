"""Finds and changes the names of files in the plain data of a scenario or a study."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sidestep.scenario.cases.choices import BY, is_choice
from sidestep.scenario.keys import keys_of
from sidestep.support.errors import FieldPath


def with_file_names(
    value: Any, rename: Callable[[str, FieldPath], Any], path: FieldPath = (), key: str = ""
) -> Any:
    """Return a copy of some data in which each file has the name that `rename` gives it.

    `rename` is given the name and its path. Names within choices and upgrades count too.

    >>> with_file_names({"set": {"terrain.elevation": ["a.tif"]}}, lambda name, _: name.upper())
    {'set': {'terrain.elevation': ['A.TIF']}}
    """
    if isinstance(value, str):
        return rename(value, path) if key in ("file", "elevation") else value
    if isinstance(value, list):
        return [with_file_names(item, rename, (*path, n), key) for n, item in enumerate(value)]
    if not isinstance(value, dict) or key in ("cases", "columns", "vertices"):
        return value
    copy = {}
    for own, item in value.items():
        if is_choice(value):
            inner = "" if own == BY else key
        else:
            inner = [part for part in (key, *keys_of(str(own))) if not part.isdecimal()][-1]
        copy[own] = with_file_names(item, rename, (*path, own), inner)
    return copy


def moved(data: dict[str, Any], home: Path, folder: Path) -> dict[str, Any]:
    """Return data whose files are relative to `home`, with names that work from `folder`."""
    home, folder = home.resolve(), folder.resolve()

    def rename(name: str, _: FieldPath) -> str:
        file = home / name.replace("\\", "/")
        if Path(name).is_absolute():
            return name
        return Path(
            os.path.relpath(file, folder) if file.drive == folder.drive else file
        ).as_posix()

    return data if home == folder else dict(with_file_names(data, rename))
