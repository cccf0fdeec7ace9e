"""A plan as sightings and stages, and the pictures that show them."""

import itertools
import math

import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import sidestep
from sidestep.output.mpl.charts import draw_timeline
from sidestep.output.scene.map import scene_of
from sidestep.output.scene.timeline import timeline_of
from sidestep.output.text.briefing import Briefing
from sidestep.output.text.sequence import sequence_of, sightings_of
from sidestep.world import build_world

CAMERA = {"name": "camera", "at": [60, 15], "radius": 40, "probability": 0.1}
CONTACT = {"name": "contact", "line": [[170, -5], [170, 35]], "probability": 0.9}


def lane(**changes):
    return sidestep.Scenario.from_dict(
        {
            "mesh": {"spacing": 5, "bounds": [0, 0, 200, 30]},
            "travel": {"speed": "2 m/s"},
            "agents": [{"name": "intruder", "start": [0, 15]}],
            "target": [195, 15],
            "response": {"time": "30 s"},
            "goal": {"objective": "safest"},
            "detection": {"model": "probabilistic", "threshold": 1, "look_every": "5 s"},
            "sensors": [CAMERA, CONTACT],
        }
        | changes
    )


def briefed(scenario):
    return Briefing(build_world(scenario), sidestep.solve(scenario))


def test_the_timeline_shows_a_camera_beside_a_line_sensor_on_one_scale():
    briefing, figure = briefed(lane()), Figure()
    ax, parts = figure.subplots(2)
    draw_timeline(timeline_of(briefing.plan), briefing.units, ax, parts)
    heights = [bar.get_height() for bars in ax.containers for bar in bars]
    assert heights == pytest.approx([briefing.result.interruption, 0.9])
    assert (len(figure.axes), ax.get_ylim()) == (2, (0, 1.05))
    assert "The same, but too late" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_sightings_part_where_it_is_too_late_and_add_up_to_the_replay():
    sensors = [CAMERA, CONTACT | {"line": [[50, -5], [50, 35]]}]
    briefing = briefed(lane(response={"time": "65 s"}, sensors=sensors))
    sightings, replay = sightings_of(briefing.plan), briefing.plan.replay
    kinds = [(each.sensors, each.is_timely) for each in sightings]
    assert kinds == [({0}, True), ({1}, True), ({0}, False)]
    assert sum(each.risk for each in sightings if each.is_timely) == pytest.approx(replay.risk)
    assert sequence_of(briefing)[-1].risk_so_far == pytest.approx(replay.all_team_risks.total)
    assert math.isclose(sightings[1].chance, 0.9)


def test_every_camera_on_one_pole_is_named_legibly(tmp_path):
    names = [f"preset {number}" for number in range(8)]
    figure = Figure((10, 7))
    ax = sidestep.plot(lane(sensors=[CAMERA | {"name": n} for n in names]), ax=figure.subplots())
    figure.savefig(tmp_path / "a.png")
    shown = [text for text in ax.texts if text.get_visible() and text.get_text() in names]
    boxes = [Text.get_window_extent(text) for text in shown]
    assert len(shown) == len(names)
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


def test_a_line_candidate_is_drawn_as_its_line():
    scene = scene_of(build_world(lane(candidates=[CONTACT | {"name": "beam"}])))
    (beam,) = (each for each in scene.features if each.kind == "line candidate")
    assert beam.shape.lines[0].tolist() == CONTACT["line"]
