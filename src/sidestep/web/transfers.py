"""Files into and out of the editor, over plain HTTP."""

import asyncio
import contextlib
import json
import tempfile
import threading
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from tornado.web import HTTPError, RequestHandler

from sidestep import examples
from sidestep.analysis.sensitivity import judged
from sidestep.model.findings import Kind
from sidestep.model.result import Result
from sidestep.output.save import save
from sidestep.scenario.documents import read_document
from sidestep.scenario.model import Scenario, source_of
from sidestep.scenario.named_files import named_files, sidecars_of
from sidestep.scenario.reading import load, parse
from sidestep.scenario.writing import to_yaml
from sidestep.support.errors import Fault, InputError
from sidestep.support.text import decode
from sidestep.web.editor import Editor, EditorState
from sidestep.world import World

MAX_UPLOAD_BYTES = 20_000_000

_LISTS: dict[str, Kind] = {"points": "frontier", "options": "options"}
_WRITING = threading.Lock()  # Matplotlib's settings are global, so one picture at a time


class Upload(RequestHandler):
    """Takes a scenario, which replaces the one in the editor, or results to show on that one."""

    def initialize(self, editor: Editor, folder: Path) -> None:
        self._editor, self._folder = editor, folder

    async def post(self) -> None:
        content, name = self.request.body, Path(self.get_query_argument("name", "upload")).name
        try:
            data = await asyncio.to_thread(lambda: read_document(decode(content, name), name))
            if _holds_results(data):
                done = self._editor.present(partial(_opened_results, data=data, name=name))
            else:
                done = self._editor.edit(lambda _: parse(content, name, self._folder, confine=True))
            await asyncio.wrap_future(done)
        except InputError as error:
            _refuse(self, 422, str(error))


class Download(RequestHandler):
    """Gives one of the `downloads_for` the editor; `?plan=n` picks among several plans."""

    def initialize(self, editor: Editor) -> None:
        self._editor = editor

    async def get(self, name: str) -> None:
        state = await asyncio.wrap_future(self._editor.settled())
        chosen = self.get_query_argument("plan", "0")
        if not chosen.isdecimal():
            raise HTTPError(400)
        try:
            content = await asyncio.to_thread(_content, state, name, int(chosen[:9]))
        except InputError as error:
            _refuse(self, 409, str(error))
            return
        self.set_header("Content-Type", "application/octet-stream")
        self.set_header("Content-Disposition", f'attachment; filename="{name}"')
        self.write(content)


def opened_example(name: str, scratch: Path) -> Scenario:
    """Examples are written out first, since one may name a file that lies beside it."""
    path = scratch / f"{Path(name).name}.yaml"
    examples.write(name, path)
    return load(path)


def downloads_for(state: EditorState) -> dict[str, str]:
    """What each file that can be had now holds, by name. Stale results are not on offer."""
    scenario = state.world.scenario
    files = {"scenario.yaml": "Scenario"}
    if any(_files_beside(scenario)):
        files["scenario.zip"] = "Scenario with its data files"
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
        files |= {"routes.geojson": "Routes for a GIS"} if state.world.ground.frame.typed else {}
    return files


def _content(state: EditorState, name: str, chosen: int) -> bytes:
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
            save(world, one or results, path, "solve" if one else state.kind)
        return path.read_bytes()


def _write_bundle(scenario: Scenario, path: Path) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as bundle:
        bundle.writestr("scenario.yaml", to_yaml(scenario))
        source, files = source_of(scenario), set(_files_beside(scenario))
        for name in list(files):
            with contextlib.suppress(InputError):
                beside = sidecars_of(source.path_of(str(name), ()))
                files |= {name.with_name(sidecar.name) for sidecar in beside}
        for name in sorted(files):
            with contextlib.suppress(InputError):
                bundle.write(source.path_of(str(name), ()), name)


def _files_beside(scenario: Scenario) -> Iterator[PurePosixPath]:
    """The files that a scenario names within its own folder."""
    paths = (PurePosixPath(name) for _, name in named_files(scenario))
    return (path for path in paths if not path.is_absolute() and ".." not in path.parts)


def _holds_results(data: object) -> bool:
    if not isinstance(data, Mapping) or "target" in data:
        return False
    agents = data.get("agents")
    routes = isinstance(agents, list) and any(isinstance(a, dict) and "path" in a for a in agents)
    return routes or "status" in data or any(key in data for key in _LISTS)


def _opened_results(
    world: World, data: Mapping[str, Any], name: str
) -> tuple[Kind, Sequence[Result]]:
    """A file's own figures and claims are not trusted: each plan is replayed."""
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
