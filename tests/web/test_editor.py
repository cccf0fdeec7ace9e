import contextlib
import queue
import threading

import pytest

from sidestep.model.result import Result
from sidestep.scenario.model import Scenario
from sidestep.support.errors import InputError
from sidestep.web.editor import questions
from sidestep.web.editor.draft import Draft
from sidestep.web.editor.questions import Question
from sidestep.web.editor.state import Editor
from tests.plans import plan_of
from tests.web.driving import PATIENCE_SECONDS, answered


@pytest.fixture
def editor_of():
    with contextlib.ExitStack() as stack:
        yield lambda data: stack.enter_context(
            contextlib.closing(Editor(Draft.of(Scenario.from_dict(data))))
        )


def setting(changes):
    return lambda draft, world: draft.changed(changes)


def test_a_newer_edit_cancels_the_older_solve_and_its_answer_is_dropped(
    editor_of, field, monkeypatch
):
    solve, controls, release = questions.answer, queue.Queue(), threading.Event()

    def slow_at_first(world, solver, control, wording):
        if world.problem.deadline is not None:
            return solve(world, solver, control)
        controls.put((control, threading.current_thread()))
        release.wait()
        return Result("unknown", reason="late")

    monkeypatch.setattr(questions, "answer", slow_at_first)
    editor = editor_of(field)
    control, older = controls.get(timeout=PATIENCE_SECONDS)
    editor.edit(setting({"goal.deadline": 20}))
    assert control.interrupted
    assert answered(editor).time == 16
    release.set()
    older.join()
    assert answered(editor).time == 16


@pytest.mark.parametrize(("topic", "solver"), [("solve", "answer"), ("options", "options_of")])
def test_each_better_plan_is_shown_while_the_solve_goes_on(
    editor_of, field, monkeypatch, topic, solver
):
    editor = editor_of(field)
    (route,) = plan_of(editor.state.world, answered(editor).agents)
    solve, plans = getattr(questions, solver), queue.Queue()

    def slowly(world, how, control, *wording):
        while plan := plans.get():
            control.show(plan)
        return solve(world, how, control)

    monkeypatch.setattr(questions, "_SECONDS_BETWEEN_PLANS", 0.01)
    monkeypatch.setattr(questions, solver, slowly)
    editor.ask(Question(topic))
    plans.put((route.until(2),))  # of some other problem
    plans.put((route,))
    meanwhile = answered(editor, final=False)
    assert (meanwhile.status, meanwhile.time, meanwhile.reason) == ("feasible", 16, None)
    assert "time limit" not in editor.state.answer.message
    plans.put(None)
    assert answered(editor).status == "optimal"


@pytest.mark.parametrize("topic", ["solve", "frontier", "options"])
def test_the_reason_for_no_plan_names_fields_by_their_labels(editor_of, gate, topic):
    gate["sensors"][0]["radius"] = 30
    editor = editor_of(gate | {"goal": {"min_ped": 0.99}})
    editor.ask(Question(topic))
    result = answered(editor)
    assert result.status == "infeasible"
    assert "a “Least chance unseen” of 0.2" in result.reason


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


def test_a_sensor_carries_its_polygons(desk_on, field):
    triangle = [[9, 9], [11, 9], [10, 11]]
    field["sensors"] = [
        {"at": [10, 10], "polygon": triangle, "knockout_area": {"polygon": triangle}}
    ]
    (sensor,) = desk_on(field).drag("S1", (10, 10), (12.0001, 7)).sensors
    assert sensor.at == (12, 7)
    assert list(sensor.polygon) == list(sensor.knockout_area.polygon) == [(11, 6), (13, 6), (12, 8)]


def test_on_a_graph_an_agent_lands_on_a_named_vertex(desk_on):
    graph = {"vertices": {"a": [0, 0], "b": [5, 0], "c": [9, 0]}, "edges": [["a", "b"], ["b", "c"]]}
    desk = desk_on({"graph": graph, "target": "c", "agents": [{"name": "x", "start": "a"}]})
    assert desk.drag("x", (0, 0), (4, 30)).agents[0].start == "b"
    assert desk.drag("x", (0, 0), (-0.1, 0), "nudge").agents[0].start == "a"
    for needed in ("x", "Target"):
        with pytest.raises(InputError, match="a mission needs"):
            desk.do(delete=desk.identity(needed))
