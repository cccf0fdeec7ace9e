"""The files that a scenario names: to notice when they change, and to carry them to a worker."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from sidestep.errors import FieldPath, field_name
from sidestep.scenario.editing import changed
from sidestep.scenario.model import Scenario, file_named

# What GDAL reads beside a file. Not every file of the same stem: the sweep's table may be one.
_SIDECARS = (
    *(".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx", ".qpj"),
    *(".tfw", ".tifw", ".tiffw", ".wld", ".hdr", ".aux", ".aux.xml", ".msk", ".ovr"),
    *(".csvt", ".gfs", ".xsd", ".dat", ".id", ".map", ".mid", ".gpkg-wal"),
)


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
    for field, name in _names(scenario):
        named = file_named(scenario, name, field)
        for path in (named, *_sidecars(named)):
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
    return changed(scenario, moves) if moves else scenario


def _names(scenario: Scenario) -> Iterator[tuple[FieldPath, str]]:
    if scenario.terrain:
        yield ("terrain", "elevation"), scenario.terrain.elevation
    for index, obstacle in enumerate(scenario.obstacles):
        if obstacle.file:
            yield ("obstacles", index, "file"), obstacle.file


def _sidecars(named: Path) -> list[Path]:
    wanted = {(base + end).lower() for base in (named.stem, named.name) for end in _SIDECARS}
    beside = (path for path in named.parent.iterdir() if path.name.lower() in wanted)
    return sorted(path for path in beside if path != named and path.is_file())
