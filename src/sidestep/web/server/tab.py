"""One browser tab: it passes the user's orders to the editor, and shows what the editor holds."""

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
from sidestep.output.scene.map import backdrop_of, close_up, scene_on
from sidestep.output.scene.raster import Bounds
from sidestep.scenario.model import Scenario
from sidestep.support.errors import InputError
from sidestep.web.editor import edits, sites, tools
from sidestep.web.editor.coordinates import points_in, typed
from sidestep.web.editor.objects import Thing, newest
from sidestep.web.editor.questions import Question
from sidestep.web.editor.recovery import Recovery
from sidestep.web.editor.state import Editor, EditorState
from sidestep.web.forms.entries import entered
from sidestep.web.forms.wording import refusal_text
from sidestep.web.server import messages
from sidestep.web.uploads.file_roles import ROLES
from sidestep.web.uploads.folder import Workspace
from sidestep.web.uploads.transfers import MAX_UPLOAD_BYTES
from sidestep.world import World

Change = Callable[[World], Scenario]

_OWN_TEMPLATES = PackageLoader("sidestep.web", "assets")
assert TEMPLATES.loader
_TEMPLATES = TEMPLATES.overlay(loader=ChoiceLoader([_OWN_TEMPLATES, TEMPLATES.loader]))


class Wire(DataModel):
    """JSON each way: the browser's latest `order`, and what it is to show."""

    order = String("null")
    news = String("null")
    panel = String("null")


class Page:
    """Bokeh calls all but `_wake` and `_later` on its own thread, with the document locked.

    Orders are numbered, and each that edits gets a verdict: nothing, or the words of a refusal.
    """

    def __init__(
        self, editor: Editor, workspace: Workspace, recovery: Recovery, document: Document
    ) -> None:
        self._editor, self._workspace, self._recovery = editor, workspace, recovery
        self._document, self._view = document, View(document)
        self._wire: Any = Wire(name="wire")
        self._selected: Thing | None = None
        self._window: Bounds | None = None
        self._backdrop = backdrop_of(editor.state.world.ground)
        self._drawn: tuple[World, Bounds | None] | None = None
        self._listed: tuple[World, Thing | None] | None = None
        self._orders_taken = 0
        self._verdicts: dict[int, str | None] = {}
        self._fill_document()
        self._show()

    def _fill_document(self) -> None:
        document, editor, wake = self._document, self._editor, self._wake
        document.add_root(self._wire)
        self._view.map.add_sketch_layers()
        document.title = "Sidestep"
        document.template = _TEMPLATES.get_template("page.html")
        document.template_variables.update(
            examples=examples.summaries(), roles=ROLES, upload_limit=MAX_UPLOAD_BYTES
        )
        document.config.update(reconnect_session=False, notify_connection_status=False)
        document.js_on_event(ConnectionLost, CustomJS(code="window.sidestep?.editor.disconnect()"))
        self._wire.on_change("order", lambda attr, old, new: self._obey(json.loads(new)))
        editor.listeners.add(wake)
        document.on_session_destroyed(lambda context: editor.listeners.discard(wake))

    def _obey(self, order: dict[str, Any]) -> None:
        editor = self._editor
        self._orders_taken = order["count"]
        match order:
            case {"select": thing}:
                self._selected = thing and Thing(*thing)
            case {"look": window}:
                self._window = tuple(window)
            case {"ask": topic}:
                self._judge(editor.ask(Question(topic, float(order.get("spend", 0)))))
            case {"history": "undo" | "redo" as way}:
                self._judge(editor.undo() if way == "undo" else editor.redo())
            case {"recover": False}:
                self._recovery.withdraw()
            case {"opened": is_other_scenario}:
                self._selected = None if is_other_scenario else self._selected
                self._verdicts[self._orders_taken] = None
            case {"accept": True}:
                self._accept()
            case _ if change := self._change_for(order):
                self._judge(editor.edit(change), partial(self._after, order), order.get("enter"))
        self._show()

    def _change_for(self, order: dict[str, Any]) -> Change | None:
        match order:
            case {"add": "scale", "distance": distance}:
                return lambda world: sites.scaled(world, _points(world, order), distance)
            case {"add": tool}:
                return lambda world: tools.added(world, tool, _points(world, order))
            case {"move": thing, "start": start, "end": end}:
                return partial(edits.moved, thing=Thing(*thing), start=start, end=end)
            case {"reshape": thing, "grip": grip, "end": end}:
                return partial(edits.reshaped, thing=Thing(*thing), grip=grip, end=end)
            case {"delete": thing}:
                self._selected = None
                return partial(edits.deleted, thing=Thing(*thing))
            case {"enter": key, "of": thing, "content": content}:
                return partial(entered, key=key, thing=thing and Thing(*thing), content=content)
            case {"new": name, "width": width, "height": height}:
                folder, metres = self._workspace.folder, sites.metres_in
                return lambda _: sites.new_site(name, metres(width), metres(height), folder)
            case {"example": name}:
                return lambda _: self._workspace.example(name)
            case {"recover": True}:
                return lambda _: self._recovery.restored()
        return None

    def _after(self, order: dict[str, Any]) -> None:
        """What follows an edit that was accepted."""
        if tool := tools.TOOLS.get(order.get("add", "")):
            self._selected = newest(self._editor.state.world.scenario, tool.kind)
        elif order.keys() & {"new", "example", "recover"}:
            self._selected = None
        if "recover" in order:
            self._recovery.withdraw()

    def _accept(self) -> None:
        """Take up the suggested sensors, if they are still for the scenario as it stands."""
        state = self._editor.state

        def suggested(world: World) -> Scenario:
            if world is not state.world or not (state.answer and state.answer.suggested):
                raise InputError("that suggestion is out of date; wait for the new one")
            return state.answer.suggested

        self._judge(self._editor.edit(suggested))
        self._editor.ask(Question())

    def _judge(
        self, edit: Future[None], then: Callable[[], None] | None = None, field: str | None = None
    ) -> None:
        number = self._orders_taken

        def conclude() -> None:
            error, scenario = edit.exception(), self._editor.state.world.scenario
            if then and not error:
                then()
            recent = list(self._verdicts.items())[-20:]
            self._verdicts = dict(recent) | {
                number: refusal_text(error, scenario, field) if error else None
            }
            self._show()

        edit.add_done_callback(lambda _: self._later(conclude))

    def _wake(self) -> None:
        self._later(self._show)

    def _later(self, act: Callable[[], None]) -> None:
        """A closed tab lingers until Bokeh clears it away; drawing for it would slow the rest."""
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
            self._wire.panel = json.dumps(messages.panel(world, self._selected))
        own = {
            "ordersTaken": self._orders_taken,
            "verdicts": self._verdicts,
            "earlier": next((copy.words for copy in self._recovery.on_offer), None),
        }
        self._wire.news = json.dumps(messages.status(state) | own)

    def _show_map(self, state: EditorState) -> None:
        world = state.world
        if self._drawn == (world, self._window):
            return
        if self._drawn and self._drawn[0].ground is not world.ground:
            bounds, self._backdrop = self._backdrop.bounds, backdrop_of(world.ground)
            self._window = self._window if bounds == self._backdrop.bounds else None
        self._drawn = world, self._window
        window = self._window or self._backdrop.bounds
        self._backdrop = close_up(self._backdrop, world.ground, window)
        self._view.show(world, scene_on(self._backdrop, state.areas, world), state.underlay)


def _points(world: World, order: dict[str, Any]) -> Any:
    """An order's points as typed coordinates, whether they were typed or clicked."""
    if text := order.get("typed"):
        return points_in(text)
    return typed(world, order["points"]) if order["points"] else []
