"""Saves a spare copy of the work after each edit, so that the next server can restore it."""

import hashlib
import json
import os
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from sidestep.output.bokeh.view import title_of
from sidestep.scenario.io.source import Source
from sidestep.scenario.model import Scenario, built, source_of
from sidestep.support.atomic import replacing
from sidestep.support.errors import InputError, InputWarning
from sidestep.web.uploads.file_store import FileStore

_COPIES_KEPT = 10


class SpareCopy(NamedTuple):
    """A copy that an earlier server saved, with the sentence that tells the user of it."""

    path: Path
    record: dict[str, Any]
    words: str


class Recovery:
    """Saves this server's spare copy, and lists those of earlier servers, the latest first.

    Each server writes a file of its own, apart from the user's files, so new work never replaces a
    copy that could still be restored. Servers see each other's copies if they were started on the
    same file, or without a file in the same folder.
    """

    def __init__(self, store: FileStore, opened: Scenario | None) -> None:
        name = Path(source_of(opened).file or "").name if opened else ""
        key = hashlib.sha256(os.fsencode(store.folder.resolve() / name)).hexdigest()[:16]
        state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
        self._store, self._folder = store, state / "sidestep" / key
        self._own = self._folder / f"{time.time_ns()}.json"
        earlier = sorted(self._folder.glob("*.json"), reverse=True)
        for path in earlier[_COPIES_KEPT:]:
            _remove(path)
        as_opened = opened and _as_json(opened)
        copies = filter(None, map(_read, earlier[:_COPIES_KEPT]))
        self.earlier_copies = [copy for copy in copies if copy.record["scenario"] != as_opened]

    def keep(self, scenario: Scenario) -> InputWarning | None:
        """Save a spare copy of a scenario. Return a warning if it could not be written."""
        source = source_of(scenario)
        is_example = source.folder == self._store.scratch
        if is_example and not source.edited:  # an unedited example is not worth saving
            return None
        record = {
            "title": title_of(scenario),
            "example": Path(source.file).stem if is_example and source.file else None,
            "file": source.file,
            "confined": source.confined,
            "scenario": _as_json(scenario),
        }
        try:
            self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            with replacing(self._own) as scratch:
                scratch.write_text(json.dumps(record))
        except (OSError, InputError):
            found = f"no spare copy can be kept in {self._folder}"
            return InputWarning(f"{found}, so download your scenario often")
        return None

    def restored(self) -> Scenario:
        """Return the scenario in the latest of the earlier copies."""
        if not self.earlier_copies:
            raise InputError("there is no earlier work to go on with")
        record, folder = self.earlier_copies[0].record, self._store.folder
        if record["example"]:
            folder = source_of(self._store.example(record["example"])).folder
        source = Source(folder, confined=record["confined"], file=record["file"])
        return built(record["scenario"], source)

    def withdraw(self) -> None:
        """Delete the latest of the earlier copies, once the user has restored or discarded it."""
        if self.earlier_copies:
            _remove(self.earlier_copies.pop(0).path)


def _as_json(scenario: Scenario) -> Any:
    """Return a scenario as JSON data. A Python function becomes text, which will not load."""
    return json.loads(json.dumps(scenario.to_dict(), default=repr))


def _read(path: Path) -> SpareCopy | None:
    try:
        found = json.loads(path.read_text())
        record = {key: found[key] for key in ("title", "example", "file", "confined", "scenario")}
        when = time.strftime("%d %b at %H:%M", time.localtime(path.stat().st_mtime)).lstrip("0")
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return SpareCopy(path, record, f"Your work on “{record['title']}” was kept, as of {when}.")


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
