"""Opens a dropped scenario with the data files that came with it, or reads dropped results."""

import tempfile
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatch
from pathlib import Path, PurePosixPath
from typing import Any

from sidestep.analysis.sensitivity.assessment import judged
from sidestep.model.findings import Kind
from sidestep.model.result import Result
from sidestep.readers.raster.files import rasters_among
from sidestep.scenario.io.documents import read_document
from sidestep.scenario.io.file_names import with_file_names
from sidestep.scenario.io.source import Source
from sidestep.scenario.io.unpacking import unpack_bundle
from sidestep.scenario.model import top_level
from sidestep.scenario.study import Study, built_study, parse_study
from sidestep.support.errors import Fault, FieldPath, InputError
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


def opened_study(path: Path, others: Sequence[Path], store: FileStore) -> tuple[Study, set[Path]]:
    """Return the study or scenario in a file or a bundle, and those of some `others` that it names.

    A browser hands over files without their folders, so they are matched by their names alone. A
    file that was not dropped is looked for in the page's own folder.
    """
    if zipfile.is_zipfile(path):
        with tempfile.TemporaryDirectory(dir=store.scratch) as folder:
            inner = unpack_bundle(path, Path(folder))
            study = parse_study(read_bytes(inner), inner.name, inner.parent, confine=True)
            return store.adopted(study), set()
    source = Source(store.folder, True, path.name, decode(read_bytes(path), path.name))
    used = set[Path]()

    def dropped(name: str, field: FieldPath) -> str | list[str]:
        bare = PurePosixPath(name.replace("\\", "/")).name
        matches = [other for other in others if other.name == bare]
        if not matches and "elevation" in field and "*" in bare:
            tiles = rasters_among([other.name for other in others], any_name=False)
            matches = [own for own in others if own.name in tiles and fnmatch(own.name, bare)]
        used.update(matches)
        kept = [store.keep(match) for match in matches]
        return kept if len(kept) > 1 else kept[0] if kept else name

    data = top_level(read_document(source.text, path.name), source)
    return built_study(with_file_names(data, dropped) if others[1:] else data, source), used
