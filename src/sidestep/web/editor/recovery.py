"""Keeps a spare copy of each site that is worked on, for this server and later ones to open."""

import hashlib
import json
import math
import os
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from sidestep.output.bokeh.view import title_of
from sidestep.readers.import_log import counted
from sidestep.scenario.io.source import Source
from sidestep.scenario.model import source_of
from sidestep.scenario.study import Study, source_of_study
from sidestep.support.atomic import replacing
from sidestep.support.errors import InputError, InputWarning
from sidestep.web.editor.draft import Draft
from sidestep.web.file_store import FileStore
from sidestep.web.studies.case_data import study_of

# The first release wrote only these keys. Later ones add "notes", which it passes over.
_KEYS = ("title", "example", "file", "confined", "scenario")


class SpareCopy(NamedTuple):
    """One line of the list of copies. `revision` changes whenever the copy does."""

    name: str
    revision: str
    title: str
    saved: float
    contents: str

    @property
    def when(self) -> str:
        return time.strftime("%d %b at %H:%M", time.localtime(self.saved)).lstrip("0")


class SpareCopies:
    """The spare copies of sites, which are kept apart from the user's files. Any thread may use it.

    A copy is deleted only by `discard`. Servers share their copies if they were started on the same
    file, or without a file in the same folder. If two of them work on one copy, the second to save
    goes on in a new copy, so neither overwrites the other.
    """

    def __init__(self, store: FileStore, opened: Study | None) -> None:
        name = Path(source_of_study(opened).file or "").name if opened else ""
        key = hashlib.sha256(os.fsencode(store.folder.resolve() / name)).hexdigest()[:16]
        state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
        self._store, self._folder = store, state / "sidestep" / key
        self._lock = threading.RLock()
        self._written: dict[str, tuple[str, str]] = {}  # a copy's name and revision, by site
        self._listed: dict[Path, tuple[tuple[int, ...], SpareCopy | None]] = {}
        self.latest_earlier = self._latest_unlike(opened)
        """The name of the copy to propose when the page opens, until one is opened or declined."""

    def listed(self) -> list[SpareCopy]:
        """Return the copies, the latest first."""
        with self._lock:
            copies = filter(None, map(self._line_of, self._folder.glob("*.json")))
            return sorted(copies, key=lambda copy: (copy.saved, copy.name), reverse=True)

    def name_for(self, draft: Draft) -> str | None:
        """Return the name of the copy that holds a draft's site, if there is one yet."""
        return self._written.get(draft.site, (None,))[0]

    def keep(self, draft: Draft) -> InputWarning | None:
        """Save a draft as its site's copy. Return a warning if that could not be written."""
        with self._lock:
            if not (draft.is_work or draft.site in self._written):
                return None
            name, revision = self._written.get(draft.site, (draft.site, ""))
            content = json.dumps(self._record_of(draft), default=repr).encode()
            try:
                if _revision_of(content) == revision and self._path(name).exists():
                    return None
                if self._revision_on_disk(name) not in (revision, None):
                    name = str(time.time_ns())
                self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
                with replacing(self._path(name)) as scratch:
                    scratch.write_bytes(content)
            except (OSError, InputError):
                found = f"no spare copy can be kept in {self._folder}"
                return InputWarning(f"{found}, so download your scenario often")
            self._written[draft.site] = name, _revision_of(content)
            return None

    def opened(self, name: str) -> Draft:
        """Return the draft in a copy. The copy stays, and later edits are saved to it."""
        with self._lock:
            if (found := _read(self._path(name))) is None:
                raise InputError("that copy has been deleted; open another")
            record, revision = found
            folder = self._store.folder
            if record["example"]:
                folder = source_of_study(self._store.example(record["example"])).folder
            source = Source(folder, confined=record["confined"], file=record["file"])
            study = study_of(record["scenario"], source)
            # If another server has changed the copy, the drafts in this one's history are no longer
            # of the same site, and an undo must not save them over it.
            ours = (site for site, known in self._written.items() if known == (name, revision))
            draft = Draft.from_notes(study, next(ours, revision), record.get("notes"))
            self._written[draft.site], self.latest_earlier = (name, revision), None
            return draft

    def discard(self, name: str, revision: str) -> None:
        """Delete a copy, unless it has changed since the user saw this `revision` of it."""
        with self._lock:
            try:
                if self._revision_on_disk(name) not in (revision, None):
                    raise InputError("that copy has changed since it was listed, so it was kept")
                self._path(name).unlink(missing_ok=True)
            except OSError as error:
                raise InputError(f"that copy cannot be deleted ({error.strerror})") from None

    def _path(self, name: str) -> Path:
        return self._folder / f"{Path(name).name}.json"

    def _revision_on_disk(self, name: str) -> str | None:
        with suppress(FileNotFoundError):
            return _revision_of(self._path(name).read_bytes())
        return None

    def _record_of(self, draft: Draft) -> dict[str, Any]:
        source = source_of(draft.scenario)
        is_example = source.folder == self._store.scratch and source.file
        return {
            "title": title_of(draft.scenario),
            "example": Path(source.file or "").stem if is_example else None,
            "file": source.file,
            "confined": source.confined,
            "scenario": draft.whole.to_dict(),
            "notes": draft.notes(),
        }

    def _line_of(self, path: Path) -> SpareCopy | None:
        """Return a copy's line in the list. Its file is read again only if that has changed."""
        try:
            status = path.stat()
        except OSError:
            return None
        stamp = status.st_mtime_ns, status.st_size, status.st_ino
        if self._listed.get(path, (None,))[0] != stamp:
            line = None
            if found := _read(path):
                (record, revision), saved = found, status.st_mtime
                contents = _contents_text(record["scenario"])
                line = SpareCopy(path.stem, revision, str(record["title"]), saved, contents)
            self._listed[path] = stamp, line
        return self._listed[path][1]

    def _latest_unlike(self, opened: Study | None) -> str | None:
        as_opened = opened and json.loads(json.dumps(opened.to_dict(), default=repr))
        for copy in self.listed():
            if (found := _read(self._path(copy.name))) and found[0]["scenario"] != as_opened:
                return copy.name
        return None


def _read(path: Path) -> tuple[dict[str, Any], str] | None:
    """Return the record in a copy and its revision, or None if the file is not a whole copy."""
    with suppress(OSError, ValueError):
        record = json.loads(content := path.read_bytes())
        is_whole = isinstance(record, dict) and record.keys() >= set(_KEYS)
        if is_whole and isinstance(record["scenario"], dict):
            return record, _revision_of(content)
    return None


def _revision_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _contents_text(fields: dict[str, Any]) -> str:
    """Return a few words by which to tell copies of the same title apart."""
    lists = {noun: fields.get(f"{noun}s") for noun in ("obstacle", "sensor")}
    counts = {noun: len(each) for noun, each in lists.items() if isinstance(each, list)}
    if isinstance(axes := fields.get("cases"), dict):
        counts["case"] = math.prod(len(own) for own in axes.values() if isinstance(own, list))
    return ", ".join(counted(count, noun) for noun, count in counts.items())
