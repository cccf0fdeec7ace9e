"""The files that a scenario names: to notice when they change, and to carry them to a worker."""

import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from sidestep.scenario.editing import changed_quietly
from sidestep.scenario.io.named_files import named_files, sidecars_of
from sidestep.scenario.model import Scenario, file_named
from sidestep.support.errors import FieldPath, field_name


class NamedFile(NamedTuple):
    """A file that `field` names, or a sidecar of it. `ending` is its name less the named stem."""

    field: FieldPath
    path: Path
    ending: str
    digest: str
    is_sidecar: bool


class Digests:
    """The hash of each file, taken again only if its size or time has changed."""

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
    """All but a table of sensors, which became part of the scenario when that was read."""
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
    """Write the files (`contents` by digest) into a folder, and point the scenario at them."""
    moves = {}
    for file in files:
        copy = folder / field_name(file.field) / file.path.name
        copy.parent.mkdir(exist_ok=True)
        copy.write_bytes(contents[file.digest])
        if not file.is_sidecar:
            moves[field_name(file.field)] = str(copy)
    return changed_quietly(scenario, moves) if moves else scenario
