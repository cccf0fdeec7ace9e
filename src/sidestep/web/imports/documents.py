"""Opens a dropped scenario with the data files that came with it, or reads dropped results."""

import tempfile
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatch
from pathlib import Path, PurePosixPath
from typing import Any

from sidestep.analysis.sensitivity.assessment import judged
from sidestep.model.findings import Kind
from sidestep.model.result import Result
from sidestep.readers.raster.files import rasters_among
from sidestep.scenario.editing import with_changes
from sidestep.scenario.io.bundles import unpack_bundle
from sidestep.scenario.io.documents import read_document
from sidestep.scenario.io.reading import parse
from sidestep.scenario.io.source import Source
from sidestep.scenario.model import Scenario, built, top_level
from sidestep.support.errors import Fault, InputError
from sidestep.support.text import decode, read_bytes
from sidestep.web.file_store import FileStore
from sidestep.world import World

_LISTS: dict[str, Kind] = {"points": "frontier", "options": "options"}


def results_in(path: Path) -> Mapping[str, Any] | None:
    """Return a file's data if it holds results or a plan, or None if it holds a scenario."""
    if zipfile.is_zipfile(path):
        return None
    data = read_document(decode(read_bytes(path), path.name), path.name)
    if not isinstance(data, Mapping) or "target" in data:
        return None
    agents = data.get("agents")
    routes = isinstance(agents, list) and any(isinstance(a, dict) and "path" in a for a in agents)
    return data if routes or "status" in data or any(key in data for key in _LISTS) else None


def judged_results(
    world: World, data: Mapping[str, Any], name: str
) -> tuple[Kind, Sequence[Result]]:
    """Return the kind of a file's results, and the results as judged on this world.

    Each plan is replayed, because the file's own figures and claims cannot be trusted.
    """
    key = next((key for key in _LISTS if isinstance(data.get(key), list)), None)
    try:
        plans = [p.get("agents") for p in (data[key] if key else [data]) if isinstance(p, dict)]
        if not plans or not all(plans):
            raise InputError("holds no plan to show; open a scenario or a result with routes")
        results = [judged(world, {"agents": plan}) for plan in plans]
    except InputError as error:
        hint = Fault("cannot be shown on this scenario; open its own scenario first", file=name)
        raise InputError(hint, *error.faults[:3]) from None
    reason = f"opened from {name} and checked against this scenario"
    return _LISTS[key] if key else "solve", [replace(result, reason=reason) for result in results]


def opened_scenario(
    path: Path, others: Sequence[Path], store: FileStore
) -> tuple[Scenario, set[Path]]:
    """Return the scenario in a file or a bundle, and those of some `others` that it names.

    A browser hands over files without their folders, so they are matched by their names alone. A
    file that was not dropped is looked for in the page's own folder.
    """
    if zipfile.is_zipfile(path):
        with tempfile.TemporaryDirectory(dir=store.scratch) as folder:
            inner = unpack_bundle(path, Path(folder))
            scenario = parse(read_bytes(inner), inner.name, inner.parent, confine=True)
            return store.adopted(scenario), set()
    source = Source(store.folder, True, path.name, decode(read_bytes(path), path.name))
    data = top_level(read_document(source.text, path.name), source)
    changes, used = [], set[Path]()
    for key, name in _file_names(data, ()):
        bare = PurePosixPath(name.replace("\\", "/")).name
        matches = [other for other in others if other.name == bare]
        if not matches and key == "terrain.elevation" and "*" in bare:
            tiles = rasters_among([other.name for other in others], any_name=False)
            matches = [
                other for other in others if other.name in tiles and fnmatch(other.name, bare)
            ]
        if kept := [store.keep(match) for match in matches]:
            changes.append((key, kept if len(kept) > 1 else kept[0]))
            used.update(matches)
    return built(*with_changes(data, source, changes)), used


def _file_names(data: Any, keys: tuple[str, ...]) -> Iterator[tuple[str, str]]:
    """Yield the key and the value of each field of a scenario's data that names a file."""
    if isinstance(data, str) and (keys[-1:] == ("file",) or keys[:2] == ("terrain", "elevation")):
        yield ".".join(keys), data
    elif isinstance(data, Mapping | list) and keys[:2] not in (
        ("graph", "edges"),
        ("graph", "vertices"),
    ):
        for key, value in data.items() if isinstance(data, Mapping) else enumerate(data):
            yield from _file_names(value, (*keys, str(key)))
