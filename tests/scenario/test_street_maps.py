"""OpenStreetMap streets, from extracts and from the layers that are made of them.

The map has a direct street of 1,000 m from node 1 to node 2, and a detour of 2,000 m to its north.
"""

import math
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor

import osmium
import pytest
import shapely

from sidestep import InputError, InputWarning, Scenario
from sidestep.readers.vector import osm
from sidestep.readers.vector.layers import read_layer
from tests.readers import maps
from tests.scenario.test_graph_files import steps

pytestmark = pytest.mark.filterwarnings("error::sidestep.InputWarning")

PLACES = {
    1: (0, 0),
    2: (1000, 0),
    3: (0, 500),
    4: (1000, 500),
    5: (500, 0),
    6: (400, 0),
    7: (600, 0),
    8: (500, -100),
    9: (500, 100),
}
STREET = {"highway": "residential"}
SQUARE = {"highway": "pedestrian", "area": "yes"}


def degrees(x, y):
    """On the equator, where a degree has a known length."""
    return round(x / 111_319.49, 7), round(y / 110_574.28, 7)


def tagged(tags):
    return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())


def node(number, place=None, tags=(), more=""):
    lon, lat = degrees(*(place or PLACES[number]))
    return f'<node id="{number}" lon="{lon}" lat="{lat}" {more}>{tagged(dict(tags))}</node>'


def way(number, refs, tags=STREET, more=""):
    nodes = "".join(f'<nd ref="{ref}"/>' for ref in refs)
    return f'<way id="{number}" {more}>{nodes}{tagged(tags)}</way>'


def relation(members, tags):
    ways = "".join(f'<member type="way" ref="{ref}" role="{role}"/>' for ref, role in members)
    return f'<relation id="1">{ways}{tagged(tags)}</relation>'


def extract(folder, *elements, without=()):
    nodes = "".join(node(number) for number in PLACES if number not in without)
    text = f'<osm version="0.6">{nodes}{way(99, [1, 3, 4, 2])}{"".join(elements)}</osm>'
    (folder / "a.osm").write_text(text)
    return folder / "a.osm"


def scenario(path, start=(0, 0), target=(1000, 0), speed=1, graph=(), **fields):
    data = {
        "crs": "EPSG:4326",
        "graph": {"file": path.name, **dict(graph)},
        "travel": {"speed": speed},
        "step_seconds": 1,
        "agents": [{"name": "a", "start": degrees(*start)}],
        "target": degrees(*target),
    }
    return Scenario.from_dict(data | fields, folder=path.parent)


def seconds(path, warning=None, **fields):
    if warning is None:
        return pytest.approx(steps(scenario(path, **fields)) or math.inf, abs=2)
    with pytest.warns(InputWarning, match=warning) as notices:
        time = seconds(path, **fields)
    assert len(notices) == 1
    return time


def as_pbf(path):
    with osmium.SimpleWriter(str(path.with_suffix(".pbf"))) as writer:
        for item in osmium.FileProcessor(str(path)):
            writer.add(item)
    return path.with_suffix(".pbf")


@pytest.mark.parametrize(
    ("tags", "there", "back", "warning"),
    [
        ({"name": "High Street", "lanes": 2, "tiger:cfcc": "A41"}, 1000, 1000, None),
        ({"access": "no"}, 2000, 2000, "closed 1 line with no access"),
        ({"foot": "no"}, 2000, 2000, "closed 1 line with no access"),
        ({"access": "no", "foot": "yes"}, 1000, 1000, None),
        ({"motor_vehicle": "no"}, 1000, 1000, None),
        ({"access": "private"}, 1000, 1000, r"limited access \(private\) as open"),
        ({"oneway:foot": "yes"}, 1000, 2000, None),
        ({"oneway": "yes", "oneway:foot": "no"}, 1000, 1000, None),
        ({"foot:forward": "no"}, 2000, 1000, None),
        ({"junction": "roundabout"}, 1000, 2000, None),
        ({"oneway": "yes;no"}, 1000, 1000, "the value 'yes;no' under 'oneway'"),
        ({"duration": "00:05"}, 300, 300, None),
        ({"oneway": "reversible"}, 1000, 1000, "reversible as open both ways"),
        ({"highway": "motorway"}, 1000, 2000, "use its motorways too"),
        ({"highway": "via_ferrata"}, 1000, 1000, "highway 'via_ferrata' as open"),
        ({"duration": "5"}, 300, 300, None),
        ({"duration": "PT4M30S"}, 270, 270, None),
        ({"duration": "a while"}, 1000, 1000, "the value 'a while' under 'duration'"),
        ({"foot:conditional": "no @ (22:00-06:00)"}, 1000, 1000, "column 'foot:conditional'"),
        ({"sac_scale": "alpine_hiking"}, 1000, 1000, "column 'sac_scale'"),
        ({"highway": "construction"}, 2000, 2000, r"joined to its streets \(construction\)"),
    ],
    ids=str,
)
def test_the_tags_of_a_street(tmp_path, tags, there, back, warning):
    path = extract(tmp_path, way(1, [1, 5, 2], STREET | tags))
    assert there == seconds(path, warning)
    assert back == seconds(path, warning, start=(1000, 0), target=(0, 0))


@pytest.mark.parametrize(
    ("tags", "there", "back", "warning"),
    [
        ({"maxspeed": "DE:urban"}, 72, 72, None),
        ({"maxspeed:type": "GB:nsl_restricted"}, 74.6, 74.6, None),
        ({"maxspeed": "AT:zone:60"}, 60, 60, None),
        ({"maxspeed": "none"}, 36, 36, None),
        ({"maxspeed": "80", "maxspeed:backward": "60"}, 45, 60, None),
        ({"maxspeed": "walk"}, 600, 600, "walking pace as 6 km/h"),
        ({"maxspeed": "XX:urban"}, 36, 36, "the value 'XX:urban' under 'maxspeed'"),
        ({"foot": "no"}, 36, 36, None),
        ({"vehicle": "no"}, math.inf, math.inf, "no access"),
    ],
    ids=str,
)
def test_what_holds_for_a_driver(tmp_path, tags, there, back, warning):
    path = extract(tmp_path, way(1, [1, 2], STREET | tags), way(99, [], more='action="delete"'))
    assert there == seconds(path, warning, speed="100 km/h")
    assert back == seconds(path, warning, speed="100 km/h", start=(1000, 0), target=(0, 0))


def test_the_user_chooses_whose_access_counts(tmp_path):
    path = extract(tmp_path, way(1, [1, 2], STREET | {"foot": "no"}))
    assert seconds(path, graph={"columns": {"access": "bicycle"}}) == 1000
    assert seconds(path, graph={"columns": {"access": False}}) == 1000


@pytest.mark.parametrize(
    ("tags", "time", "warning"),
    [
        ({"barrier": "wall"}, 2000, r"closed its streets at 1 barrier \(wall\)"),
        ({"barrier": "gate", "locked": "yes"}, 2000, "closed its streets"),
        ({"barrier": "gate", "access": "no"}, 2000, "closed its streets"),
        ({"barrier": "gate"}, 1000, r"lets agents through 1 barrier \(gate\)"),
        ({"barrier": "bollard", "motor_vehicle": "no"}, 1000, None),
    ],
    ids=str,
)
def test_a_barrier_on_a_street(tmp_path, tags, time, warning):
    path = extract(tmp_path, node(5, tags=tags), way(1, [1, 5, 2]), without=[5])
    assert time == seconds(path, warning) == seconds(as_pbf(path), warning).expected
    assert seconds(path, graph={"columns": {"barrier": False}}) == 1000


def test_a_start_beside_a_wall_stays_on_its_own_side(tmp_path):
    wall = node(5, tags={"barrier": "wall"})
    path = extract(tmp_path, wall, way(1, [1, 5]), way(2, [5, 2]), without=[5])
    assert seconds(path, "closed", start=(501, 0)) == 500
    assert seconds(path, "closed", start=(499, 0)) == 2500


@pytest.mark.parametrize(
    ("element", "warning"),
    [
        (way(2, [8, 9], {"barrier": "fence"}), "1 wall or fence line with no gate"),
        (way(2, [5, 4], {"route": "ferry"}), r"1 way joined to its streets \(ferry\)"),
        ("<remark>runtime error: Query timed out</remark>", "download is incomplete"),
    ],
    ids=range(3),
)
def test_what_might_change_a_route_is_named(tmp_path, element, warning):
    assert seconds(extract(tmp_path, way(1, [1, 5, 2]), element), warning) == 1000


def test_a_way_that_leaves_the_extract_is_not_joined_up(tmp_path):
    path = extract(tmp_path, way(1, [1, 6, 70, 71, 7, 2]))
    for each in (path, as_pbf(path)):
        assert seconds(each, "lacks nodes of the OSM object 1,") == 2000
    assert seconds(path, "lacks nodes", target=(400, 0)) == 400


def test_ways_are_joined_by_their_nodes_and_not_by_position(tmp_path):
    elements = [node(50, PLACES[5]), way(1, [1, 5, 2]), way(2, [8, 50, 9]), way(3, [9, 4])]
    assert seconds(extract(tmp_path, *elements), target=(500, 100)) == 1500 + math.hypot(500, 400)


def test_two_nodes_of_one_way_at_the_same_position(tmp_path):
    elements = [node(50, PLACES[5]), way(1, [1, 5, 50, 2]), way(2, [5, 8]), way(3, [50, 9])]
    assert seconds(extract(tmp_path, *elements), start=(500, -100), target=(500, 100)) == 200


@pytest.mark.parametrize(
    "elements",
    [
        [way(1, [1, 2], more='action="delete"')],
        [way(1, [1, 2], more='version="1"'), way(1, [], {}, 'version="2" visible="false"')],
        [way(1, [1, 2], {"waterway": "ditch"}, 'version="3"'), way(1, [1, 2], more='version="2"')],
    ],
    ids=["in an editor", "in a history", "retagged"],
)
def test_only_the_latest_version_counts(tmp_path, elements):
    assert seconds(extract(tmp_path, *elements)) == 2000


def test_a_deleted_camera_is_no_sensor(tmp_path):
    camera = {"man_made": "surveillance"}
    cameras = node(20, (1, 1), camera, 'action="delete"'), node(21, (0, 0), camera)
    path = extract(tmp_path, *cameras, node(22, (5, 5), {"natural": "tree"}))
    sensors = {"file": path.name, "layer": "man_made=surveillance", "radius": 9}
    found = scenario(path, sensors=sensors, detection={"threshold": 1}).sensors
    assert [sensor.at for sensor in found] == [(0, 0)]


def test_a_node_that_is_repeated_without_its_tags_keeps_them(tmp_path):
    elements = [node(5, tags={"barrier": "wall"}), node(5), way(1, [1, 5, 2])]
    assert seconds(extract(tmp_path, *elements), "closed") == 2000


def test_positions_within_ways_and_relations_as_overpass_writes_them(tmp_path):
    def nodes(refs, has_ids=True):
        return "".join(
            '<nd {} lon="{}" lat="{}"/>'.format(f'ref="{n}"' * has_ids, *degrees(*PLACES[n]))
            for n in refs
        )

    ways = [
        f'<way id="{a}"><bounds/>{nodes([a, b])}{tagged(STREET)}</way>' for a, b in [(1, 6), (7, 2)]
    ]
    member = f'<member type="way" ref="9" role="outer">{nodes([6, 8, 7, 9, 6], False)}</member>'
    square = f'<relation id="1">{member}{tagged(SQUARE | {"type": "multipolygon"})}</relation>'
    (tmp_path / "a.osm").write_text(f"<osm>{''.join(ways)}{square}</osm>")
    assert seconds(tmp_path / "a.osm") == 1000


def test_a_square_is_crossed_and_a_closed_street_is_followed(tmp_path):
    streets = way(1, [1, 6]), way(2, [7, 2])
    path = extract(tmp_path, *streets, way(3, [6, 8, 7, 9, 6], SQUARE))
    assert seconds(path) == 1000
    assert seconds(path, target=(520, 50)) == 400 + 130
    park = {"highway": "footway", "leisure": "park"}
    path = extract(tmp_path, *streets, way(3, [6, 8, 7, 9, 6], park))
    assert seconds(path, "column 'leisure'") == 800 + 200 * math.sqrt(2)


def test_a_square_with_a_pond_in_it(tmp_path):
    pond = {30: (470, 0), 31: (500, -40), 32: (530, 0), 33: (500, 60)}
    elements = [
        *(node(number, place) for number, place in pond.items()),
        *(way(1, [1, 6]), way(2, [7, 2]), way(3, [6, 8, 7], {}), way(4, [6, 9, 7], {})),
        way(5, [*pond, 30], {}),
        relation([(3, "outer"), (5, "inner"), (4, "outer")], SQUARE | {"type": "multipolygon"}),
    ]
    path = extract(tmp_path, *elements)
    for each in (path, as_pbf(path)):
        assert seconds(each) == 800 + 2 * math.hypot(100, 40)
    # With a corner missing, nobody knows its shape, and only the sides that are known are followed.
    path = extract(tmp_path, *elements, without=[8])
    assert seconds(path, "lacks nodes") == 800 + 200 * math.sqrt(2)


def test_a_locked_gate_into_a_square(tmp_path):
    gate = node(6, tags={"barrier": "gate", "locked": "yes"})
    elements = gate, way(1, [1, 6]), way(2, [7, 2]), way(3, [6, 8, 7, 9, 6], SQUARE)
    assert seconds(extract(tmp_path, *elements), "closed") == 2000


def test_an_extract_as_layers(tmp_path):
    field = way(1, [6, 8, 7, 9, 6], {"landuse": "meadow", "barrier": "fence"})
    path = extract(tmp_path, field, way(2, [1, 3, 5, 1], {"building": "yes"}))
    kinds = {
        layer: shapely.get_dimensions(read_layer(path, layer).shapes).tolist()
        for layer in ("lines", "multipolygons", "points", "building", "barrier=fence")
    }
    assert list(kinds.values()) == [[1, 1], [2, 2], [], [2], [1]]
    with pytest.raises(InputError, match="has no layer 'roads', and nothing with that tag"):
        read_layer(path, "roads")


def layer(folder, *features):
    features = [*features, (shapely.LineString([PLACES[n] for n in (1, 3, 4, 2)]), STREET)]
    shapes = [shapely.transform(s, lambda p: p / (111_319.49, 110_574.28)) for s, _ in features]
    return maps.write_geojson(folder / "a.geojson", shapes, [tags for _, tags in features])


def line(*numbers):
    return shapely.LineString([PLACES[number] for number in numbers])


@pytest.mark.parametrize(
    ("row", "warning"),
    [
        (STREET | {"other_tags": '"lanes"=>"2","oneway"=>"-1"'}, None),
        (STREET | {"other_tags": '"oneway"=>"-1","note"=>"a long'}, "are cut short"),
        (STREET | {"other_tags": '{"oneway": "-1"}'}, None),
        ({"tags": STREET | {"foot": "no"}}, "no access"),
        ({"fclass": "residential", "oneway": "T", "maxspeed": 0, "bridge": "F"}, None),
        ({"osm_id": "7", "highway": None, "waterway": "stream"}, None),
    ],
    ids=range(6),
)
def test_streets_that_were_saved_as_a_layer(tmp_path, row, warning):
    assert seconds(layer(tmp_path, (line(1, 2), row)), warning) == 2000


def test_squares_barriers_and_bridges_in_a_layer(tmp_path):
    square = shapely.Polygon(line(6, 8, 7, 9)), SQUARE
    assert seconds(layer(tmp_path, (line(1, 6), STREET), (line(7, 2), STREET), square)) == 1000
    street, wall = (line(1, 5, 2), STREET), (shapely.Point(PLACES[5]), {"barrier": "wall"})
    assert seconds(layer(tmp_path, street, wall), "closed its streets") == 2000
    path = layer(
        tmp_path, street, (line(8, 5, 9), STREET | {"bridge": "yes"}), (line(9, 4), STREET)
    )
    assert seconds(path, target=(500, 100)) == 1500 + math.hypot(500, 400)


def test_tunnels_and_bridges_are_marked(tmp_path):
    kinds = [{"tunnel": "yes"}, {"bridge": "viaduct"}, {"tunnel": "building_passage"}]
    ways = (way(n, ends, STREET | kinds[n]) for n, ends in enumerate([[1, 6], [6, 7], [7, 2]]))
    path = extract(tmp_path, *ways)
    structures = [edge.structure for edge in scenario(path).graph.edges if not edge.via]
    assert structures == ["tunnel", "bridge", None]
    with pytest.warns(InputWarning, match="tunnels, on which sensors and obstacles act as"):
        scenario(path, sensors=[{"at": [0, 0], "radius": 9}] * 2)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text[:-30], r"is cut short or damaged \("),
        (lambda text: text.replace('ref="3"', 'ref="three"'), "an element has the ref 'three'"),
        (lambda text: text.replace('lat="0.0"', 'lat="5200000"'), "latitude 5.2e"),
        (lambda text: text.replace("node", "other"), "lacks nodes.*nothing has a position"),
        (lambda text: text.replace("highway", "railway"), "holds no lines to walk along"),
        (lambda text: f'<!DOCTYPE osm [<!ENTITY a "b">]>{text}', "defines XML entities"),
        (lambda text: "<html>Too many requests</html>", "is not an OSM extract"),
    ],
    ids=range(7),
)
def test_a_damaged_extract(tmp_path, damage, words):
    path = extract(tmp_path)
    path.write_text(damage(path.read_text()))
    with pytest.raises(InputError, match=words):
        scenario(path)


def test_a_packed_a_cut_and_an_overlarge_extract(tmp_path, monkeypatch):
    path = as_pbf(extract(tmp_path))
    with zipfile.ZipFile(tmp_path / "city.zip", "w") as archive:
        archive.write(path, "export/map.osm.pbf")
    assert seconds(tmp_path / "city.zip") == 2000
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match=r"cannot be read as an OSM extract \(PBF error"):
        scenario(path)
    monkeypatch.setattr(osm, "MAX_OSM_NODES", 5)
    with pytest.raises(InputError, match="the limit of 5 nodes"):
        scenario(extract(tmp_path))


def test_reading_layers_in_threads_loses_no_later_warning(tmp_path):
    path = maps.write_layer(tmp_path / "a.gpkg", [line(1, 2)], maps.UTM)

    def read_and_warn():
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(read_layer, [path] * 24, [None] * 24))
        warnings.warn("afterwards", stacklevel=1)

    with pytest.warns(UserWarning, match="afterwards"):
        read_and_warn()


@pytest.mark.parametrize(
    ("tags", "time", "warning"),
    [
        ({"entrance": "main", "door": "hinged"}, 1000, r"through 1 barrier \(door\)"),
        ({"entrance": "service", "locked": "yes"}, 2000, r"closed its streets at 1 barrier"),
        ({"highway": "elevator"}, 1000, r"\(elevator\)"),
        ({"access": "private"}, 1000, r"\(private access\)"),
        ({"highway": "crossing", "foot": "yes", "bicycle": "no"}, 1000, None),
    ],
    ids=str,
)
def test_a_hindrance_that_is_not_tagged_as_a_barrier(tmp_path, tags, time, warning):
    path = extract(tmp_path, node(5, tags=tags), way(1, [1, 5, 2]), without=[5])
    assert time == seconds(path, warning)


@pytest.mark.parametrize("tags", [{"place": "square"}, {"area:highway": "footway"}], ids=str)
def test_open_ground_between_two_streets_is_named(tmp_path, tags):
    path = extract(tmp_path, way(1, [1, 6]), way(2, [7, 2]), way(3, [6, 8, 7, 9, 6], tags))
    assert seconds(path, "1 way joined to its streets") == 2000


@pytest.mark.parametrize("name", ["a.osh", "a.xml", "interpreter"])
def test_an_extract_under_another_name(tmp_path, name):
    assert seconds(extract(tmp_path, way(1, [1, 2])).rename(tmp_path / name)) == 1000


def test_a_street_that_is_located_underground_is_a_tunnel(tmp_path):
    path = extract(tmp_path, way(1, [1, 2], STREET | {"location": "underground"}))
    assert "tunnel" in {edge.structure for edge in scenario(path).graph.edges}


def test_a_layer_in_which_a_street_is_split_under_a_bridge(tmp_path):
    courses = [[(0, 0), (500, 0)], [(500, 0), (1000, 0)], [(500, -100), (500, 0), (500, 100)]]
    lines = [shapely.LineString([degrees(*place) for place in course]) for course in courses]
    rows = [STREET, STREET, STREET | {"bridge": "yes"}]
    path = maps.write_geojson(tmp_path / "a.geojson", lines, rows)
    assert seconds(path, "run on at different levels at 1 point") == 1000


DETOUR = [(0, 0), (0, 500), (1000, 500), (1000, 0)]


def drawn(*places):
    return shapely.LineString([degrees(*place) for place in places])


@pytest.mark.parametrize(
    ("x", "name", "time", "warning"),
    [
        (500, 2, 1000, None),
        (500, 7, 2000, "kept apart some lines that touch"),
        (490, 2, 2000, "join lines that do not touch, at 1 node"),
    ],
)
def test_a_layer_that_names_the_ends_of_its_lines(tmp_path, x, name, time, warning):
    lines = [drawn((0, 0), (x, 0)), drawn((1000, 0), (500, 0)), drawn(*DETOUR)]
    rows = [{"u": 1, "v": 2}, {"u": name, "v": 3}, {"u": 3, "v": 1}]
    assert time == seconds(maps.write_geojson(tmp_path / "a.geojson", lines, rows), warning)


@pytest.mark.parametrize(("length", "warning"), [(1000, None), (3281, None), (5000, "differs")])
def test_a_stated_length_is_compared_with_the_line(tmp_path, length, warning):
    path = maps.write_geojson(
        tmp_path / "a.geojson", [drawn((0, 0), (1000, 0))], [{"length": length}]
    )
    assert seconds(path, warning) == 1000


def test_a_dead_end_is_not_snapped_up_to_a_bridge(tmp_path):
    lines = [drawn((0, 0), (498, 0)), drawn((500, -90), (500, 90), (1000, 0)), drawn(*DETOUR)]
    path = maps.write_geojson(tmp_path / "a.geojson", lines, [{}, {"bridge": "yes"}, {}])
    assert seconds(path, "did not join 1 end", graph={"snap": 5}) == 2000


def test_all_the_layers_of_a_converted_extract_make_one_network(tmp_path):
    path, streets = tmp_path / "a.gpkg", [drawn((0, 0), (400, 0)), drawn((600, 0), (1000, 0))]
    square = shapely.Polygon(drawn(*(PLACES[n] for n in (6, 8, 7, 9, 6))))
    lamp = [shapely.Point(degrees(50, 50))]
    maps.write_layer(path, [*streets, drawn(*DETOUR)], "EPSG:4326", "lines", highway=["path"] * 3)
    maps.write_layer(path, [square], "EPSG:4326", "multipolygons", other_tags=['"highway"=>"path"'])
    for name in ("points", "other_relations"):
        maps.write_layer(path, lamp, "EPSG:4326", name, highway=["street_lamp"])
    assert seconds(path) == 1000
    assert seconds(path, "remove layer:", graph={"layer": "lines"}) == 2000


def test_gates_and_roofs_among_obstacles_are_named(tmp_path):
    fence, roof = way(1, [8, 5, 9], {"barrier": "fence"}), {"building": "roof"}
    gate = node(5, tags={"barrier": "gate"})
    path = extract(tmp_path, gate, fence, way(2, [6, 8, 7, 6], roof), without=[5])
    for layer, words in (("barrier", "no gap in its walls at 1 gate"), ("building", "1 open or")):
        with pytest.warns(InputWarning, match=words):
            read_layer(path, layer)
