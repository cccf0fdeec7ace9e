import math
import xml.etree.ElementTree as ET

import numpy as np
import pytest
from matplotlib.figure import Figure

import sidestep
from sidestep import examples
from sidestep.model.replay import step_risk
from sidestep.output.charts import save_frontier
from sidestep.output.plot import plot, save_map
from sidestep.output.raster import detection_chance
from sidestep.output.scene import scene_of
from sidestep.output.timeline import timeline_of
from sidestep.scenario.editing import changed
from sidestep.scenario.reading import parse
from sidestep.world import build_world


def example(name, tmp_path, /, **changes):
    scenario = parse(examples.text(name).encode(), name, tmp_path)
    return changed(scenario, changes) if changes else scenario


def words_in(svg):
    """Matplotlib draws glyphs as paths, and notes each text in a comment."""
    parser = ET.XMLParser(target=ET.TreeBuilder(insert_comments=True))
    return [node.text.strip() for node in ET.parse(svg, parser).iter(ET.Comment)]


@pytest.mark.parametrize(("name", "magic"), [("a.png", b"\x89PNG"), ("a.PDF", b"%PDF")])
def test_the_extension_picks_the_format(tmp_path, name, magic):
    scenario = example("starter", tmp_path)
    save_map(build_world(scenario), [sidestep.solve(scenario)], tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(magic)


def test_a_team_is_drawn_with_each_part_and_a_timeline(tmp_path):
    scenario = example("river", tmp_path)
    save_map(build_world(scenario), [sidestep.solve(scenario)], tmp_path / "a.svg")
    expected = {"runner", "scout (helps)", "Knockout", "Sensor knocked out", "Step", "Proven best."}
    assert expected <= set(words_in(tmp_path / "a.svg"))


def test_an_infeasible_result_is_drawn_with_its_reason(tmp_path):
    scenario = example("river", tmp_path, single_agent=True)
    save_map(build_world(scenario), [sidestep.solve(scenario)], tmp_path / "a.svg")
    words = words_in(tmp_path / "a.svg")
    assert any("No plan exists" in line for line in words)
    assert "Step" not in words


def test_names_stay_text(tmp_path):
    names = {"agents.0.name": "_hidden", "agents.1.name": r"$\oops{$", "name": r"$\no{$"}
    scenario = example("river", tmp_path, **names)
    result = sidestep.solve(scenario)
    figure = Figure()
    ax = plot(scenario, result, figure.subplots())
    figure.savefig(tmp_path / "own.svg")
    assert [text.get_text() for text in ax.get_legend().get_texts()][:2] == [
        "_hidden",
        r"$\oops{$ (helps)",
    ]
    save_map(build_world(scenario), [result], tmp_path / "a.svg")
    assert r"$\oops{$" in words_in(tmp_path / "a.svg")
    save_frontier({"_one": [result], r"$\oops{$": []}, tmp_path / "b.svg")
    assert {"_one", r"$\oops{$ (no plan)"} <= set(words_in(tmp_path / "b.svg"))


@pytest.mark.parametrize("size", [[0, 0], [40, 0], [0, 40]])
def test_thin_meshes_are_drawn(tmp_path, size):
    data = {"mesh": {"size": size}, "target": [0, 0], "agents": [{"name": "a", "start": [0, 0]}]}
    scenario = sidestep.Scenario.from_dict(data)
    save_map(build_world(scenario), [sidestep.solve(scenario)], tmp_path / "a.svg")
    assert "0 steps, PED 1" in words_in(tmp_path / "a.svg")


@pytest.mark.parametrize("threshold", [1, 2, 3])
def test_the_heat_map_agrees_with_the_replay(tmp_path, threshold):
    changes = {"detection.threshold": threshold, "detection.looks_per_step": 0.5}
    problem = build_world(example("small-confusion", tmp_path, **changes)).problem
    vertices = np.arange(problem.vertex_count, dtype=np.int32)
    expected = [-math.expm1(-step_risk(problem, vertex)) for vertex in vertices]
    assert max(expected) > 0
    assert detection_chance(problem, vertices) == pytest.approx(expected)


def test_the_image_lies_where_the_sensors_overlap():
    scenario = sidestep.Scenario.from_dict(
        {
            "mesh": {"size": [1000, 1000], "spacing": 2, "origin": [100, -50]},
            "target": [100, -50],
            "agents": [{"name": "a", "start": [100, -50]}],
            "sensors": [{"at": [500, 1200], "radius": 100}, {"at": [600, 1200], "radius": 100}],
        }
    )
    scene = scene_of(build_world(scenario))
    xs, ys = scene.backdrop.pixels.axes
    rows, columns = np.nonzero(scene.risk)
    assert (xs[columns].min(), xs[columns].max()) == pytest.approx((500, 600), abs=4)
    assert ys[rows].mean() == pytest.approx(1200, abs=2)


def test_a_story_ends_on_the_ped_of_its_result(tmp_path):
    scenario = example("small-confusion", tmp_path)
    result = sidestep.solve(scenario)
    timeline = timeline_of(build_world(scenario), result)
    assert len(timeline.peds) == result.time + 1
    assert timeline.peds[-1] == pytest.approx(result.ped) == np.prod(1 - timeline.chances)
