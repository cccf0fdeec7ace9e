import contextlib
import queue
import threading
from dataclasses import replace

import pytest

from sidestep.model.result import Result
from sidestep.scenario.editing import changed
from sidestep.scenario.model import Scenario
from sidestep.support.errors import InputError
from sidestep.support.watch import Watch
from sidestep.web import editor as editor_module
from sidestep.web import edits
from sidestep.web.editor import Editor
from sidestep.web.edits import Thing
from sidestep.world import build_world
from tests.web.driving import PATIENCE_SECONDS, answered


@pytest.fixture
def editor_of():
    with contextlib.ExitStack() as stack:
        yield lambda data: stack.enter_context(contextlib.closing(Editor(Scenario.from_dict(data))))


def setting(changes):
    return lambda world: changed(world.scenario, changes)


def test_a_newer_edit_cancels_the_older_solve_and_its_answer_is_dropped(
    editor_of, field, monkeypatch
):
    solve, watches, release = editor_module.answer, queue.Queue(), threading.Event()

    def slow_at_first(world, solver, watch):
        if world.problem.deadline is not None:
            return solve(world, solver, watch)
        watches.put((watch, threading.current_thread()))
        release.wait()
        return Result("unknown", reason="late")

    monkeypatch.setattr(editor_module, "answer", slow_at_first)
    editor = editor_of(field)
    watch, older = watches.get(timeout=PATIENCE_SECONDS)
    editor.edit(setting({"goal.deadline": 20}))
    assert watch.interrupted
    assert answered(editor).time == 16
    release.set()
    older.join()
    assert answered(editor).time == 16


def test_a_hard_scenario_shows_a_brief_look_while_the_solve_goes_on(editor_of, field, monkeypatch):
    solve, release = editor_module.answer, threading.Event()

    def needs_time(world, solver, watch):
        if watch.stopped():
            return replace(solve(world, solver, Watch()), status="feasible", bound=15)
        release.wait()
        return solve(world, solver, watch)

    monkeypatch.setattr(editor_module, "_BRIEF_LOOK_SECONDS", 0)
    monkeypatch.setattr(editor_module, "answer", needs_time)
    editor = editor_of(field)
    assert answered(editor, final=False).bound == 15
    assert "No plan takes under 15 steps" in editor.state.answer.message
    release.set()
    assert answered(editor).status == "optimal"


def test_a_refused_edit_changes_nothing(editor_of, field):
    editor = editor_of(field)
    refused = editor.edit(setting({"target": [99, 99]}))
    assert isinstance(refused.exception(), InputError)
    assert (answered(editor).time, editor.state.past) == (16, ())


def test_the_ground_is_reused_until_an_obstacle_changes_it(editor_of, field):
    editor = editor_of(field)
    before = editor.state
    editor.edit(setting({"budget": 2})).result()
    assert editor.state.world.ground is before.world.ground
    assert editor.state.areas[0] is before.areas[0]
    editor.edit(setting({"detection.margin": 1})).result()
    assert editor.state.areas[0] is not before.areas[0]
    editor.edit(setting({"obstacles": [{"line": [[9.2, -1], [9.2, 20]]}]})).result()
    assert answered(editor).status == "infeasible"


def test_a_sensor_carries_its_polygons(field):
    triangle = [[9, 9], [11, 9], [10, 11]]
    field["sensors"] = [
        {"at": [10, 10], "polygon": triangle, "knockout_area": {"polygon": triangle}}
    ]
    world = build_world(Scenario.from_dict(field))
    sensor = edits.moved(world, Thing("sensor"), (10, 10), (12.0001, 7)).sensors[0]
    assert sensor.at == (12, 7)
    assert list(sensor.polygon) == list(sensor.knockout_area.polygon) == [(11, 6), (13, 6), (12, 8)]


def test_on_a_graph_an_agent_lands_on_a_named_vertex():
    graph = {"vertices": {"a": [0, 0], "b": [5, 0], "c": [9, 0]}, "edges": [["a", "b"], ["b", "c"]]}
    data = {"graph": graph, "target": "c", "agents": [{"name": "x", "start": "a"}]}
    world = build_world(Scenario.from_dict(data))
    assert edits.moved(world, Thing("agent"), (0, 0), (4, 30)).agents[0].start == "b"
    for needed in (Thing("agent"), Thing("target")):
        with pytest.raises(InputError, match="a mission needs"):
            edits.deleted(world, needed)
