import math
import xml.etree.ElementTree as ET
from itertools import combinations

import numpy as np
import pytest
import shapely
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

import sidestep
from sidestep import examples
from sidestep.model.replay import step_risk
from sidestep.output.mpl.charts import save_frontier
from sidestep.output.mpl.plot import draw_map, plot, save_map
from sidestep.output.scene import style
from sidestep.output.scene.map import scene_of
from sidestep.output.scene.raster import detection_chance
from sidestep.output.scene.timeline import timeline_of
from sidestep.planning.results import evaluation_of
from sidestep.scenario.editing import changed_quietly
from sidestep.scenario.io.reading import parse
from sidestep.world import build_world
from tests.analysis.missions import lane, roads, yard
from tests.readers import maps


def example(name, tmp_path, /, **changes):
    scenario = parse(examples.text(name).encode(), name, tmp_path)
    return changed_quietly(scenario, changes) if changes else scenario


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
    xs, ys = scene.ground_layer.pixels.axes
    rows, columns = np.nonzero(scene.risk)
    assert (xs[columns].min(), xs[columns].max()) == pytest.approx((500, 600), abs=4)
    assert ys[rows].mean() == pytest.approx(1200, abs=2)


def test_a_story_ends_on_the_ped_of_its_result(tmp_path):
    scenario = example("small-confusion", tmp_path)
    result = sidestep.solve(scenario)
    timeline = timeline_of(evaluation_of(build_world(scenario), result.agents))
    assert len(timeline.peds) == result.time + 1
    evaded = np.prod([1 - sighting.chance for sighting in timeline.sightings])
    assert timeline.peds[-1] == pytest.approx(result.ped) == evaded


@pytest.mark.parametrize("size", [[20, 20], [60, 8], [8, 60]])
def test_the_legend_stays_inside_a_figure_of_our_own(size):
    from matplotlib import pyplot

    scenario = yard(mesh={"size": size, "spacing": 12}, obstacles=[])
    ax = plot(scenario, sidestep.solve(scenario))
    ax.figure.canvas.draw()
    box, frame = ax.get_legend().get_window_extent(), ax.figure.bbox
    as_in_a_notebook = ax.figure.get_tightbbox().transformed(ax.figure.dpi_scale_trans)
    pyplot.close(ax.figure)
    assert frame.contains(*box.min)
    assert frame.contains(*box.max)
    assert as_in_a_notebook.padded(1).contains(*box.max)


def test_a_site_is_drawn_with_all_its_parts(tmp_path):
    mud = {"name": "mud", "polygon": [[20, 20], [30, 20], [30, 30]], "factor": 0.5}
    scenario = yard(travel={"speed": 1, "zones": [mud]}, candidates=[{"at": [30, 40], "radius": 9}])
    world = build_world(scenario)
    assert [(feature.kind, feature.name) for feature in scene_of(world).features] == [
        ("slow", "mud"),
        ("late", ""),
        ("entry", "intruder"),
        ("barrier", "fence"),
        ("barrier", "vault"),
        ("gate", "gate"),
        ("gate", "door"),
        ("line sensor", "cable"),
    ]
    save_map(world, [sidestep.solve(scenario)], tmp_path / "a.svg")
    expected = {"Response comes too late", "Candidate", "Gate or door", "Seconds"}
    assert expected <= set(words_in(tmp_path / "a.svg"))
    on_map = {text.get_text() for text in plot(scenario, None, Figure().subplots()).texts}
    assert {"fence, 30 s", "N", "20 m"} <= on_map


@pytest.mark.parametrize(("exit", "edge"), [(None, 6.5), ([12, 0], 8.5)])
def test_the_late_ground_is_where_the_rest_takes_less_than_the_response(exit, edge):
    scenario = lane(
        mesh={"size": [20, 4]},
        task=2,
        exit=exit,
        response={"time": 6},
        sensors=[{"at": [1, 0], "radius": 1}],
    )
    (late,) = scene_of(build_world(scenario)).features
    assert shapely.Polygon(late.shape.polygons[0][0]).bounds[0] == pytest.approx(edge)


def test_one_way_and_bent_edges_are_drawn_as_they_run():
    edges = [
        {"from": "t", "to": "s", "back": False},
        {"from": "s", "to": "t", "time": 2, "via": [[5, 4]]},
    ]
    scenario = roads(graph={"vertices": {"s": [0, 0], "t": [10, 0]}, "edges": edges})
    world = build_world(scenario)
    ground_layer = scene_of(world).ground_layer
    assert (len(ground_layer.edges), ground_layer.arrows.tolist()) == (3, [[5, 0, 180]])
    (route,) = timeline_of(evaluation_of(world, sidestep.solve(scenario).agents)).routes
    assert route.line.tolist() == [[0, 0], [5, 4], [10, 0]]


def test_twelve_directions_leave_open_ground_unshaded(tmp_path):
    maps.write_raster(tmp_path / "dem.tif", np.zeros((100, 100)))
    images = [
        scene_of(build_world(maps.scenario(tmp_path, terrain={}, **fields))).ground_layer.hillshade
        for fields in ({}, {"travel": {"speed": 1}})
    ]
    assert np.array_equal(*images)


def test_under_travel_the_image_shows_a_beam_between_the_vertices():
    beam = {"at": [52, 0], "polygon": [[51, -5], [53, -5], [53, 60], [51, 60]]}
    ground = {"mesh": {"size": [10, 4], "spacing": 10}, "travel": {"speed": 1}}
    scene = scene_of(build_world(lane(**ground, sensors=[beam])))
    xs = scene.ground_layer.pixels.axes[0][scene.risk.any(axis=0)]
    assert (xs.min(), xs.max()) == pytest.approx((51, 53), abs=0.3)


def test_the_late_ground_stops_at_a_wall():
    (late,) = (each for each in scene_of(build_world(yard())).features if each.kind == "late")
    assert max(ring[:, 0].max() for ring, *_ in late.shape.polygons) <= 78


def test_an_underlay_lies_where_the_scenario_puts_it(tmp_path):
    Image.new("RGB", (4, 2), "red").save(tmp_path / "plan.png")
    data = lane().to_dict() | {"underlay": {"file": "plan.png", "bounds": [1, -2, 9, 2]}}
    ax = plot(sidestep.Scenario.from_dict(data, folder=tmp_path), None, Figure().subplots())
    assert list(ax.images[0].get_extent()) == [1, 9, -2, 2]


def test_labels_never_overprint_and_every_new_sensor_is_numbered(tmp_path):
    poles = [[40 + 6 * (n // 2), 50] for n in range(24)]
    sensors = [
        {"name": f"inner pole {n} facing 180", "at": at, "radius": 9} for n, at in enumerate(poles)
    ]
    fields = {"mesh": {"bounds": [0, 0, 300, 200], "spacing": 10}, "sensors": sensors}
    mission = {"target": [280, 100], "agents": [{"name": "intruder", "start": [0, 100]}]}
    world = build_world(sidestep.Scenario.from_dict(fields | mission))
    with style.picture(tmp_path / "map.png", (9, 6)) as figure:
        draw_map(world, [], ax := figure.subplots(), highlight=range(16, 24))
    figure.draw_without_rendering()
    shown = [text for text in ax.texts if text.get_visible()]
    boxes = [Text.get_window_extent(text) for text in shown]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert {*"12345678", "intruder"} < {text.get_text() for text in shown}
    assert "8: inner pole 23 facing 180" in ax.get_legend().get_texts()[-1].get_text()


def test_a_name_that_no_font_can_print_is_numbered_for_a_key(tmp_path):
    name = "gate \U000f0001"  # of a private plane, which no ordinary font has
    with style.picture(tmp_path / "map.png", (3, 3)) as figure:
        texts = [figure.text(0.5, 0.5, words) for words in (name, "Süd", f"north\n{name}")]
        assert style.numbered_where_unprintable(figure) == [name]
    assert [text.get_text() for text in texts] == ["[1]", "Süd", "north\n[1]"]
