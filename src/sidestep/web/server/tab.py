"""The server's side of one browser tab, which passes on requests and shows the editor's state."""

import json
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any

from bokeh.core.properties import String
from bokeh.document import Document
from bokeh.events import ConnectionLost
from bokeh.model import DataModel
from bokeh.models import CustomJS
from jinja2 import ChoiceLoader, PackageLoader

from sidestep import examples
from sidestep.output.bokeh.view import TEMPLATES, View
from sidestep.output.scene.map import close_up, ground_layer_of, scene_on
from sidestep.output.scene.raster import Bounds
from sidestep.scenario.model import Scenario
from sidestep.support.errors import InputError
from sidestep.web.editor import edits, site_setup, tools
from sidestep.web.editor.coordinates import points_in, user_points
from sidestep.web.editor.objects import ObjectRef, newest
from sidestep.web.editor.questions import Question
from sidestep.web.editor.recovery import Recovery
from sidestep.web.editor.state import Editor, EditorState
from sidestep.web.forms.entries import entered
from sidestep.web.forms.wording import refusal_text
from sidestep.web.server import messages
from sidestep.web.uploads.file_roles import ROLES
from sidestep.web.uploads.file_store import FileStore
from sidestep.web.uploads.transfers import MAX_UPLOAD_BYTES
from sidestep.world import World

Change = Callable[[World], Scenario]

_OWN_TEMPLATES = PackageLoader("sidestep.web", "assets")
assert TEMPLATES.loader
_TEMPLATES = TEMPLATES.overlay(loader=ChoiceLoader([_OWN_TEMPLATES, TEMPLATES.loader]))


class Channel(DataModel):
    """The JSON texts that Bokeh keeps in step between the server and one tab.

    The browser writes its latest `request`. The server writes `status` and `panel`.
    """

    request = String("null")
    status = String("null")
    panel = String("null")


class Tab:
    """Serves one browser tab.

    The browser numbers its requests. Each request for an edit gets a reply under that number, which
    is None if the edit was accepted, or else the message that refuses it.

    Bokeh calls every method on its own thread, with the document locked, except for `_wake` and
    `_later`, which the editor's threads call.
    """

    def __init__(
        self, editor: Editor, store: FileStore, recovery: Recovery, document: Document
    ) -> None:
        self._editor, self._store, self._recovery = editor, store, recovery
        self._document, self._view = document, View(document)
        self._channel: Any = Channel(name="channel")
        self._selected: ObjectRef | None = None
        self._window: Bounds | None = None
        self._ground_layer = ground_layer_of(editor.state.world.ground)
        self._drawn: tuple[World, Bounds | None] | None = None
        self._listed: tuple[World, ObjectRef | None] | None = None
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
            examples=examples.summaries(), roles=ROLES, upload_limit=MAX_UPLOAD_BYTES
        )
        document.config.update(reconnect_session=False, notify_connection_status=False)
        document.js_on_event(ConnectionLost, CustomJS(code="window.sidestep?.editor.disconnect()"))
        self._channel.on_change("request", lambda attr, old, new: self._handle(json.loads(new)))
        editor.listeners.add(wake)
        document.on_session_destroyed(lambda context: editor.listeners.discard(wake))

    def _handle(self, request: dict[str, Any]) -> None:
        editor = self._editor
        self._requests_taken = request["count"]
        match request:
            case {"select": ref}:
                self._selected = ref and ObjectRef(*ref)
            case {"look": window}:
                self._window = tuple(window)
            case {"ask": topic}:
                self._reply_to(editor.ask(Question(topic, float(request.get("spend", 0)))))
            case {"history": "undo" | "redo" as way}:
                self._reply_to(editor.undo() if way == "undo" else editor.redo())
            case {"recover": False}:
                self._recovery.withdraw()
            case {"opened": is_other_scenario}:
                self._selected = None if is_other_scenario else self._selected
                self._replies[self._requests_taken] = None
            case {"accept": True}:
                self._accept()
            case _ if change := self._change_for(request):
                self._reply_to(
                    editor.edit(change), partial(self._after, request), request.get("enter")
                )
        self._show()

    def _change_for(self, request: dict[str, Any]) -> Change | None:
        """Return the edit that a request asks for, or None if it asks for none."""
        match request:
            case {"add": "scale", "distance": distance}:
                return lambda world: site_setup.scaled(world, _points(world, request), distance)
            case {"add": tool}:
                return lambda world: tools.added(world, tool, _points(world, request))
            case {"move": ref, "start": start, "end": end}:
                return partial(edits.moved, ref=ObjectRef(*ref), start=start, end=end)
            case {"reshape": ref, "handle": handle, "end": end}:
                return partial(edits.reshaped, ref=ObjectRef(*ref), handle=handle, end=end)
            case {"delete": ref}:
                self._selected = None
                return partial(edits.deleted, ref=ObjectRef(*ref))
            case {"enter": key, "of": ref, "content": content}:
                return partial(entered, key=key, ref=ref and ObjectRef(*ref), content=content)
            case {"new": name, "width": width, "height": height}:
                folder, metres = self._store.folder, site_setup.metres_in
                return lambda _: site_setup.new_site(name, metres(width), metres(height), folder)
            case {"example": name}:
                return lambda _: self._store.example(name)
            case {"recover": True}:
                return lambda _: self._recovery.restored()
        return None

    def _after(self, request: dict[str, Any]) -> None:
        """Update the selection and the spare copies after an edit has been accepted."""
        if tool := tools.TOOLS.get(request.get("add", "")):
            self._selected = newest(self._editor.state.world.scenario, tool.kind)
        elif request.keys() & {"new", "example", "recover"}:
            self._selected = None
        if "recover" in request:
            self._recovery.withdraw()

    def _accept(self) -> None:
        """Add the suggested sensors, unless the scenario has changed since they were suggested."""
        state = self._editor.state

        def suggested(world: World) -> Scenario:
            if world is not state.world or not (state.answer and state.answer.suggested):
                raise InputError("that suggestion is out of date; wait for the new one")
            return state.answer.suggested

        self._reply_to(self._editor.edit(suggested))
        self._editor.ask(Question())

    def _reply_to(
        self, edit: Future[None], then: Callable[[], None] | None = None, field: str | None = None
    ) -> None:
        """Reply to the current request once its edit is done, and call `then` if it succeeded.

        `field` is the key of the form's field under which a refusal will be shown.
        """
        number = self._requests_taken

        def conclude() -> None:
            error, scenario = edit.exception(), self._editor.state.world.scenario
            if then and not error:
                then()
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
        state = self._editor.state
        world = state.world
        if self._selected and self._selected.part_of(world.scenario) is None:
            self._selected = None
        self._show_map(state)
        if state.answer:
            self._view.messages.answer = state.answer.message
        if self._listed != (world, self._selected):
            self._listed = world, self._selected
            self._channel.panel = json.dumps(messages.panel(world, self._selected))
        own = {
            "requestsTaken": self._requests_taken,
            "replies": self._replies,
            "earlier": next((copy.words for copy in self._recovery.earlier_copies), None),
        }
        self._channel.status = json.dumps(messages.status(state) | own)

    def _show_map(self, state: EditorState) -> None:
        world = state.world
        if self._drawn == (world, self._window):
            return
        if self._drawn and self._drawn[0].ground is not world.ground:
            bounds, self._ground_layer = self._ground_layer.bounds, ground_layer_of(world.ground)
            self._window = self._window if bounds == self._ground_layer.bounds else None
        self._drawn = world, self._window
        window = self._window or self._ground_layer.bounds
        self._ground_layer = close_up(self._ground_layer, world.ground, window)
        self._view.show(world, scene_on(self._ground_layer, state.areas, world), state.underlay)


def _points(world: World, request: dict[str, Any]) -> Any:
    """Return a request's points in user coordinates, whether they were typed or clicked."""
    if text := request.get("typed"):
        return points_in(text)
    return user_points(world, request["points"]) if request["points"] else []
