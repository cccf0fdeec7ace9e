"""Describes the editor to the browser as plain data. The browser never treats it as HTML."""

from typing import Any

from sidestep.output.bokeh.view import title_of
from sidestep.scenario.validate.consistency import warnings_about
from sidestep.support.errors import InputWarning
from sidestep.web.editor import edits
from sidestep.web.editor.coordinates import cursor_grid
from sidestep.web.editor.findings import spending_help
from sidestep.web.editor.objects import ObjectRef, listing, parts_of
from sidestep.web.editor.state import EditorState
from sidestep.web.forms.entries import form_message
from sidestep.web.forms.fields import INSPECTORS, SETTINGS
from sidestep.web.forms.wording import warning_text
from sidestep.web.uploads.transfers import downloads_for
from sidestep.world import World


def status(state: EditorState) -> dict[str, Any]:
    """Return the part of the editor's state that may change many times a second."""
    answer, scenario = state.answer, state.world.scenario
    warnings = (
        *map(InputWarning, warnings_about(scenario)),
        *state.ground_warnings,
        *state.edit_warnings,
    )
    return {
        "editing": state.edits_waiting > 0,
        "answered": answer is not None,
        "final": bool(answer and answer.final),
        "suggests": bool(answer and answer.suggested),
        "progress": state.progress,
        "topic": state.question.topic,
        "spend": state.question.spend,
        "title": title_of(scenario),
        "undo": bool(state.past),
        "redo": bool(state.future),
        "warnings": list(dict.fromkeys(warning_text(warning, scenario) for warning in warnings)),
        "downloads": downloads_for(state),
    }


def panel(world: World, selected: ObjectRef | None) -> dict[str, Any]:
    """Return the content of the side panel, which changes only with the scenario or selection."""
    scenario = world.scenario
    return {
        "objects": listing(scenario),
        "fixed": [
            ObjectRef(kind, number)
            for kind in ("obstacle", "zone")
            for number, part in enumerate(parts_of(scenario, kind))
            if part.file
        ],
        "selection": selected and _selection(world, selected),
        "settings": {name: form_message(world, form, None) for name, form in SETTINGS.items()},
        "cursor": cursor_grid(world),
        "underlay": scenario.underlay and scenario.underlay.file,
        "spending": spending_help(world),
    }


def _selection(world: World, ref: ObjectRef) -> dict[str, Any]:
    scenario = world.scenario
    return {
        "ref": ref,
        "name": ref.name_in(scenario),
        "noun": ref.noun_in(scenario),
        "handles": edits.handles(world, ref),
        "opening": getattr(ref.part_of(scenario), "field_of_view", None),
        "fields": form_message(world, INSPECTORS[ref.kind], ref),
    }
