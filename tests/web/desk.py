"""Works the editor as a browser tab does, with the same requests, but with no browser."""

import contextlib
import tempfile
from pathlib import Path

from sidestep.analysis.answer import answer
from sidestep.scenario.study import Study
from sidestep.support.run_control import RunControl
from sidestep.web.editor.draft import Draft
from sidestep.web.editor.recovery import SpareCopies
from sidestep.web.editor.state import Editor
from sidestep.web.file_store import FileStore
from sidestep.web.imports.preview import Drops
from sidestep.web.server import messages
from sidestep.web.server.requests import change_for


class Desk:
    """One run of the server in a folder. With no time to solve in, it only edits."""

    def __init__(self, folder, scenario=None, time_limit=0):
        self._stack = contextlib.ExitStack()
        scratch = Path(self._stack.enter_context(tempfile.TemporaryDirectory()))
        self.store = FileStore(folder, scratch)
        study = scenario and Study.of(scenario)
        self.copies, self.drops = SpareCopies(self.store, study), Drops(self.store)
        first = Draft.of(scenario or self.store.example("river"))
        self.editor = Editor(first, time_limit, self.copies.keep)
        self._stack.callback(self.editor.close)

    def close(self):
        self._stack.close()

    @property
    def state(self):
        return self.editor.settled().result()

    @property
    def scenario(self):
        return self.state.draft.scenario

    @property
    def warnings(self):
        return "\n".join(messages.status(self.state)["warnings"])

    def send(self, **request):
        """Queue an edit without waiting for it."""
        return self.editor.edit(change_for(request, self.store, self.copies))

    def do(self, **request):
        return self.send(**request).result().draft.scenario

    def new(self, width=400, height=300, name="Yard", spacing=None):
        self.do(new=name, width=str(width), height=str(height))
        if spacing:
            self.enter("mesh.spacing", str(spacing))
        return self

    def draw(self, tool, *points, **fields):
        """Click some points with a tool, and type in the new object's fields."""
        before = {tag.identity for _, _, tag in self.state.draft.objects()}
        self.do(add=tool, points=[list(point) for point in points], pixel=0.5)
        new = [t.identity for _, _, t in self.state.draft.objects() if t.identity not in before]
        for key, text in fields.items():
            self.enter(f"@.{key}", text, new[0])
        return new[0] if new else None

    def enter(self, key, content, of=None):
        return self.do(
            enter=key, of=self.identity(of) if isinstance(of, str) else of, content=content
        )

    def drag(self, name, start, end, verb="move", pixel=0.5):
        return self.do(**{verb: self.identity(name)}, start=start, end=end, pixel=pixel)

    def identity(self, name):
        draft = self.state.draft
        named = (tag for ref, _, tag in draft.objects() if ref.name_in(draft.scenario) == name)
        return next(named).identity

    def part(self, name):
        draft = self.state.draft
        return draft.existing(self.identity(name)).part_of(draft.scenario)

    def preview(self, files, choices=None, role="any"):
        """The preview of some files, given as their content by their names."""
        sent = [
            (name, own.encode() if isinstance(own, str) else own) for name, own in files.items()
        ]
        name = self.drops.received(sent, role).name
        return self.editor.look(
            lambda state: self.drops.preview(name, choices or {}, state)
        ).result()

    def drop(self, files, choices=None, role="any"):
        """Preview some files and import them, and give all that the preview said."""
        shown = self.preview(files, choices, role)
        assert shown["canApply"], told(shown, "faults")
        attempt, name = self.drops.attempt(shown["drop"], choices or {}), shown["drop"]
        self.editor.edit(lambda d, w: attempt.into(self.drops.as_previewed(name, d), w)).result()
        return told(shown)

    def solved(self):
        return answer(self.state.world, "auto", RunControl())


def told(shown, *keys):
    """The lines of a preview, each after the title of its row."""
    rows = [*shown["rows"], shown["overall"]]
    keys = keys or ("faults", "warnings", "notes")
    return "\n".join(
        f"{r.get('title', '')} | {line}" for r in rows for key in keys for line in r[key]
    )
