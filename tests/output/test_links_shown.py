"""Links, parts of barriers and alarmed edges, wherever a result is shown."""

import csv
import json
from xml.etree import ElementTree

import pyogrio.raw
import pytest
import rasterio
import shapely

import sidestep
from sidestep.analysis.advice import remedies
from sidestep.output.gis import write_gis
from sidestep.output.scene.map import scene_of
from sidestep.output.text.assumptions import assumptions
from sidestep.output.text.briefing import Briefing
from sidestep.output.text.inspection import inspection, inspection_text
from sidestep.output.text.route_card import legs_of
from sidestep.support.run_control import RunControl
from sidestep.world import build_world
from tests.readers.maps import UTM, at
from tests.world import plain

pytestmark = pytest.mark.filterwarnings("error::sidestep.InputWarning")

BY_CHANCE = {"model": "probabilistic", "threshold": 1, "look_every": "5 s"}


def solved(scenario):
    return Briefing(build_world(scenario), sidestep.solve(scenario))


@pytest.fixture(scope="module")
def compound():
    """A fence with a cable and a gate, and a culvert that passes under both it and a camera."""
    fence = [at(20, 10), at(70, 10), at(70, 50), at(20, 50)]
    culvert = {"name": "culvert", "from": at(10, 30), "to": at(50, 30), "time": "1 min"}
    return solved(
        plain.scenario(
            crs=UTM,
            mesh={"spacing": 4, "directions": 6, "bounds": [*at(0, 0), *at(80, 60)]},
            travel={"speed": 2},
            step_seconds=0.1,
            agents=[{"name": "a", "start": at(2, 20)}],
            target=at(60, 40),
            task="20 s",
            response={"time": "10 s"},
            goal={"objective": "safest"},
            obstacles=[
                {"name": "fence", "polygon": fence, "delay": "40 s"},
                {
                    "name": "gate",
                    "part_of": "fence",
                    "line": [at(40, 10.3), at(46, 10.3)],
                    "delay": "5 s",
                },
            ],
            links=[culvert | {"back": False, "probability": 0.1}],
            sensors=[
                {"name": "cable", "part_of": "fence", "probability": 0.8},
                {"name": "contact", "part_of": "gate", "probability": 0.9},
                {"name": "camera", "at": at(32, 30), "radius": 8, "probability": 0.5},
            ],
            detection=BY_CHANCE,
        )
    )


@pytest.fixture(scope="module")
def corridor():
    """An alarmed edge with a bend, and then a link that passes under a camera."""
    vertices = {"a": [0, 0], "b": [40, 0], "c": [80, 0], "d": [120, 0], "e": [60, 8]}
    edges = [{"from": "a", "to": "b", "via": [[20, 20]], "probability": 0.25}, ["c", "d", 2]]
    return solved(
        plain.scenario(
            graph={"vertices": vertices, "edges": edges},
            links=[{"from": "b", "to": "c", "time": 4, "back": 6}],
            agents=[{"name": "x", "start": "a"}],
            target="d",
            sensors=[{"at": [60, 0], "radius": 10, "probability": 0.5}],
            detection={"model": "probabilistic", "threshold": 1},
        )
    )


def test_the_itinerary_names_links_and_alarms(compound, corridor):
    (taken,) = (event for event in compound.itineraries[0].events if event.kind == "link")
    assert taken.words.startswith("takes the culvert from [")
    assert taken.words.endswith("in 1 min, past its alarm")
    assert compound.result.ped == pytest.approx(0.9)
    assert "crosses" not in compound.as_text()
    assert [(event.step, event.words) for event in corridor.itineraries[0].events[1:3]] == [
        (1, "passes the alarm on the edge from a to b"),
        (1, "takes link L1 from b to c, in 4 steps"),
    ]


def test_a_link_is_a_leg_of_its_own(compound):
    (leg,) = (leg for leg in legs_of(compound) if "culvert" in " ".join(leg.events))
    assert (leg.arrival - leg.departure, leg.bearing) == (600, None)
    assert leg.risk == pytest.approx(-compound.result.log_ped)


def test_the_assumptions_and_the_inspection_give_their_terms(compound, corridor):
    assert "culvert (1 min, one way, alarm 10%)" in dict(assumptions(compound.world))["Links"]
    told = dict(assumptions(corridor.world))
    assert "L1 (4 steps, 6 steps back)" in told["Links"]
    assert "an alarm on 1 edge" in told["Sensors"]
    assert inspection(corridor.world, [])["links"] == [
        {
            "name": "L1",
            "from": [40, 0],
            "to": [80, 0],
            "steps": 4,
            "steps_back": 6,
            "probability": 0,
        }
    ]
    rows = [line.split() for line in inspection_text(compound.world, []).splitlines()]
    assert next(row for row in rows if row[:1] == ["contact"])[:3] == ["contact", "gate", "0.9"]


def test_the_map_has_links_alarms_and_parts_where_they_are(compound, corridor):
    features = {f.name: f for f in scene_of(compound.world).features}
    lengths = {name: shapely.MultiLineString(f.shape.lines).length for name, f in features.items()}
    assert [features[name].kind for name in ("gate", "culvert")] == ["gate", "link"]
    assert (lengths["cable"], lengths["contact"]) == pytest.approx((174, 6), abs=0.2)
    link, edge = scene_of(corridor.world).features
    assert (link.note, edge.note) == ("4 steps, 6 steps back", "alarm 25%")
    assert edge.shape.lines[0].tolist() == [[0, 0], [20, 20], [40, 0]]


def written(briefing, path):
    write_gis(briefing.world, [briefing.result], path)
    return path


def layer(path, name):
    about, _, shapes, columns = pyogrio.raw.read(path, layer=name)
    rows = zip(shapely.from_wkb(shapes), *columns, strict=True)
    return [dict(zip(["shape", *about["fields"]], row, strict=True)) for row in rows]


def test_a_geopackage_has_layers_for_them(compound, corridor, tmp_path):
    path = written(compound, tmp_path / "a.gpkg")
    (link,) = layer(path, "links")
    assert (link["name"], link["seconds"], link["probability"]) == ("culvert", 60, 0.1)
    assert link["shape"].hausdorff_distance(shapely.LineString([at(10, 30), at(50, 30)])) < 3
    assert [line["part_of"] for line in layer(path, "sensor_lines")] == ["fence", "gate"]
    (taken,) = layer(path, "crossings")
    assert (taken["name"], taken["last_step"] - taken["step"]) == ("a: takes the culvert", 600)
    (edge,) = layer(written(corridor, tmp_path / "b.gpkg"), "alarmed_edges")
    assert (edge["name"], edge["probability"]) == ("a to b", 0.25)


def test_every_other_vector_format_has_the_link(compound, corridor, tmp_path):
    features = json.loads(written(compound, tmp_path / "a.geojson").read_text())["features"]
    (line,) = (f["geometry"] for f in features if f["properties"]["layer"] == "links")
    (west, south), (east, north) = line["coordinates"]
    gpx = ElementTree.parse(written(compound, tmp_path / "a.gpx"))
    ends = [[float(end.get(key)) for key in ("lon", "lat")] for end in gpx.iterfind(".//{*}rtept")]
    assert ends == [pytest.approx([west, south]), pytest.approx([east, north])]
    folders = ElementTree.parse(written(compound, tmp_path / "a.kml")).iterfind(".//{*}Folder")
    (links,) = (folder for folder in folders if folder.findtext("{*}name") == "links")
    assert links.findtext("{*}Placemark/{*}name") == "culvert"
    with written(corridor, tmp_path / "b.csv").open() as stream:
        assert [row["link"] for row in csv.DictReader(stream)] == ["", "", *["L1"] * 4, "", ""]


def test_the_risk_raster_has_alarms_where_they_are_met(compound, corridor, tmp_path):
    ground = compound.world.ground
    entrance, outlet = ground.frame.to_user(ground.network.points(ground.link_ends[0])).tolist()
    with rasterio.open(written(compound, tmp_path / "a.tif")) as raster:
        found = [
            v for (v,) in raster.sample([entrance, outlet, at(43, 10), at(60, 10), at(15, 30)])
        ]
    assert found == pytest.approx([0.1, 0, 0.9, 0.8, 0])
    with rasterio.open(written(corridor, tmp_path / "b.tif")) as raster:
        found = [v for (v,) in raster.sample([(10, 10), (60, 0), (100, 0)])]
    assert found == pytest.approx([0.25, -1, 0])


def test_alarms_that_meet_do_not_add_up_and_a_links_name_stays_text(tmp_path):
    edges = [{"from": "a", "to": end, "probability": p} for end, p in [("b", 0.2), ("c", 0.5)]]
    briefing = solved(
        plain.scenario(
            graph={
                "vertices": {"a": [0, 0], "b": [9, 0], "c": [0, 9], "d": [9, 9]},
                "edges": edges,
            },
            links=[{"name": "=1+1", "from": "b", "to": "d", "time": 1}],
            agents=[{"name": "x", "start": "a"}],
            target="d",
            detection={"model": "probabilistic"},
        )
    )
    with rasterio.open(written(briefing, tmp_path / "a.tif")) as raster:
        assert [v for (v,) in raster.sample([(0, 0), (5, 0)])] == pytest.approx([0.5, 0.2])
    assert written(briefing, tmp_path / "a.csv").read_text().endswith(",'=1+1\n")


def test_the_advice_is_to_close_or_alarm_the_link_that_is_taken(compound):
    found = remedies(compound.world, compound.result, RunControl())
    tried = {remedy.words: remedy.result for remedy in found}
    assert tried["Close the culvert"].ped == pytest.approx(0.2)
    assert tried["Fit the culvert with an alarm that catches 90% of passages"].ped == pytest.approx(
        0.2
    )


@pytest.mark.parametrize("name", ["a.svg", "a.html"])
def test_pictures_and_reports_are_made(corridor, tmp_path, name):
    path = tmp_path / name
    sidestep.save(corridor.world.scenario, corridor.result, path)
    assert "Alarmed edge" in path.read_text()
