"""Starts and stops the server."""

import asyncio
import contextlib
import errno
import socket
import tempfile
from collections.abc import AsyncIterator, Callable
from pathlib import Path

from bokeh.document import Document
from bokeh.server.server import BaseServer
from tornado.httpserver import HTTPServer
from tornado.ioloop import IOLoop
from tornado.netutil import bind_sockets

from sidestep.scenario.model import Scenario
from sidestep.scenario.study import Study, source_of_study
from sidestep.support.errors import InputError
from sidestep.support.run_control import RunControl
from sidestep.web.editor.draft import Draft
from sidestep.web.editor.recovery import SpareCopies
from sidestep.web.editor.state import Editor
from sidestep.web.file_store import FileStore
from sidestep.web.imports.preview import Drops
from sidestep.web.server.downloads import Writing
from sidestep.web.server.guard import GuardedApplication
from sidestep.web.server.tab import Tab
from sidestep.web.server.transfers import MAX_UPLOAD_BYTES, Download, Preview, Probe, Upload

DEFAULT_PORT = 8473

_ADDRESS = "127.0.0.1"
_FIRST_EXAMPLE = "starter"
_MILLISECONDS_TO_CONNECT = 120_000


def serve(
    site: Scenario | Study | None,
    port: int | None,
    time_limit: float,
    on_ready: Callable[[str], None],
) -> None:
    """Serve until Ctrl-C. `on_ready` is given the page's address."""

    async def run() -> None:
        async with serving(site, port, time_limit) as (address, _):
            on_ready(address)
            await asyncio.Event().wait()

    with contextlib.suppress(KeyboardInterrupt):
        asyncio.run(run())


@contextlib.asynccontextmanager
async def serving(
    site: Scenario | Study | None, port: int | None, time_limit: float
) -> AsyncIterator[tuple[str, Editor]]:
    """Run the server for the length of the block, and yield its address and its editor.

    A study that has been narrowed is opened whole, with the first of its narrowed cases on show. An
    uploaded scenario may name only the files in the folder of `site`, or in the current folder if
    there is no site.
    """
    RunControl(time_limit)  # refuses a bad limit now rather than at each solve
    with contextlib.ExitStack() as stack:
        listener = stack.enter_context(_listener(port))
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="sidestep-")))
        study = Study.of(site) if site else None
        store = FileStore(_home_of(study) if study else Path.cwd(), scratch)
        copies, drops = SpareCopies(store, study), Drops(store)
        first = store.adopted(study.whole()) if study else store.example(_FIRST_EXAMPLE)
        editor = Editor(Draft.of(first, study.cases[0] if study else None), time_limit, copies.keep)
        stack.callback(editor.close)
        writing = Writing(editor.wake_listeners)
        stack.callback(writing.stop)

        def open_tab(document: Document) -> None:
            Tab(editor, store, copies, drops, writing, document)

        shared = {"editor": editor, "drops": drops, "writing": writing}
        application = GuardedApplication(
            open_tab,
            extra_patterns=[
                (r"/open", Upload, shared),
                (r"/drop(?:/([0-9a-f]+))?", Preview, shared),
                (r"/download/([a-z]+\.[a-z]+)", Download, shared),
                (r"/weakness", Probe, shared),
            ],
            unused_session_lifetime_milliseconds=_MILLISECONDS_TO_CONNECT,
            ico_path="none",
            log_function=lambda handler: None,  # the page itself reports what it refuses
        )
        http = HTTPServer(application, max_body_size=MAX_UPLOAD_BYTES)
        http.add_socket(listener)
        server = BaseServer(IOLoop.current(), application, http)
        server.start()
        stack.callback(server.stop)
        yield f"http://{_ADDRESS}:{listener.getsockname()[1]}/", editor
        await http.close_all_connections()


def _home_of(study: Study) -> Path:
    """Return the folder of a scenario's file, which for a bundle is not that of its data files."""
    source = source_of_study(study)
    file = Path(source.file or "")
    return file.absolute().parent if file.suffix.lower() == ".zip" else source.folder


def _listener(port: int | None) -> socket.socket:
    """Return a socket on the port. The default is the usual port, or any if that is taken."""
    try:
        return bind_sockets(DEFAULT_PORT if port is None else port, _ADDRESS)[0]
    except OSError as error:
        if port is None and error.errno == errno.EADDRINUSE:
            return _listener(0)
        problem = f"cannot listen on port {port} ({error.strerror})"
        raise InputError(f"{problem}; choose another with --port, or 0 for any") from None
