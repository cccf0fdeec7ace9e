import ast
import os
import warnings
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import rasterio
import shapely

import sidestep
from sidestep.world import build_world, reuse, site_cache
from sidestep.world.sensing import footprints
from sidestep.world.sight import line_of_sight, viewshed
from tests.readers import maps
from tests.readers.maps import at, write_geojson, write_raster
from tests.world import plain

pytestmark = pytest.mark.filterwarnings("ignore::sidestep.InputWarning")

X, Y = np.meshgrid(np.arange(100.0), np.arange(100.0))
HILLS = 8 * np.sin(X / 7) * np.cos(Y / 9)
WALL = {"line": [[3.2, 1], [3.2, 8]], "height": 5}
WALLED = {"obstacles": [WALL], "sensors": [{"at": [5, 5], "radius": 4}], "target": [9, 0]}


@pytest.fixture
def traced(monkeypatch):
    """Counts the batches of rays and the sweeps of viewsheds, from an empty cache."""
    counts = Counter()

    def count(owner, name, what):
        function = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *args: counts.update([what]) or function(*args))

    count(line_of_sight.Sight, "sees", "rays")
    count(viewshed, "_viewshed", "viewsheds")
    site_cache.clear()
    return counts


def on_hills(folder, target):
    return maps.scenario(
        folder,
        terrain={},
        mesh={"spacing": 20},
        travel={"speed": 1},
        agents=[{"name": "a", "start": at(50, 50)}],
        target=at(*target),
        sensors=[{"at": at(500, 300), "radius": 200, "probability": 0.2}],
        detection={"model": "probabilistic", "threshold": 1, "look_every": "30 s"},
    )


def assert_as_if_cold(world):
    cold = plain.cold(world.scenario)
    assert (world.step_seconds, world.problem.target) == (cold.step_seconds, cold.problem.target)
    for name in ("graph", "coverage", "looks"):
        pairs = zip(getattr(world.problem, name), getattr(cold.problem, name), strict=True)
        assert all(np.array_equal(ours, theirs) for ours, theirs in pairs)


def test_other_targets_trace_nothing_even_where_they_pick_another_step(tmp_path, traced):
    write_raster(tmp_path / "dem.tif", HILLS)
    first = build_world(on_hills(tmp_path, (900, 900)))
    assert set(traced) == {"rays", "viewsheds"}
    traced.clear()
    others = [build_world(on_hills(tmp_path, at)) for at in [(90, 90), (500, 310), (880, 900)]]
    assert not traced
    assert {world.step_seconds for world in others} > {first.step_seconds}
    for world in others:
        assert (world.site is first.site) == (world.step_seconds == first.step_seconds)
        assert_as_if_cold(world)


@pytest.mark.parametrize("step_seconds", [None, 0.05])
def test_no_target_sweeps_a_viewshed_again_though_it_needs_a_vertex_or_a_step(step_seconds, traced):
    closet = {"polygon": [[6.1, 0.2], [6.4, 0.2], [6.4, 0.5], [6.1, 0.5]], "delay": "1 s"}
    marsh = {"polygon": [[0, 2], [40, 2], [40, 9], [0, 9]], "factor": 0.93}
    fields = WALLED | {"obstacles": [WALL, closet], "mesh": {"size": [60, 12]}}
    fields |= {"travel": {"speed": 1, "zones": [marsh]}, "step_seconds": step_seconds}
    worlds = [plain.world(**fields)]
    assert traced.pop("viewsheds")
    worlds += [plain.world(**fields | {"target": at}) for at in ([6.2, 0.3], [60, 0])]
    assert not traced["viewsheds"]
    assert step_seconds or len({world.step_seconds for world in worlds}) > 1
    assert len(worlds[1].ground.added) > len(worlds[0].ground.added)
    for world in worlds:
        assert_as_if_cold(world)


def test_every_field_is_in_a_key_or_is_read_afresh():
    """A new field belongs in a key if the ground or what a sensor sees depends on it."""
    in_keys = {*reuse._SURVEY_FIELDS, "travel", "step_seconds", "links", "sensors", "detection"}
    in_keys |= {"target", "exit", "agents"}
    afresh = {"task", "response", "knockout", "confusion", "budget", "single_agent", "goal"}
    afresh |= {"start_time"}
    unread = {"version", "name", "underlay", "candidates", "upgrades"}
    assert sidestep.Scenario.model_fields.keys() == in_keys | afresh | unread
    in_keys = {*footprints.VIEW_FIELDS, "probability", "look_every", "line", "part_of"}
    afresh = {"name", "knockout_area", "cycle", "patrol", "phase"}  # poses have keys of their own
    assert sidestep.Sensor.model_fields.keys() == in_keys | afresh


def test_a_second_solve_with_another_target_traces_nothing(traced):
    scenario = plain.scenario(**WALLED, travel={"speed": 1})
    sidestep.solve(scenario)
    assert traced.pop("viewsheds")
    assert sidestep.solve(sidestep.changed(scenario, {"target": [11, 0]})).status == "optimal"
    assert not traced["viewsheds"]


def test_an_earlier_world_serves_where_the_cache_is_too_small(traced, monkeypatch):
    monkeypatch.setattr(reuse, "MOST_CACHED_BYTES", 1_000)
    first = plain.world(**WALLED)
    assert not site_cache.recent()
    second = build_world(plain.scenario(**WALLED | {"target": [5, 5]}), like=first)
    assert second.site is first.site
    assert traced == {"rays": 1}
    assert_as_if_cold(second)


@pytest.mark.parametrize(
    "change",
    [
        {"obstacles.0.height": 0.1},
        {"obstacles.0.delay": "3 s"},
        {"sensors.0.radius": 3},
        {"sensors.0.height": 90},
        {"detection.margin": 1},
        {"travel.speed": 2},
        {"mesh.spacing": 1.1},
        {"sensors.1.line": [[7.2, 0], [7.2, 9]]},
        {"sensors.2.part_of": "gate"},
        {"links.0.to": [8, 8]},
        {"links.0.time": "9 s"},
        {"links.0.probability": 1},
    ],
)
def test_what_has_changed_is_built_again(change):
    fence = {"name": "fence", "line": [[9.2, -1], [9.2, 12]], "delay": "2 s"}
    gate = {"name": "gate", "line": [[9.2, 3], [9.2, 3.1]], "delay": "1 s"}
    before = plain.world(
        obstacles=[WALL, fence, gate],
        sensors=[*WALLED["sensors"], {"line": [[1.2, 0], [1.2, 9]]}, {"part_of": "fence"}],
        links=[{"from": [0, 0], "to": [5, 0], "time": "3 s"}],
        target=[9, 0],
        travel={"speed": 1},
    )
    after = build_world(sidestep.changed(before.scenario, change), like=before)
    assert after.site is not before.site
    assert_as_if_cold(after)


def test_a_changed_file_is_read_again(tmp_path):
    write_raster(tmp_path / "dem.tif", HILLS)
    before = build_world(on_hills(tmp_path, (900, 900)))
    write_raster(tmp_path / "dem.tif", 0 * HILLS)
    assert not np.nanmax(build_world(before.scenario, like=before).ground.elevation)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_a_raster_is_read_again_when_the_file_that_places_it_changes(tmp_path):
    profile = {"width": 100, "height": 100, "count": 1, "dtype": "float64"}
    with rasterio.open(tmp_path / "dem.tif", "w", **profile) as raster:
        raster.write(X, 1)
    data = {
        "terrain": {"elevation": "dem.tif"},
        "mesh": {"spacing": 50},
        "agents": [{"name": "a", "start": [50, 50]}],
        "target": [250, 50],
    }

    def ground_of_width(width):
        corners = [(0, 0), (0, 1), (1, 0), (1, 1)]
        ties = (
            f'({x * width},{(1 - y) * width}) ({x * 100},{y * 100}) Label "p"' for x, y in corners
        )
        table = 'Definition Table\nType "RASTER"\n' + ",\n".join(ties)
        (tmp_path / "dem.tab").write_text(f"!table\n{table}\n", encoding="utf-8")
        return build_world(sidestep.Scenario.from_dict(data, folder=tmp_path)).ground

    assert [ground_of_width(width).basemap.extent[2] for width in (400, 800)] == [400, 800]


def test_the_name_of_a_file_need_not_be_in_utf_8(tmp_path):
    try:
        file = write_geojson(
            tmp_path / os.fsdecode(b"mur\xe9.geojson"), [shapely.LineString(WALL["line"])]
        )
    except (OSError, UnicodeError):
        pytest.skip("this file system has no such names")
    scenario = plain.scenario(**WALLED | {"obstacles": [{"file": str(file), "height": 5}]})
    world = build_world(scenario)
    assert plain.edges(world.problem.graph) == plain.edges(plain.world(**WALLED).problem.graph)
    assert build_world(scenario).site is world.site


def test_every_warning_is_given_each_time():
    bow_tie = {"at": [5, 5], "polygon": [[4, 4], [8, 8], [8, 4], [4, 8]]}
    stray = {"line": [[90, 90], [91, 91]], "delay": 3}
    fields = {"obstacles": [WALL, stray], "sensors": [bow_tie], "travel": {"speed": 1}}
    scenario, given = plain.scenario(**fields, step_seconds=0.7), []
    site_cache.clear()
    for change in [{}, {"target": [9, 0]}, {"sensors.0.name": "renamed"}]:
        changed = sidestep.changed(scenario, change)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            build_world(changed)
        given.append({str(each.message) for each in caught})
    assert len(given[0]) == 3
    assert given[0] == given[1] == given[2]


def test_threads_may_build_on_one_ground_at_once():
    sensors = [[{"at": [5, y], "radius": 4}] for y in range(1, 9)]
    scenarios = [plain.scenario(**WALLED | {"sensors": own}) for own in sensors * 2]
    with ThreadPoolExecutor(4) as pool:
        for world in list(pool.map(build_world, scenarios)):
            assert_as_if_cold(world)


def test_each_layer_imports_only_those_before_it():
    layers = ["geometry", "sight", "network", "sensing"]
    for number, layer in enumerate(layers):
        allowed = tuple(f"sidestep.world.{each}." for each in layers[: number + 1])
        paths = list((Path(reuse.__file__).parent / layer).glob("*.py"))
        assert paths
        for path in paths:
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.ImportFrom) and node.module.startswith("sidestep.world"):
                    assert f"{node.module}.".startswith(allowed), f"{path.name}: {node.module}"
