"""Describes the editor to the browser as plain data. The browser never treats it as HTML."""

from collections.abc import Sequence
from typing import Any

from sidestep.output.bokeh.view import title_of
from sidestep.output.text.audience import is_for_defenders
from sidestep.scenario.model import area_of
from sidestep.scenario.schema import Sensor
from sidestep.scenario.validate.consistency import warnings_about
from sidestep.support.errors import Fault, InputWarning
from sidestep.web.editor import edits
from sidestep.web.editor.attachments import Attachments
from sidestep.web.editor.coordinates import cursor_grid
from sidestep.web.editor.draft import Draft
from sidestep.web.editor.findings import has_upgrades, spending_help, usual_spend
from sidestep.web.editor.objects import ObjectRef, listing
from sidestep.web.editor.recovery import SpareCopies
from sidestep.web.editor.state import EditorState
from sidestep.web.forms.entries import form_message, set_aside_text
from sidestep.web.forms.fields import INSPECTORS, SETTINGS
from sidestep.web.forms.studies import Variation, forms_of, some_cases_text
from sidestep.web.forms.wording import fault_sentence, warning_text
from sidestep.web.server.downloads import downloads_for
from sidestep.web.studies.spreading import Scope
from sidestep.world import World

_TARGET_NOT_PLACED = "The target has not been placed, and is near the middle for now. Drag it."


def status(state: EditorState, of_other_cases: Sequence[Fault] = ()) -> dict[str, Any]:
    """Return the part of the editor's state that may change many times a second.

    The faults `of_other_cases` are those that keep a case of the study from being solved.
    """
    answer, draft, scenario = state.answer, state.draft, state.draft.scenario
    warnings = (*map(InputWarning, warnings_about(scenario)), *state.warnings)
    is_guessed = not draft.target_placed and (scenario.obstacles or scenario.sensors)
    touched = state.touched and some_cases_text(state.touched, draft.whole.cases)
    texts = [
        *(fault_sentence(fault, scenario, name_case=True) for fault in of_other_cases),
        *(warning_text(warning, scenario) for warning in warnings),
        _TARGET_NOT_PLACED if is_guessed else "",
        set_aside_text(draft),
    ]
    return {
        "editing": state.edits_waiting > 0,
        "answered": answer is not None,
        "answer": answer and answer.serial,
        "final": bool(answer and answer.final),
        "awaitsTiming": bool(answer and answer.awaits_timing),
        "suggests": bool(answer and answer.suggestion),
        "helpfulSpend": answer and answer.helpful_spend,
        "hasWeakness": bool(answer and answer.weakness),
        "progress": state.progress,
        "topic": state.question.topic,
        "spend": state.question.spend,
        "require": state.question.require and round(100 * state.question.require, 9),
        "without": state.question.without,
        "touched": f"The last edit changed {touched}." if touched else "",
        "defending": is_for_defenders(scenario),
        "title": title_of(scenario),
        "undo": bool(state.past),
        "redo": bool(state.future),
        "warnings": list(dict.fromkeys(filter(None, texts))),
        "downloads": downloads_for(draft, answer),
    }


def identities(draft: Draft) -> dict[str, list[int]]:
    """Return the identity of each object, by the kind and the number under which the map has it."""
    return {kind: [tag.identity for tag in tags] for kind, tags in draft.tags.items()}


def kept_sites(copies: SpareCopies, draft: Draft) -> dict[str, Any]:
    """Return the list of spare copies, and the name of the one to propose."""
    own = copies.name_for(draft)
    listed = [c._asdict() | {"when": c.when, "isOpen": c.name == own} for c in copies.listed()]
    return {"copies": listed, "proposed": copies.latest_earlier}


def panel(draft: Draft, world: World, selected: int | None, scope: Scope = None) -> dict[str, Any]:
    """Return the content of the side panel, which changes only with the draft or the selection."""
    scenario, ref = draft.scenario, draft.find(selected)
    variation = Variation(draft, scope)
    settings = {
        name: form_message(draft, world, form, None, variation) for name, form in SETTINGS.items()
    }
    study = {
        "axes": list(draft.whole.axes.items()),
        "case": draft.case,
        "site": draft.site,
        "scope": scope,
    }
    return {
        "objects": {
            heading: [(draft.tag(ref).identity, name) for ref, name in members]
            for heading, members in listing(scenario).items()
        },
        "fixed": [tag.identity for _, part, tag in draft.objects() if edits.is_fixed(part)],
        "absent": variation.absent_text(),
        "selection": ref and _selection(draft, world, ref, variation),
        "settings": settings | forms_of(draft),
        "study": draft.study and study | {"scopes": variation.scopes()},
        "hasUpgrades": has_upgrades(draft.whole),
        "usualSpend": usual_spend(scenario),
        "cursor": cursor_grid(world),
        "underlay": scenario.underlay and scenario.underlay.file,
        "spending": spending_help(world, draft.whole),
    }


def _selection(draft: Draft, world: World, ref: ObjectRef, variation: Variation) -> dict[str, Any]:
    scenario, host = draft.scenario, Attachments(draft, world).host_of(ref)
    part = ref.part_of(scenario)
    return {
        "identity": draft.tag(ref).identity,
        "kind": ref.kind,
        "name": ref.name_in(scenario),
        "noun": "gate" if host and ref.kind == "obstacle" else ref.noun_in(scenario),
        "handles": edits.handles(draft, world, ref),
        "opening": area_of(scenario, part).field_of_view if isinstance(part, Sensor) else None,
        "onlyIn": variation.of_object(ref),
        "fields": form_message(draft, world, INSPECTORS[ref.kind], ref, variation),
    }
