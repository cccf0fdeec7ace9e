"""One browser tab: it passes the user's orders to the editor, and shows what the editor holds."""

import json
import logging
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from typing import Any

from bokeh.core.properties import String
from bokeh.document import Document
from bokeh.events import ConnectionLost
from bokeh.model import DataModel
from bokeh.models import CustomJS
from jinja2 import ChoiceLoader, PackageLoader

from sidestep import examples
from sidestep.output import style
from sidestep.output.raster import Bounds
from sidestep.output.scene import backdrop_of, close_up, scene_on
from sidestep.output.viewer.map_figure import local_source
from sidestep.output.viewer.view import TEMPLATES, View, title_of
from sidestep.scenario.consistency import doubts
from sidestep.support.errors import InputError, field_name
from sidestep.web import edits
from sidestep.web.editor import Editor, EditorState
from sidestep.web.edits import Thing
from sidestep.web.fields import INSPECTORS, SETTINGS, entered
from sidestep.web.forms import Entry, Form
from sidestep.web.transfers import MAX_UPLOAD_BYTES, downloads_for, opened_example

logger = logging.getLogger("sidestep")

_OWN_TEMPLATES = PackageLoader("sidestep.web", "assets")
assert TEMPLATES.loader
_TEMPLATES = TEMPLATES.overlay(loader=ChoiceLoader([_OWN_TEMPLATES, TEMPLATES.loader]))


class Wire(DataModel):
    """JSON each way: the browser's latest `order`, and `news` of the editor."""

    order = String("null")
    news = String("null")


class Page:
    """Bokeh calls all but `_wake` and `_when_done` on its own thread, with the document locked."""

    def __init__(self, editor: Editor, scratch: Path, document: Document) -> None:
        self._editor, self._scratch, self._document = editor, scratch, document
        self._view = View(document)
        self._wire: Any = Wire(name="wire")
        self._settings = [Form(name, rows, self._enter) for name, rows in SETTINGS.items()]
        self._inspectors = {
            kind: Form(kind, rows, self._enter) for kind, rows in INSPECTORS.items()
        }
        self._selected: Thing | None = None
        self._window: Bounds | None = None
        self._backdrop = backdrop_of(editor.state.world.ground)
        self._drawn: tuple[EditorState, Bounds | None] | None = None
        self._orders_taken = 0
        self._refusal: dict[str, Any] | None = None
        self._fill_document()
        self._show()

    def _fill_document(self) -> None:
        document, editor, wake = self._document, self._editor, self._wake
        for form in (*self._settings, *self._inspectors.values()):
            document.add_root(form.root)
        document.add_root(self._wire)
        _add_sketch_layers(self._view.map.plot)
        document.title = "Sidestep"
        document.template = _TEMPLATES.get_template("page.html")
        document.template_variables.update(
            settings=list(SETTINGS),
            inspectors=list(INSPECTORS),
            examples=examples.summaries(),
            upload_limit=MAX_UPLOAD_BYTES,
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
            case {"add": kind, "points": points}:
                adding = editor.edit(partial(edits.added, kind=kind, points=points))
                self._when_done(adding, partial(self._select_newest, kind))
            case {"move": thing, "start": start, "end": end}:
                self._edit(edits.moved, thing=Thing(*thing), start=start, end=end)
            case {"reshape": thing, "grip": grip, "end": end}:
                self._edit(edits.reshaped, thing=Thing(*thing), grip=grip, end=end)
            case {"delete": thing}:
                self._selected = None
                self._edit(edits.deleted, thing=Thing(*thing))
            case {"history": "undo" | "redo" as way}:
                self._when_done(
                    editor.undo() if way == "undo" else editor.redo(), self._reset_forms
                )
            case {"example": name}:
                self._selected = None
                opening = editor.edit(lambda world: opened_example(name, self._scratch))
                self._when_done(opening, self._reset_forms)
            case {"ask": "solve" | "frontier" | "options" as kind}:
                editor.ask(kind)
            case {"opened": True}:
                self._selected = None
                self._reset_forms()
        self._show()

    def _edit(self, change: Callable[..., Any], **arguments: Any) -> None:
        self._when_done(self._editor.edit(partial(change, **arguments)), lambda: None)

    def _enter(self, entry: Entry, key: str, content: str | bool) -> None:
        edit = self._editor.edit(lambda world: entered(world, entry.field, key, content))
        self._when_done(edit, entry.accept, entry.refuse, key)

    def _select_newest(self, kind: edits.ThingKind) -> None:
        self._selected = edits.newest(self._editor.state.world.scenario, kind)

    def _reset_forms(self) -> None:
        self._show_forms(self._editor.state, afresh=True)

    def _refuse(self, words: str) -> None:
        self._refusal = {"words": words, "order": self._orders_taken}

    def _when_done(
        self,
        edit: Future[None],
        accept: Callable[[], None],
        refuse: Callable[[str], None] | None = None,
        key: str = "",
    ) -> None:
        def conclude() -> None:
            if error := edit.exception():
                (refuse or self._refuse)(_words_for(error, key))
            else:
                accept()
            self._show()

        edit.add_done_callback(lambda _: None if edit.cancelled() else self._later(conclude))

    def _wake(self) -> None:
        self._later(self._show)

    def _later(self, act: Callable[[], None]) -> None:
        """A closed tab lingers until Bokeh clears it away; drawing for it would slow the rest."""
        context: Any = self._document.session_context
        if context and context.session and context.session.connection_count:
            self._document.add_next_tick_callback(lambda: act())

    def _show(self) -> None:
        state = self._editor.state
        self._show_map(state)
        if state.answer:
            self._view.messages.answer = state.answer.message
        self._show_forms(state, afresh=False)
        self._wire.news = json.dumps(self._news(state))

    def _show_map(self, state: EditorState) -> None:
        world = state.world
        if self._drawn:
            before, window = self._drawn
            if before.world is world and window == self._window:
                return
            if before.world.ground is not world.ground:
                bounds, self._backdrop = self._backdrop.bounds, backdrop_of(world.ground)
                self._window = self._window if bounds == self._backdrop.bounds else None
        self._drawn = state, self._window
        self._backdrop = close_up(
            self._backdrop, world.ground, self._window or self._backdrop.bounds
        )
        self._view.show(world, scene_on(self._backdrop, state.areas, world))

    def _show_forms(self, state: EditorState, *, afresh: bool) -> None:
        scenario = state.world.scenario
        if self._selected and self._selected.part_of(scenario) is None:
            self._selected = None
        for form in self._settings:
            form.show(scenario, afresh=afresh)
        if self._selected:
            self._inspectors[self._selected.kind].show(scenario, self._selected, afresh=afresh)

    def _news(self, state: EditorState) -> dict[str, Any]:
        world, answer = state.world, state.answer
        return {
            "ordersTaken": self._orders_taken,
            "editing": state.edits_waiting > 0,
            "answered": answer is not None,
            "final": bool(answer and answer.final),
            "progress": state.progress,
            "kind": state.kind,
            "title": title_of(world.scenario),
            "undo": bool(state.past),
            "redo": bool(state.future),
            "selected": self._selected,
            "grips": edits.grips(world, self._selected) if self._selected else [],
            "fixed": [i for i, obstacle in enumerate(world.scenario.obstacles) if obstacle.file],
            "doubts": _doubts(state),
            "refusal": self._refusal,
            "downloads": downloads_for(state),
        }


def _add_sketch_layers(plot: Any) -> None:
    """Where the browser draws the selection, and whatever is being dragged."""
    colour = style.pen(0).colour
    plot.line(source=local_source("sketch", "x", "y"), color=colour, line_width=2)
    grips = local_source("grips", "x", "y", "marker", "size", "alpha")
    look = {"fill_color": "white", "fill_alpha": "alpha", "line_color": colour, "line_width": 2}
    plot.scatter(marker="marker", size="size", source=grips, **look)


def _doubts(state: EditorState) -> list[str]:
    """Reading a file also warns of the scenario's doubts; each is told once."""
    own = tuple(doubt.message for doubt in doubts(state.world.scenario))
    return [*map(_sentence, own), *(words for words in state.cautions if not words.endswith(own))]


def _words_for(error: BaseException, key: str) -> str:
    """The message for an error. Beside a field, it names only faults that lie elsewhere."""
    if not isinstance(error, InputError):
        logger.error("The edit failed: %r", error, exc_info=error)
        return f"That failed, through a fault in Sidestep: {error!r}"
    sentences = []
    for fault in error.faults:
        here = not key or ".".join(map(str, fault.field)).startswith(key) or not fault.field
        sentences.append(
            _sentence(fault.message) if here else f"{field_name(fault.field)}: {fault.message}."
        )
    return " ".join(sentences)


def _sentence(message: str) -> str:
    return message[:1].upper() + message[1:] + ("" if message.endswith(("?", ".")) else ".")
