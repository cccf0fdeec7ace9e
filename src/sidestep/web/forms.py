"""Bokeh widgets for the fields. What was refused stays as it was typed, above its message."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from bokeh.models import Column, InlineStyleSheet, Row
from bokeh.models.widgets.groups import CheckboxGroup
from bokeh.models.widgets.inputs import Select, TextInput
from bokeh.models.widgets.markups import Div

from sidestep.scenario.model import Scenario
from sidestep.web.edits import Thing
from sidestep.web.fields import MEANINGS, Field, Rows, content_of, value_at

Entered = Callable[["Entry", str, str | bool], None]
"""Called with an entry, the key that it stands for, and what the user put into it."""

_WIDE: dict[str, Any] = {"sizing_mode": "stretch_width", "margin": 0}
_WIDGET_CSS = """
:host { font-size: 13px; min-width: 0; }
label { font-size: 11.5px; color: var(--muted); white-space: nowrap; }
.bk-input { min-height: 27px; height: 27px; min-width: 0; padding: 0 7px; font-size: 13px;
  border-color: var(--faint); border-radius: 5px; color: var(--ink); }
:host(.refused) .bk-input { border-color: var(--bad); }
label:has(input) { margin-top: 3px; font-size: 12.5px; color: var(--ink); cursor: pointer; }
input[type="checkbox"] { accent-color: var(--accent); }
"""


class Entry:
    """One field's widget."""

    def __init__(self, field: Field, message: Div, on_entered: Entered) -> None:
        self.field, self.message = field, message
        self._key: str | None = None
        self._content: str | bool | None = None
        self._quiet = False
        self._property = "active" if field.kind == "switch" else "value"
        self.widget = _widget(field)
        self.widget.on_change(self._property, partial(self._changed, on_entered))

    def show(self, scenario: Scenario, selected: Thing | None, *, afresh: bool) -> None:
        """Unless `afresh`, the user's typing is left alone while the value behind it stands."""
        part = selected and selected.part_of(scenario)
        self.widget.visible = bool(self.field.when(scenario, part))
        key = self.field.key.replace("@", selected.key if selected else "")
        content = content_of(self.field, value_at(scenario, key))
        if afresh or (key, content) != (self._key, self._content):
            self._key, self._content = key, content
            self._put(content)
            self.accept()

    def refuse(self, words: str) -> None:
        self.message.update(text=words, visible=True)
        self.widget.css_classes = ["refused"]
        if self.field.choices or self.field.kind == "switch":
            self._put(self._content)  # nothing was typed, and it should not look as if it held

    def accept(self) -> None:
        if self.widget.css_classes:
            self.message.update(text="", visible=False)
            self.widget.css_classes = []

    def _put(self, content: str | bool | None) -> None:
        self._quiet = True
        setattr(
            self.widget, self._property, [0] * content if isinstance(content, bool) else content
        )
        self._quiet = False

    def _changed(self, on_entered: Entered, attr: str, old: object, new: Any) -> None:
        if self._key and not self._quiet:
            on_entered(self, self._key, new if isinstance(new, str) else bool(new))


class Form:
    """Rows of entries, each row with room for a message under it."""

    def __init__(self, name: str, rows: Rows, on_entered: Entered) -> None:
        self._rows: list[tuple[Row, list[Entry]]] = []
        children: list[Any] = []
        for fields in rows:
            message = Div(render_as_text=True, disable_math=True, visible=False, **_WIDE)
            message.styles = {
                "color": "var(--bad)",
                "font-size": "12px",
                "overflow-wrap": "anywhere",
            }
            entries = [Entry(field, message, on_entered) for field in fields]
            row = Row(children=[entry.widget for entry in entries], spacing=8, **_WIDE)
            self._rows.append((row, entries))
            children += [row, message]
        self.root = Column(name=name, children=children, spacing=6, **_WIDE)

    def show(self, scenario: Scenario, selected: Thing | None = None, *, afresh: bool) -> None:
        for row, entries in self._rows:
            for entry in entries:
                entry.show(scenario, selected, afresh=afresh)
            row.visible = _any_visible(entries)


def _any_visible(entries: Iterable[Entry]) -> bool:
    return any(entry.widget.visible for entry in entries)


def _widget(field: Field) -> Any:
    look = {"stylesheets": [InlineStyleSheet(css=_WIDGET_CSS)], **_WIDE}
    if meaning := MEANINGS.get(field.key.rpartition(".")[2]):
        look["html_attributes"] = {"title": meaning}
    if field.kind == "switch":
        return CheckboxGroup(labels=[field.label], **look)  # unlike Checkbox, its words click
    if field.choices:
        options: Any = list(field.choices.items())
        return Select(title=field.label, options=options, **look)
    return TextInput(title=field.label, placeholder=field.empty, **look)
