"""Uploads files to the editor and downloads them from it, over plain HTTP."""

import asyncio
import contextlib
import json
import os
import re
import tempfile
import threading
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, NoReturn

from tornado.web import HTTPError, RequestHandler

from sidestep.analysis.saving import save_results
from sidestep.analysis.sensitivity.assessment import judged
from sidestep.model.findings import Kind
from sidestep.model.result import Result
from sidestep.readers.archives import unpacked
from sidestep.readers.vector.features import SeveralLayersError
from sidestep.scenario.io.documents import read_document
from sidestep.scenario.io.named_files import named_files, sidecars_of
from sidestep.scenario.io.reading import parse
from sidestep.scenario.io.writing import to_yaml
from sidestep.scenario.model import Scenario, source_of
from sidestep.support.errors import Fault, InputError
from sidestep.support.run_control import RunControl
from sidestep.support.text import decode, read_bytes
from sidestep.web.editor.state import Editor, EditorState
from sidestep.web.forms.wording import file_refusal_text
from sidestep.web.uploads.file_roles import BUNDLED_SCENARIO, ROLES, role_of
from sidestep.web.uploads.file_store import FileStore
from sidestep.web.uploads.imports import Import
from sidestep.world import World

MAX_UPLOAD_BYTES = 20_000_000

_LONGEST_NAME = 60
_LISTS: dict[str, Kind] = {"points": "frontier", "options": "options"}
_WRITING = threading.Lock()  # Matplotlib's settings are global, so one picture at a time


class Upload(RequestHandler):
    """Receives a scenario, which replaces the one in the editor, or results to show on that one.

    With `?as=ROLE` it receives a data file instead, and a multipart form may bring the file's
    sidecars too. The reply lists how the file was read under `understood`. If the file has several
    layers, the reply lists them under `layers`, and the next request picks one with `?layer=`.
    """

    def initialize(self, editor: Editor, store: FileStore) -> None:
        self._editor, self._store = editor, store

    async def post(self) -> None:
        role = self.get_query_argument("as", "scenario")
        if role not in (*ROLES, "any", "scenario"):
            raise HTTPError(400)
        sent = [(file.filename, file.body) for file in self.request.files.get("file", ())]
        sent = sent or [(self.get_query_argument("name", "upload"), self.request.body)]
        told: list[str] = []
        try:
            with tempfile.TemporaryDirectory(dir=self._store.scratch) as folder:
                for path in await asyncio.to_thread(_staged, sent, Path(folder)):
                    told += await self._take(path, role)
        except SeveralLayersError as error:
            self.write({"understood": told, "layers": list(error.layers), "of": path.name})
        except InputError as error:
            # The temporary folder means nothing to the user, and GDAL's messages may name it too.
            words = file_refusal_text(error).replace(f"{folder}{os.sep}", "")
            _refuse(self, 422, "\n".join([*told, words]))
        else:
            self.write({"understood": told})

    async def _take(self, path: Path, role: str) -> list[str]:
        """Apply one file to the editor, and return the lines that say how it was read."""
        editor, store = self._editor, self._store
        layer = self.get_query_argument("layer", "", strip=False) or None
        if role == "any":
            role = await asyncio.to_thread(role_of, path, layer)
        if role != "scenario":
            taken = Import(store, path, role, layer)
            await asyncio.wrap_future(editor.edit(taken.into))
            return taken.understood
        content, name = path.read_bytes(), path.name
        if zipfile.is_zipfile(path):
            await asyncio.wrap_future(editor.edit(lambda _: _opened_bundle(store, path)))
            return []
        data = await asyncio.to_thread(lambda: read_document(decode(content, name), name))
        if _holds_results(data):
            done = editor.present(partial(_opened_results, data=data, name=name))
        else:
            done = editor.edit(lambda _: parse(content, name, store.folder, confine=True))
        await asyncio.wrap_future(done)
        return []


class Download(RequestHandler):
    """Sends one of the files that `downloads_for` lists. `?plan=n` picks one of several plans."""

    def initialize(self, editor: Editor) -> None:
        self._editor = editor

    async def get(self, name: str) -> None:
        state = await asyncio.wrap_future(self._editor.settled())
        chosen = self.get_query_argument("plan", "0")
        if not chosen.isdecimal():
            raise HTTPError(400)
        try:
            control = RunControl(self._editor.time_limit)
            content = await asyncio.to_thread(_content, state, name, int(chosen[:9]), control)
        except InputError as error:
            _refuse(self, 409, str(error))
            return
        self.set_header("Content-Type", "application/octet-stream")
        self.set_header("Content-Disposition", f'attachment; filename="{name}"')
        self.write(content)


def downloads_for(state: EditorState) -> dict[str, str]:
    """Return the name and the label of each file that can be downloaded now.

    Results are listed only while they belong to the scenario as it stands.
    """
    scenario = state.world.scenario
    files = {"scenario.yaml": "Scenario"}
    if any(_files_beside(scenario)):
        bundled = "its picture and data files" if scenario.underlay else "its data files"
        files = {"scenario.zip": f"Scenario with {bundled}", "scenario.yaml": "Scenario alone"}
    if not state.answer:
        return files
    results = state.answer.results
    if results:
        files["result.json"] = "Result" if state.kind == "solve" else "The plan on show"
    if results and state.kind != "solve":
        files[f"{state.kind}.json"] = "All the plans"
    files |= {"report.html": "Report to hand on", "map.png": "Picture"}
    if results and results[0].agents:
        files["steps.csv"] = "Table of steps"
        files |= {"routes.geojson": "Routes for a GIS"} if state.world.ground.frame.user_crs else {}
    return files


def _staged(sent: Sequence[tuple[str, bytes]], folder: Path) -> list[Path]:
    """Write uploads to a folder under safe names, and return those that are not sidecars."""
    paths = []
    for name, content in sent:
        bare = re.sub(r'[\x00-\x1f<>:"|?*]', "_", re.split(r"[/\\]", name)[-1]).strip(" .")
        paths.append(folder / (bare[-_LONGEST_NAME:] or "upload"))
        try:
            paths[-1].write_bytes(content)
        except OSError as error:
            raise InputError(Fault(f"cannot be read in ({error.strerror})", file=bare)) from None
    sidecars = {sidecar for path in paths for sidecar in sidecars_of(path)}
    return [path for path in paths if path not in sidecars] or _main_file_missing(paths[0])


def _main_file_missing(path: Path) -> NoReturn:
    raise InputError(Fault("only goes with another file; drop them together", file=path.name))


def _opened_bundle(store: FileStore, path: Path) -> Scenario:
    with unpacked(path) as files, store.on_trial():
        if (inner := files.get(BUNDLED_SCENARIO)) is None:
            raise InputError(Fault(f"holds no {BUNDLED_SCENARIO}", file=path.name))
        return store.adopted(parse(read_bytes(inner), inner.name, inner.parent, confine=True))


def _content(state: EditorState, name: str, chosen: int, control: RunControl) -> bytes:
    """Return the content of one download. `chosen` is the index of the plan on show."""
    if name not in downloads_for(state):
        raise InputError(f"there is no {name} for the scenario as it stands; wait for the solve")
    world = state.world
    if name == "scenario.yaml":
        return to_yaml(world.scenario).encode()
    with _WRITING, tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name)
        if name == "scenario.zip" or not state.answer:
            _write_bundle(world.scenario, path)
        else:
            results = state.answer.results
            one = results[chosen : chosen + 1] if name in ("result.json", "map.png") else []
            save_results(world, one or results, path, "solve" if one else state.kind, control)
        return path.read_bytes()


def _write_bundle(scenario: Scenario, path: Path) -> None:
    """Write a zip of a scenario, the files that it names within its folder, and their sidecars."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as bundle:
        bundle.writestr(BUNDLED_SCENARIO, to_yaml(scenario))
        source, files = source_of(scenario), set(_files_beside(scenario))
        for name in list(files):
            with contextlib.suppress(InputError):
                beside = sidecars_of(source.path_of(str(name), ()))
                files |= {name.with_name(sidecar.name) for sidecar in beside}
        for name in sorted(files):
            with contextlib.suppress(InputError):
                bundle.write(source.path_of(str(name), ()), name)


def _files_beside(scenario: Scenario) -> Iterator[PurePosixPath]:
    """Yield the files that a scenario names within its own folder."""
    paths = (PurePosixPath(name) for _, name in named_files(scenario))
    return (path for path in paths if not path.is_absolute() and ".." not in path.parts)


def _holds_results(data: object) -> bool:
    """Return whether a document holds results or a plan, rather than a scenario."""
    if not isinstance(data, Mapping) or "target" in data:
        return False
    agents = data.get("agents")
    routes = isinstance(agents, list) and any(isinstance(a, dict) and "path" in a for a in agents)
    return routes or "status" in data or any(key in data for key in _LISTS)


def _opened_results(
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


def _refuse(handler: RequestHandler, status: int, words: str) -> None:
    handler.set_status(status)
    handler.set_header("Content-Type", "application/json")
    handler.write(json.dumps({"error": words}))
