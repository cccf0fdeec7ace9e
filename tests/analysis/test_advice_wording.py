"""Advice says exactly which change was tried, so that whoever makes it gets the same figure."""

from sidestep.analysis.advice import remedies, what_would_help
from sidestep.planning.solving import solve_world
from sidestep.scenario.model import Scenario
from sidestep.support.run_control import RunControl
from sidestep.world import build_world
from tests.analysis.test_advice import CORRIDOR, advised

CULVERT = {"name": "culvert", "from": "a", "to": "d", "time": 1, "probability": 0.2}


def test_the_loss_of_a_links_alarm_is_not_worded_as_the_loss_of_the_link():
    _, rests_on = advised(links=[CULVERT], response={"time": 0})
    assert [name for name, _ in rests_on.rows] == ["the alarm in the culvert", "eye"]
    rows, _ = advised(links=[CULVERT])
    assert "Put the alarm in the culvert out of action" in rows


def test_a_line_sensor_on_a_wall_is_said_to_guard_its_doors_too():
    wall = {"name": "wall", "line": [[25, -5], [25, 5]], "delay": 3}
    door = {"name": "door", "part_of": "wall", "line": [[25, 2], [25, 3]], "delay": 1}
    by_the_door = {"from": "c", "to": "d", "via": [[24, 2.5], [26, 2.5]], "time": 9}
    graph = CORRIDOR["graph"] | {"edges": [*CORRIDOR["graph"]["edges"], by_the_door]}
    site = {"graph": graph, "obstacles": [wall, door], "response": {"time": 0}}
    world, control = build_world(Scenario.from_dict(CORRIDOR | site)), RunControl()
    best = solve_world(world, "auto", control)
    section = what_would_help(world, best, remedies(world, best, control), [])
    words, outcome = section.rows[1]
    assert words.startswith("Fit wall with a line sensor")
    assert "95% interrupted" in outcome  # an unguarded door would leave it at 50%
    assert "with any doors in it" in section.sentences[-1]
