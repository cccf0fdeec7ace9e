"""Seeded runs of edits, undos, drops and restarts, each checked against the command line."""

import json
import random
from contextlib import suppress

import pytest

from sidestep.scenario.schema.base import plain
from sidestep.support.errors import InputError
from sidestep.support.run_control import RunControl
from sidestep.web.editor.attachments import Attachments
from sidestep.web.server.downloads import OnShow, content_of, downloads_for
from sidestep.world import site_cache
from tests.command_line import sidestep
from tests.web import site_files as files
from tests.web.driving import answered

WIDTH, HEIGHT = 100, 80
STEPS = 30


def objects_of(draft):
    return {tag.identity: plain(part) for _, part, tag in draft.objects()}


class User:
    """Each action returns the identities of the objects that it may change."""

    def __init__(self, start, seed):
        self.chance, self._start = random.Random(seed), lambda: start(time_limit=60)
        self.desk = self._start().new(WIDTH, HEIGHT, spacing=5)
        self.desk.draw("target", (50, 40))
        self.desk.draw("fence", (12, 9), (91, 14), (86, 71), (9, 66), (12, 9))
        self.desk.enter("response.time", "20 s")
        self.desk.enter("detection.look_every", "5 s")

    def point(self):
        return [self.chance.uniform(5, WIDTH - 5), self.chance.uniform(5, HEIGHT - 5)]

    def near(self, point, spread=12):
        return [along + self.chance.uniform(-spread, spread) for along in point]

    def pick(self, *kinds):
        return self.chance.choice(list(self.desk.state.draft.objects(*kinds)) or [(None,) * 3])

    def with_its_parts(self, ref):
        state = self.desk.state
        parts = (
            Attachments(state.draft, state.world).parts_on(ref) if ref.kind == "obstacle" else []
        )
        return {state.draft.tag(ref).identity}.union(*map(self.with_its_parts, parts))

    def draw(self):
        first = self.point()
        tool, count = self.chance.choice(
            [("sensor", 2), ("building", 3), ("fence", 3), ("zone", 3), ("link", 2), ("patrol", 3)]
        )
        self.desk.draw(tool, first, *(self.near(first) for _ in range(count - 1)))
        return set()

    def draw_on_a_barrier(self):
        state = self.desk.state
        for host in self.chance.sample(
            barriers := Attachments(state.draft, state.world).barriers, min(len(barriers), 1)
        ):
            start = self.chance.uniform(0, 0.8)
            ends = [
                host.outline.line.interpolate(at, normalized=True).coords[0]
                for at in (start, start + 0.04)
            ]
            self.desk.draw(self.chance.choice(["gate", "line sensor"]), *ends)
        return set()

    def move(self):
        ref, _, tag = self.pick("obstacle", "sensor", "zone", "link", "target")
        touched, start = self.with_its_parts(ref), self.point()
        verb = self.chance.choice(["move", "nudge", "reshape"][: 2 if ref.kind == "target" else 3])
        self.desk.do(**{verb: tag.identity}, start=start, end=self.near(start, 6), pixel=0.1)
        # A building that the target is put in gets a time to cross.
        return touched | (
            {t.identity for t in self.desk.state.draft.tags["obstacle"]}
            if ref.kind == "target"
            else set()
        )

    def move_a_barrier_with_parts(self):
        objects = self.desk.state.draft.objects("obstacle")
        hosts = [(tag, own) for ref, _, tag in objects if len(own := self.with_its_parts(ref)) > 1]
        if not hosts:
            return self.draw_on_a_barrier()
        (tag, touched), start = self.chance.choice(hosts), self.point()
        verb = self.chance.choice(["move", "reshape"])
        self.desk.do(**{verb: tag.identity}, start=start, end=self.near(start, 2), pixel=0.1)
        return touched

    def delete(self):
        ref, _, tag = self.pick("obstacle", "sensor", "zone", "link")
        touched = self.with_its_parts(ref) if ref else set()
        self.desk.do(delete=tag and tag.identity)
        return touched

    def type(self):
        ref, _, tag = self.pick("obstacle")
        key, text = self.chance.choice(
            [("@.delay", "45 s"), ("@.name", f"Wall {self.chance.randrange(99)}")]
        )
        touched = self.with_its_parts(ref) if ref else set()
        self.desk.enter(key, text, tag.identity if tag else 0)
        return touched

    def change_over_time(self):
        ref, part, tag = self.pick("sensor")
        if ref is None:
            return self.draw()
        entries = [("@.cycle", not part.cycle), ("@.patrol", not part.patrol)]
        if part.cycle:
            stage = f"@.cycle.{self.chance.randrange(len(part.cycle))}"
            entries += [("@.stages", True), (f"{stage}.kind", "move"), (f"{stage}.up", False)]
        if part.patrol:
            entries += [("@.patrol.loops", True), ("@.patrol.every", "2 min")]
        self.desk.enter(*self.chance.choice(entries), tag.identity)
        return {tag.identity}

    def switch_travel(self):
        before = self.desk.state.draft
        self.desk.enter("travel", False)
        assert self.desk.enter("travel", True).travel == before.scenario.travel
        return set()

    def undo(self):
        return self._through_history(self.desk.state.past[5:], self.desk.editor.undo)

    def redo(self):
        return self._through_history(self.desk.state.future, self.desk.editor.redo)

    def drop(self):
        x, y = self.point()
        rows = "".join(
            f"P{n},{x / n:.2f},{y:.2f},{10 * n}\n" for n in range(1, self.chance.randrange(2, 4))
        )
        cloister = files.polygon(
            files.box(x - 4, y - 4, x + 4, y + 4), files.box(x - 1, y - 1, x + 1, y + 1)
        )
        wire = files.line([self.point(), self.point()], name="Wire")
        choices = {
            "posts.csv": f"name,x,y,radius\n{rows}",
            "yard.geojson": files.layer(
                cloister, wire, place=lambda *xy: [round(n, 2) for n in xy]
            ),
        }
        drop = dict(self.chance.sample(sorted(choices.items()), self.chance.choice([1, 2])))
        brought = [
            ref
            for ref, _, tag in self.desk.state.draft.objects()
            if tag.origin and tag.origin[0] in drop
        ]
        touched = set().union(*map(self.with_its_parts, brought))
        if self.desk.preview(drop)["canApply"]:
            self.desk.drop(drop)
        return touched

    def restart(self):
        before = self.desk.state.draft
        self.desk.close()
        self.desk = self._start()
        assert self.desk.do(restore=self.desk.copies.latest_earlier) == before.scenario
        return set()

    def _through_history(self, drafts, step):
        if not drafts:
            return set()
        before = objects_of(self.desk.state.draft)
        assert step().result().draft == drafts[-1]
        return set(before)


ACTIONS = {
    User.draw: 4,
    User.draw_on_a_barrier: 3,
    User.move: 4,
    User.move_a_barrier_with_parts: 3,
    User.delete: 1,
    User.type: 1,
    User.change_over_time: 3,
    User.switch_travel: 1,
    User.undo: 2,
    User.redo: 1,
    User.drop: 2,
    User.restart: 1,
}


@pytest.mark.parametrize("seed", range(3))
def test_the_page_agrees_with_the_command_line_and_leaves_other_objects_alone(
    start, tmp_path, monkeypatch, seed
):
    monkeypatch.setattr("sidestep.scenario.study.cache_folder_for", lambda _: tmp_path / "c")
    user, accepted = User(start, seed), 0
    for step, action in enumerate(
        user.chance.choices(list(ACTIONS), list(ACTIONS.values()), k=STEPS)
    ):
        where, before, touched = (
            f"step {step}: {action.__name__}",
            objects_of(user.desk.state.draft),
            set(),
        )
        with suppress(InputError):
            touched, accepted = action(user), accepted + 1
        after = objects_of(user.desk.state.draft)
        assert {i for i in before if before[i] != after.get(i)} <= touched, where

        attachments = Attachments(user.desk.state.draft, user.desk.state.world)
        for ref, part, _ in user.desk.state.draft.objects("obstacle", "sensor"):
            if part.part_of:
                assert attachments.host_of(ref).outline.holds(attachments.line_of(ref), 1e-4), where

        shown, draft = answered(user.desk.editor), user.desk.state.draft
        name = next(iter(downloads_for(draft, None)))
        (tmp_path / name).write_bytes(content_of(name, OnShow(draft), RunControl()))
        site_cache.clear()  # or the command would find the page's own work
        solved = json.loads(sidestep("solve", tmp_path / name, "--json").out)
        assert (solved["status"], solved["time"]) == (shown.status, shown.time), where
        assert solved["ped"] == pytest.approx(shown.ped, abs=1e-12), where
    assert accepted > STEPS * 2 / 3
