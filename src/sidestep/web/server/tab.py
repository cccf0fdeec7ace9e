"""The server's side of one browser tab, which passes on requests and shows the editor's state."""

import json
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from bokeh.core.properties import String
from bokeh.document import Document
from bokeh.events import ConnectionLost
from bokeh.model import DataModel
from bokeh.models import CustomJS
from jinja2 import ChoiceLoader, PackageLoader

from sidestep import examples
from sidestep.analysis.weakness import Weakness
from sidestep.output.bokeh.view import TEMPLATES, View
from sidestep.output.scene.map import close_up, ground_layer_of, scene_on
from sidestep.output.scene.raster import Bounds
from sidestep.output.scene.weakness import with_weakness
from sidestep.support.errors import InputError
from sidestep.web.editor import tools
from sidestep.web.editor.draft import Draft
from sidestep.web.editor.questions import Question
from sidestep.web.editor.recovery import SpareCopies
from sidestep.web.editor.state import Editor, EditorState
from sidestep.web.file_store import FileStore
from sidestep.web.forms.wording import refusal_text
from sidestep.web.imports.portions import FILE_ROLES
from sidestep.web.imports.preview import Drops
from sidestep.web.server import messages
from sidestep.web.server.case_table import table_message
from sidestep.web.server.downloads import Writing
from sidestep.web.server.requests import change_for
from sidestep.web.server.transfers import MAX_UPLOAD_BYTES, with_its_results
from sidestep.web.studies.assessing import Table
from sidestep.web.studies.spreading import Scope
from sidestep.world import World

_OWN_TEMPLATES = PackageLoader("sidestep.web", "assets")
assert TEMPLATES.loader
_TEMPLATES = TEMPLATES.overlay(loader=ChoiceLoader([_OWN_TEMPLATES, TEMPLATES.loader]))


class Channel(DataModel):
    """The JSON texts that Bokeh keeps in step between the server and one tab.

    The browser writes its latest `request`. The server writes the others. `identities` is null
    while the map is being redrawn, so that the browser never pairs it with the wrong map.
    """

    request = String("null")
    status = String("null")
    panel = String("null")
    identities = String("null")
    kept = String("null")
    table = String("null")


class Tab:
    """Serves one browser tab.

    The browser numbers its requests. Each request for an edit gets a reply under that number, which
    is None if the edit was accepted, or else the message that refuses it.

    Bokeh calls every method on its own thread, with the document locked, except for `_wake` and
    `_later`, which the editor's threads call.
    """

    def __init__(
        self,
        editor: Editor,
        store: FileStore,
        copies: SpareCopies,
        drops: Drops,
        writing: Writing,
        document: Document,
    ) -> None:
        self._editor, self._store, self._copies, self._drops = editor, store, copies, drops
        self._writing = writing
        self._document, self._view = document, View(document)
        self._channel: Any = Channel(name="channel")
        self._selected: int | None = None  # it outlasts a delete, so that an undo picks it again
        self._window: Bounds | None = None
        self._ground_layer = ground_layer_of(editor.state.world.ground)
        self._drawn: tuple[World, Bounds | None, Weakness | None] | None = None
        self._listed: tuple[World, int | None, Scope] | None = None
        self._tabled: tuple[Table, World, int] | None = None
        self._identified: World | None = None
        self._requests_taken = 0
        self._replies: dict[int, str | None] = {}
        self._fill_document()
        self._show()

    def _fill_document(self) -> None:
        document, editor, wake = self._document, self._editor, self._wake
        document.add_root(self._channel)
        self._view.map.add_sketch_layers()
        document.title = "Sidestep"
        document.template = _TEMPLATES.get_template("page.html")
        document.template_variables.update(
            examples=examples.summaries(), roles=FILE_ROLES, upload_limit=MAX_UPLOAD_BYTES
        )
        document.config.update(reconnect_session=False, notify_connection_status=False)
        document.js_on_event(ConnectionLost, CustomJS(code="window.sidestep?.editor.disconnect()"))
        self._channel.on_change("request", lambda attr, old, new: self._handle(json.loads(new)))
        editor.listeners.add(wake)
        document.on_session_destroyed(lambda context: editor.listeners.discard(wake))

    def _handle(self, request: dict[str, Any]) -> None:
        self._requests_taken = request["count"]
        try:
            self._act_on(request)
        except InputError as error:
            self._replies[self._requests_taken] = refusal_text(
                error, self._editor.state.draft.scenario
            )
        self._show()

    def _act_on(self, request: dict[str, Any]) -> None:
        editor = self._editor
        match request:
            case {"select": identity}:
                self._selected = identity
            case {"look": window}:
                self._window = tuple(window)
            case {"ask": topic}:
                terms = request.get("spend", 0), request.get("require"), request.get("without", ())
                self._reply_to(editor.ask(Question.typed(topic, *terms)))
            case {"show": case}:
                self._reply_to(editor.show(case))
            case {"scope": axes}:
                editor.set_scope(None if axes is None else tuple(axes))
            case {"assess": True}:
                editor.look(lambda _: editor.assessor.start())  # after the edits that are queued
            case {"assess": False}:
                editor.assessor.stop()
            case {"stopWriting": True}:
                self._writing.stop()
            case {"stop": True}:
                editor.stop()
            case {"history": "undo" | "redo" as way}:
                self._reply_to(editor.undo() if way == "undo" else editor.redo())
            case {"accept": serial}:
                self._accept(serial)
            case {"import": name, "choices": choices}:
                self._import(name, choices)
            case {"discard": name, "revision": revision}:
                self._copies.discard(name, revision)
                self._reply_to(editor.settled(), lambda _: editor.wake_listeners())
            case {"decline": True}:
                self._copies.latest_earlier = None
                editor.wake_listeners()
            case _ if change := change_for(request, self._store, self._copies):
                picked, tool = self._selected, tools.TOOLS.get(request.get("add", ""))

                def select_it(state: EditorState) -> None:
                    if tool and self._selected == picked:  # unless the user has moved on
                        self._selected = state.draft.tags[tool.kind][-1].identity

                self._reply_to(editor.edit(change), select_it, request.get("enter"))

    def _accept(self, serial: int) -> None:
        """Make the purchase that an answer suggests, unless the site has changed since."""

        def with_the_purchase(draft: Draft, world: World) -> Draft:
            if (suggestion := self._editor.answer_numbered(serial).suggestion) is None:
                raise InputError("that suggestion is out of date; wait for the new one")
            return draft.showing(draft.case, suggestion.study)

        self._reply_to(self._editor.edit(with_the_purchase))
        self._editor.ask(Question())

    def _import(self, name: str, choices: dict[str, str]) -> None:
        drops, editor = self._drops, self._editor
        attempt = drops.attempt(name, choices)
        edit = editor.edit(
            lambda draft, world: attempt.into(drops.as_previewed(name, draft), world)
        )
        self._reply_to(edit, lambda _: with_its_results(editor, attempt))

    def _reply_to(
        self,
        edit: Future[EditorState],
        then: Callable[[EditorState], object] | None = None,
        field: str | None = None,
    ) -> None:
        """Reply to the current request once its edit is done, and call `then` if it succeeded.

        `field` is the key of the form's field under which a refusal will be shown.
        """
        number = self._requests_taken

        def conclude() -> None:
            error, scenario = edit.exception(), self._editor.state.draft.scenario
            if then and not error:
                then(edit.result())
            recent = list(self._replies.items())[-20:]
            self._replies = dict(recent) | {
                number: refusal_text(error, scenario, field) if error else None
            }
            self._show()

        edit.add_done_callback(lambda _: self._later(conclude))

    def _wake(self) -> None:
        self._later(self._show)

    def _later(self, act: Callable[[], None]) -> None:
        """Run a function on Bokeh's thread, unless the tab has been closed.

        A closed tab lingers until Bokeh clears it away, and drawing for it would slow the others.
        """
        context: Any = self._document.session_context
        if context and context.session and context.session.connection_count:
            self._document.add_next_tick_callback(lambda: act())

    def _show(self) -> None:
        state, channel = self._editor.state, self._channel
        draft, world = state.draft, state.world
        identities = (
            json.dumps(messages.identities(draft))
            if self._identified is not world
            else channel.identities
        )
        if identities != channel.identities:
            channel.identities = "null"
        self._show_map(state)
        self._identified, channel.identities = world, identities
        if state.answer:
            self._view.messages.answer = state.answer.message
        if self._listed != (world, self._selected, state.scope):
            self._listed = world, self._selected, state.scope
            channel.panel = json.dumps(messages.panel(draft, world, self._selected, state.scope))
        self._show_table(state)
        channel.kept = json.dumps(messages.kept_sites(self._copies, draft))
        own = {"requestsTaken": self._requests_taken, "replies": self._replies}
        status = messages.status(state, self._editor.assessor.faults) | {
            "writing": self._writing.progress
        }
        channel.status = json.dumps(status | own)

    def _show_table(self, state: EditorState) -> None:
        table, placement = self._editor.assessor.table, state.placement
        if table and self._tabled != (table, state.world, id(placement)):
            self._tabled = table, state.world, id(placement)
            self._channel.table = json.dumps(table_message(table, state.draft.case, placement))

    def _show_map(self, state: EditorState) -> None:
        world, weakness = state.world, state.answer.weakness if state.answer else None
        if self._drawn == (world, self._window, weakness):
            return
        if self._drawn and self._drawn[0].ground is not world.ground:
            bounds, self._ground_layer = self._ground_layer.bounds, ground_layer_of(world.ground)
            self._window = self._window if bounds == self._ground_layer.bounds else None
        self._drawn = world, self._window, weakness
        window = self._window or self._ground_layer.bounds
        self._ground_layer = close_up(self._ground_layer, world.ground, window)
        scene = scene_on(self._ground_layer, state.areas, world)
        scene = with_weakness(scene, world, weakness) if weakness else scene
        self._view.show(world, scene, state.underlay)
