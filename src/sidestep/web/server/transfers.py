"""The routes by which files reach the editor and leave it, over plain HTTP."""

import asyncio
import json
from collections.abc import Awaitable, Iterator
from concurrent.futures import Future
from functools import partial
from typing import Any

from tornado.web import HTTPError, RequestHandler

from sidestep.support.errors import InputError
from sidestep.support.run_control import RunControl
from sidestep.web.editor.findings import weakness_text
from sidestep.web.editor.state import Editor, EditorState
from sidestep.web.forms.wording import file_fault_text, refusal_text
from sidestep.web.imports.documents import judged_results
from sidestep.web.imports.importing import Import, RefusedDropError
from sidestep.web.imports.portions import FILE_ROLES, LEFT_OUT
from sidestep.web.imports.preview import Drop, Drops, lines_of
from sidestep.web.imports.report import NAMED, Report, Row
from sidestep.web.server.downloads import OnShow, Writing, content_of
from sidestep.web.studies.assessing import limit_for

MAX_UPLOAD_BYTES = 20_000_000


class _Handler(RequestHandler):
    def initialize(self, editor: Editor, drops: Drops, writing: Writing) -> None:
        self._editor, self._drops, self._writing = editor, drops, writing
        self._control: RunControl | None = None

    def on_connection_close(self) -> None:
        if self._control:  # nobody waits for the reply any more
            self._control.interrupt()

    def _number(self, key: str) -> int | None:
        text = self.get_query_argument(key, None)
        if text is not None and not text.isdecimal():
            raise HTTPError(400)
        return None if text is None else int(text[:15])

    def _received(self, usual_role: str, layer: str | None = None) -> Awaitable[Drop]:
        """Return the files of a multipart form, or else the body under its `?name=`."""
        role = self.get_query_argument("as", usual_role)
        if role not in (*FILE_ROLES, "any", "scenario"):
            raise HTTPError(400)
        sent = [(file.filename, file.body) for file in self.request.files.get("file", ())]
        sent = sent or [(self.get_query_argument("name", "upload"), self.request.body)]
        return asyncio.to_thread(self._drops.received, sent, role, layer)

    def _refuse(self, status: int, words: str) -> None:
        self.set_status(status)
        self.write({"error": words})


class Preview(_Handler):
    """Replies with what some files would do to the site, and changes nothing.

    `/drop` receives the files. `/drop/NAME` previews them again, with the choices in its body.
    """

    async def post(self, name: str | None) -> None:
        try:
            choices = self._choices() if name else {}
            name = name or (await self._received("any")).name
            preview = self._editor.look(partial(self._drops.preview, name, choices))
            self.write(await asyncio.wrap_future(preview))
        except InputError as error:
            self._refuse(422, "\n".join(map(file_fault_text, error.faults)))
        except HTTPError:
            raise
        except Exception as error:
            self._refuse(500, refusal_text(error, self._editor.state.draft.scenario))

    def _choices(self) -> dict[str, str]:
        try:
            return {key: str(value) for key, value in json.loads(self.request.body).items()}
        except (AttributeError, ValueError):
            raise HTTPError(400) from None


class Upload(_Handler):
    """Applies some files at once, as one edit, with the page's guesses and no preview.

    By default the file is a scenario, or results to show. With `?as=ROLE` it is a data file, and a
    multipart form may bring several. The reply lists how they were read under `understood`. If a
    file has several layers, the reply lists them under `layers` instead, and the next request picks
    one with `?layer=`.
    """

    async def post(self) -> None:
        layer = self.get_query_argument("layer", "", strip=False) or None
        try:
            drop = await self._received("scenario", layer)
        except InputError as error:
            return self._refuse(422, "\n".join(map(file_fault_text, error.faults)))
        if (question := None if layer else _layers_to_choose_from(drop)) is not None:
            return self.write(question)
        attempt = self._drops.attempt(drop.name, {}, only_layer=layer, may_start_afresh=False)
        try:
            await asyncio.wrap_future(self._editor.edit(attempt.into))
            if shown := with_its_results(self._editor, attempt):
                await asyncio.wrap_future(shown)
        except RefusedDropError:
            return self._refuse(422, "\n".join(self._faults(attempt, drop)))
        except InputError as error:
            return self._refuse(422, refusal_text(error, self._editor.state.draft.scenario))
        return self.write({"understood": list(self._understood(attempt, drop))})

    def _faults(self, attempt: Import, drop: Drop) -> Iterator[str]:
        """Yield each fault after the name of its file, and its line if it has one."""
        for report in (*attempt.rows, attempt.overall):
            name = (report if isinstance(report, Row) else attempt.rows[0]).portion.path.name
            texts = self._lines(attempt, drop, report)["faults"]
            for fault, text in zip(report.faults, texts, strict=True):
                place = f"{name}:{fault.line}" if fault.line else name
                yield text if text.startswith(name) else f"{place}: {text}"

    def _understood(self, attempt: Import, drop: Drop) -> Iterator[str]:
        """Yield the lines that say how the data files were read. A scenario gets none."""
        rows = [row for row in attempt.rows if row.role not in ("scenario", NAMED)]
        for report in (*rows, attempt.overall) if rows else ():
            if isinstance(report, Row):
                verb = "" if report.role == LEFT_OUT else "read as "
                yield f"{report.portion.title}, {verb}{report.role}:"
            told = self._lines(attempt, drop, report)
            yield from told["notes"]
            yield from (f"Warning: {words[:1].lower()}{words[1:]}" for words in told["warnings"])

    def _lines(self, attempt: Import, drop: Drop, report: Report) -> dict[str, list[str]]:
        return lines_of(report, drop, (attempt.draft or self._editor.state.draft).scenario)


class Download(_Handler):
    """Sends one of the files that `downloads_for` lists.

    `?plan=n` picks one of several plans, and `?answer=n` the answer that a tab has on show.
    """

    async def get(self, name: str) -> None:
        state = await asyncio.wrap_future(self._editor.settled())
        plan, serial = self._number("plan"), self._number("answer")
        try:
            is_of_an_answer = serial is not None and not name.startswith("scenario.")
            answer = self._editor.answer_numbered(serial or 0) if is_of_an_answer else state.answer
            on_show = OnShow(state.draft, answer, plan, self._editor.assessor.table)
            limit = limit_for(state.draft.whole, self._editor.time_limit)
            with self._writing.of(name, limit) as self._control:
                content = await asyncio.to_thread(content_of, name, on_show, self._control)
        except InputError as error:
            return self._refuse(409, refusal_text(error, state.draft.scenario))
        self.set_header("Content-Type", "application/octet-stream")
        self.set_header("Content-Disposition", f'attachment; filename="{name}"')
        return self.write(content)


class Probe(_Handler):
    """Replies with the value of the weakness map of `?answer=n` at a projected `?x=` and `?y=`."""

    async def get(self) -> None:
        try:
            point = float(self.get_query_argument("x")), float(self.get_query_argument("y"))
        except ValueError:
            raise HTTPError(400) from None
        try:
            weakness = self._editor.answer_numbered(self._number("answer") or 0).weakness
            words = await asyncio.to_thread(weakness_text, weakness, point) if weakness else ""
        except InputError:  # the map has been replaced, or nobody can stand there
            words = ""
        self.write({"words": words})


def with_its_results(editor: Editor, attempt: Import) -> Future[EditorState] | None:
    """Show the plans that an import has brought, if it has brought any."""
    if attempt.results is None:
        return None
    name, data = attempt.results
    return editor.present(lambda world: judged_results(world, data, name))


def _layers_to_choose_from(drop: Drop) -> dict[str, Any] | None:
    """Return the reply that lists the layers of a lone file that has several."""
    path, layers = drop.portions[0].path, list(dict.fromkeys(each.layer for each in drop.portions))
    is_alone = all(portion.path == path for portion in drop.portions)
    if is_alone and layers[1:] and path.suffix.lower() != ".dxf":
        return {"understood": [], "layers": layers, "of": path.name}
    return None
