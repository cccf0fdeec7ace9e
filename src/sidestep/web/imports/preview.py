"""Holds the drops that await the user's word, and describes what each would do."""

import secrets
import shutil
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from sidestep.model.problem import Floats
from sidestep.readers.crs.diagnosis import span_text
from sidestep.scenario.model import Scenario
from sidestep.support.errors import InputError, InputWarning
from sidestep.support.warning_capture import diverted_warnings
from sidestep.web.editor import site_setup
from sidestep.web.editor.draft import Draft
from sidestep.web.editor.state import EditorState
from sidestep.web.file_store import FileStore, staged
from sidestep.web.forms.wording import fault_sentence, file_fault_text, sentence
from sidestep.web.imports.importing import Import, RefusedDropError
from sidestep.web.imports.places import is_geographic
from sidestep.web.imports.portions import Portion, portions_of
from sidestep.web.imports.report import Choices, Report, Row

_DROPS_HELD = 6
_MOST_OUTLINES = 4_000


class Drop(NamedTuple):
    """Files that were dropped together, in a temporary `folder`, as their portions."""

    name: str
    folder: Path
    portions: Sequence[Portion]


class Drops:
    """The latest few drops. Any thread may use it."""

    def __init__(self, store: FileStore) -> None:
        self._store, self._lock = store, threading.Lock()
        self._held: dict[str, Drop] = {}
        self._previewed: dict[str, Draft] = {}

    def received(
        self, files: Sequence[tuple[str, bytes]], role: str = "any", layer: str | None = None
    ) -> Drop:
        """Return the drop of some files, each a name and its content. `role` says what they are."""
        folder = Path(tempfile.mkdtemp(dir=self._store.scratch))
        portions = []
        for path in sorted(staged(files, folder)):
            own = [Portion(path, ("scenario",))] if role == "scenario" else portions_of(path, layer)
            portions += own if role in ("any", "scenario") else [p.preferring(role) for p in own]
        drop = Drop(secrets.token_hex(8), folder, portions)
        with self._lock:
            self._held[drop.name] = drop
            for name in list(self._held)[:-_DROPS_HELD]:
                self._previewed.pop(name, None)
                shutil.rmtree(self._held.pop(name).folder, ignore_errors=True)
        return drop

    def named(self, name: str) -> Drop:
        if drop := self._held.get(name):
            return drop
        raise InputError("those files are no longer held; drop them again")

    def preview(self, name: str, choices: Choices, state: EditorState) -> dict[str, Any]:
        """Return the message that shows what a drop would do to a site. Nothing is changed."""
        drop, attempt, can_apply = self.named(name), self.attempt(name, choices), False
        with (
            suppress(RefusedDropError),
            self._store.on_trial(keep=False),
            diverted_warnings(InputWarning),
        ):
            attempt.into(state.draft, state.world)
            can_apply = True
        self._previewed[name], scenario = state.draft, (attempt.draft or state.draft).scenario
        rows = [
            {"title": row.portion.title, "role": row.role, **_told(row, drop, scenario)}
            for row in attempt.rows
        ]
        return {
            "drop": name,
            "canApply": can_apply,
            "scales": attempt.has_a_picture_to_scale,
            "rows": rows,
            "overall": _told(attempt.overall, drop, scenario),
            "map": _map_of(attempt),
        }

    def attempt(self, name: str, choices: Choices, **options: Any) -> Import:
        """Return the import of a drop with the user's choices. The `options` are an `Import`'s."""
        return Import(self.named(name).portions, self._store, choices, **options)

    def as_previewed(self, name: str, draft: Draft) -> Draft:
        """Return a draft if it is the one that a drop was last previewed on, or else raise."""
        if self._previewed.get(name) is not draft:
            raise InputError("the site has changed since this preview; look at it again")
        return draft


def lines_of(report: Report, drop: Drop, scenario: Scenario) -> dict[str, list[str]]:
    """Return a report's notes, warnings and faults as sentences. `scenario` names their objects."""
    log, is_document = report.log, isinstance(report, Row) and report.role == "scenario"
    worded = file_fault_text if is_document else lambda fault: fault_sentence(fault, scenario)
    notes = [sentence(f"took {what}") for what in log.taken]
    lines = {
        "notes": [*notes, *(fault_sentence(fault, scenario) for fault in log.omissions)],
        "warnings": [fault_sentence(fault, scenario) for fault in log.warnings],
        "faults": [worded(fault) for fault in report.faults],
    }
    # The temporary folder means nothing to the user, and GDAL's messages may name it too.
    hidden = f"{drop.folder / '_'}"[:-1]
    return {key: [text.replace(hidden, "") for text in own] for key, own in lines.items()}


def _told(report: Report, drop: Drop, scenario: Scenario) -> dict[str, Any]:
    points = shapely.get_coordinates(list(report.outlines))
    has_a_place = len(points) and np.isfinite(points).all()
    return {
        **lines_of(report, drop, scenario),
        "where": f"Lies at {span_text(points)}." if has_a_place else "",
        "controls": [control._asdict() for control in report.controls.values()],
    }


def _map_of(attempt: Import) -> dict[str, Any] | None:
    """Return the lines of a small map: the edges, what the site holds, and each portion."""
    if attempt.framing:
        crs, edges, old = attempt.framing.crs, attempt.framing.edges, attempt.framing.old_outlines
    elif attempt.world and attempt.draft:
        crs, edges = site_setup.crs_of(attempt.world), site_setup.edges_of(attempt.world)
        old = site_setup.outlines_on(attempt.draft, attempt.world)
    else:
        return None
    left, bottom, right, top = edges
    box = np.array([(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)])
    rows = [list(_runs(report.outlines)) for report in attempt.rows]
    is_settled = attempt.world or not (attempt.framing and attempt.framing.is_movable)
    first = box if is_settled else next((run for row in rows for run in row), box)
    squeeze = (np.cos(np.radians(first[0, 1])) if is_geographic(crs) else 1, 1)

    def drawn(runs: Sequence[Floats]) -> list[Any]:
        finite = [run for run in runs[:_MOST_OUTLINES] if len(run) and np.isfinite(run).all()]
        return [((run - first[0]) * squeeze).tolist() for run in finite]

    return {
        "edges": drawn([box] if is_settled else []),
        "site": drawn(old),
        "rows": list(map(drawn, rows)),
    }


def _runs(shapes: Any) -> Iterator[Floats]:
    for shape in shapes[:_MOST_OUTLINES]:
        rings = shapely.get_rings(shape) if shapely.get_dimensions(shape) == 2 else [shape]
        yield from map(shapely.get_coordinates, rings)
