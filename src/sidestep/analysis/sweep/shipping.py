"""Hashes the files that a scenario names, to notice changes, and unpacks them on a worker."""

import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from sidestep.scenario.editing import changed_quietly
from sidestep.scenario.io.named_files import named_files, sidecars_of
from sidestep.scenario.model import Scenario, file_named
from sidestep.support.errors import FieldPath, field_name


class NamedFile(NamedTuple):
    """A file that the scenario's `field` names, or a sidecar of that file.

    `ending` is what follows the named file's stem in this file's name, such as ".prj".
    """

    field: FieldPath
    path: Path
    ending: str
    digest: str
    is_sidecar: bool


class Digests:
    """A cache of files' hashes. A file is read again only if its size or its time has changed."""

    def __init__(self) -> None:
        self._known: dict[tuple[Path, int, int], str] = {}

    def of(self, path: Path) -> str:
        status = path.stat()
        key = path, status.st_size, status.st_mtime_ns
        if key not in self._known:
            with path.open("rb") as stream:
                self._known[key] = hashlib.file_digest(stream, "sha256").hexdigest()
        return self._known[key]


def files_of(scenario: Scenario, digests: Digests) -> tuple[NamedFile, ...]:
    """Return the files that a scenario names, with their sidecars.

    A table of sensors is left out, since it became part of the scenario when that was read.
    """
    files = []
    for field, name in named_files(scenario):
        named = file_named(scenario, name, field)
        for path in (named, *sidecars_of(named)):
            ending = path.name[len(named.stem) :]
            files.append(NamedFile(field, path, ending, digests.of(path), path != named))
    return tuple(files)


def unpacked(
    scenario: Scenario, files: Sequence[NamedFile], contents: Mapping[str, bytes], folder: Path
) -> Scenario:
    """Write the files into a folder, and return the scenario with its names pointing there.

    `contents` holds each file's bytes by its digest.
    """
    moves = {}
    for file in files:
        copy = folder / field_name(file.field) / file.path.name
        copy.parent.mkdir(exist_ok=True)
        copy.write_bytes(contents[file.digest])
        if not file.is_sidecar:
            moves[field_name(file.field)] = str(copy)
    return changed_quietly(scenario, moves) if moves else scenario
