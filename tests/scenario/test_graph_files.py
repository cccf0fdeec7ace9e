"""Networks from layers of lines, GraphML and OpenStreetMap extracts."""

import bz2
import struct
from pathlib import Path

import pytest
import shapely

from sidestep import InputError, InputWarning, Scenario
from sidestep.model.paths import least_time
from sidestep.scenario.io.reading import parse
from sidestep.scenario.io.writing import to_yaml
from sidestep.world import build_world
from tests.readers import maps

pytestmark = pytest.mark.filterwarnings("error::sidestep.InputWarning")

WALK = {"travel": {"speed": 1}, "step_seconds": 1}
STRAIGHT = [(0, 0), (100, 0)]
# The corners of a block about 111 m square, and a node halfway up its east side.
NODES = {1: (0, 0), 2: (0.001, 0), 3: (0.001, 0.001), 4: (0, 0.001), 5: (0.001, 0.0005)}
WAYS = [
    ([1, 2], {"highway": "residential", "oneway": "yes", "maxspeed": "10 mph"}),
    ([2, 5, 3], {"highway": "path"}),
    ([3, 4, 1], {"highway": "track"}),
    ([1, 3], {"waterway": "ditch"}),
    ([2, 4], {"highway": "proposed"}),
]


def scenario(folder, graph, start=(0, 0), target=(100, 0), **fields):
    data = {"graph": graph, "agents": [{"name": "a", "start": start}], "target": target, **fields}
    return Scenario.from_dict(data, folder=folder)


@pytest.fixture
def roads(tmp_path):
    def read(lines, rows=None, options=(), **fields):
        maps.write_geojson(tmp_path / "a.geojson", list(map(shapely.LineString, lines)), rows)
        return scenario(tmp_path, {"file": "a.geojson", **dict(options)}, **fields)

    return read


def steps(scenario):
    problem = build_world(scenario).problem
    return least_time(problem.graph, problem.agents[0].starts, problem.target, None)


def edges(scenario):
    """With the positions of their ends in place of names."""
    graph = scenario.to_dict()["graph"]
    place = {name: tuple(point) for name, point in graph["vertices"].items()}
    return [(place[e.pop("from")], place[e.pop("to")], e) for e in graph["edges"]]


def test_lines_are_joined_where_they_share_a_point_and_follow_their_bends(roads):
    lines = [[(0, 0), (0, 30), (40, 30), (40, 90)], [(40, 30), (100, 30), (100, 0)]]
    network = roads(lines, **WALK)
    assert edges(network) == [
        ((0, 0), (40, 30), {"via": [[0, 30]]}),
        ((40, 30), (40, 90), {}),
        ((40, 30), (100, 0), {"via": [[100, 30]]}),
    ]
    assert steps(network) == 160
    assert parse(to_yaml(network).encode(), "saved.yaml", Path()) == network


def test_vertices_are_called_after_their_lines(roads):
    lines = [STRAIGHT, [(100, 0), (100, 50)], [(100, 50), (0, 50)]]
    network = roads(lines, [{"name": "Quay"}, {"name": "Mill Lane"}, {}], **WALK)
    assert list(network.graph.vertices) == ["Quay", "Mill Lane & Quay", "Mill Lane", "junction"]


def test_an_end_on_another_line_joins_it_and_a_crossing_does_not(roads):
    assert len(edges(roads([STRAIGHT, [(50, 0), (50, 70)]], **WALK))) == 3
    with pytest.warns(InputWarning, match="1 crossing with no shared point"):
        assert len(edges(roads([STRAIGHT, [(50, -70), (50, 70)]], **WALK))) == 2


def test_an_end_that_just_misses(roads):
    lines = [[(0, 0), (50, 0)], [(50.4, 0), (100, 0)]]
    with pytest.warns(InputWarning, match=r"2 ends just short.*snap: 1 would.*not all on one"):
        assert steps(roads(lines, **WALK)) is None
    assert steps(roads(lines, options={"snap": 1}, **WALK)) == 100


def test_a_place_halfway_along_a_line_gets_a_vertex(roads):
    network = roads([STRAIGHT], [{"time_s": 50}], start=(30, 2), target=(99.5, 0), **WALK)
    assert edges(network) == [
        ((0, 0), (30, 0), {"time": "15 s"}),
        ((30, 0), (100, 0), {"time": "35 s"}),
    ]


def test_a_second_way_and_a_loop_stay_usable(roads):
    detour, loop = (
        [(0, 0), (0, 40), (100, 40), (100, 0)],
        [(100, 0), (130, 0), (130, -40), (100, 0)],
    )
    network = roads([STRAIGHT, detour, loop], **WALK, obstacles=[{"line": [[50, -9], [50, 9]]}])
    assert len(edges(network)) == 1 + 2 + 3
    assert steps(network) == 180


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ({"oneway": True}, {"back": False}),
        ({"ONE_WAY": "no"}, {}),
        ({"oneway": "FT", "Minutes": 1.5}, {"time": "90 s", "back": False}),
        ({"time": "2 min", "back": "0:00:30"}, {"time": "120 s", "back": "30 s"}),
        ({"travel_tim": 7.5}, {"time": "7.5 s"}),
        ({"time (h)": 0.5, "back (h)": -1}, {"time": "1800 s", "back": False}),
        ({"speed_kph": 36}, {"speed": 10}),
        ({"speed": "9 km/h"}, {"speed": 2.5}),
        ({"speed_kph": 36, "maxspeed": "['18', '30 mph']"}, {"speed": 5}),
        ({"maxspeed": "50"}, {}),
        ({"maxspeed": -1}, {}),
        ({"maxspeed": "1,8"}, {"speed": 0.5}),
        ({"speed": "10 ft/s"}, {"speed": 3.048}),
        ({"oneway": "UNKNOWN", "one_way": 0, "source": 1, "length_m": 100}, {}),
        ({"time_s": 5, "back_s": "Infinity"}, {"time": "5 s", "back": False}),
        ({"Tunnel": "T", "bridge": "F"}, {"structure": "tunnel"}),
    ],
)
def test_columns(roads, row, expected):
    assert edges(roads([STRAIGHT], [row], **WALK)) == [((0, 0), (100, 0), expected)]


def test_a_line_that_leads_against_its_direction(roads):
    rows = [{"oneway": -1}]
    assert edges(roads([STRAIGHT], rows, **WALK)) == [((100, 0), (0, 0), {"back": False})]
    assert edges(roads([STRAIGHT], rows, {"columns": {"oneway": False}}, **WALK))[0][2] == {}


def test_steps_are_shared_out_among_the_parts_of_a_line(roads):
    network = roads([[(0, 0), (25, 0), (100, 0)], [(25, 0), (25, 9)]], [{"time": 7}, {"time": 1}])
    assert [edge["time"] for *_, edge in edges(network)] == [2, 5, 1]
    assert steps(network) == 7


@pytest.mark.parametrize(
    ("row", "fields", "words"),
    [
        ({}, {}, "each takes one step however long"),
        (
            {"speed_kph": 5},
            {},
            "left out column 'speed_kph': the agents have no speed to vary; add travel",
        ),
        ({"time_s": 5}, {}, "left out column 'time_s': a step has no length"),
        ({"speed": 5}, WALK, "read 'speed' as metres a second"),
        ({"time": 5}, WALK, "read 'time' as steps"),
        ({"drive_cost": 5}, WALK, "left out column 'drive_cost'; to use one"),
        ({"oneway": "T"}, WALK, "read T as one-way"),
        ({"F_ZLEV": 1, "notes": "new"}, WALK, "left out column 'F_ZLEV'; to use one"),
    ],
)
def test_columns_that_get_a_warning(roads, row, fields, words):
    with pytest.warns(InputWarning, match=words):
        roads([STRAIGHT], [row], **fields)


@pytest.mark.parametrize(
    ("row", "options", "words"),
    [
        ({"oneway": "mornings"}, {}, "a.geojson: column oneway: found 'mornings'"),
        ({"time": 5}, {}, "no number of steps here; put its unit in the header"),
        ({"speed (mach)": 1}, {}, "the unit 'mach' is not known"),
        ({"tempo": 1}, {"columns": {"speed": "temp"}}, "did you mean 'tempo'"),
        ({}, {"columns": {"sped": "a"}}, "graph.columns.sped: unknown key; did you mean 'speed'"),
    ],
)
def test_bad_columns(roads, row, options, words):
    with pytest.raises(InputError, match=words):
        roads([STRAIGHT], [row], options, travel={"speed": 1})


@pytest.mark.parametrize(
    ("row", "expected", "words"),
    [
        ({"one_way": 2}, {}, "as pgRouting means them"),
        ({"time_s": 9, "back_s": 9e6}, {"time": "9 s", "back": False}, "vast times of 1 line"),
        ({"time_h": 0.01, "back_h": 1e6}, {"time": "36 s", "back": False}, "vast times"),
    ],
)
def test_the_customs_of_routing_tables(roads, row, expected, words):
    with pytest.warns(InputWarning, match=words):
        assert edges(roads([STRAIGHT], [row], **WALK)) == [((0, 0), (100, 0), expected)]


def test_the_parts_of_one_line_share_its_time(tmp_path):
    road = shapely.MultiLineString([[(0, 0), (30, 0)], [(30, 0), (60, 0), (100, 0)]])
    spur = shapely.LineString([(60, 0), (60, 9)])
    maps.write_geojson(tmp_path / "a.geojson", [road, spur], [{"minutes": 10}, {"minutes": 1}])
    network = scenario(tmp_path, {"file": "a.geojson"}, **WALK)
    assert [edge["time"] for *_, edge in edges(network)] == ["180 s", "180 s", "240 s", "60 s"]


def test_a_layer_in_another_system_and_across_the_date_line(tmp_path, roads):
    line = maps.placed(shapely.LineString(STRAIGHT), "EPSG:3857")
    maps.write_layer(tmp_path / "a.gpkg", [line], "EPSG:3857")
    ends = maps.at(0, 0), maps.at(100, 0)
    assert steps(scenario(tmp_path, {"file": "a.gpkg"}, *ends, crs=maps.UTM, **WALK)) == 100
    halves = [[(179.999, 0), (180, 0)], [(-180, 0), (-179.999, 0)]]
    network = roads(halves, start=(179.999, 0), target=(-179.999, 0), **WALK)
    assert (network.crs, steps(network)) == ("EPSG:4326", 222)


def graphml(edges, default="directed"):
    keys = "".join(f'<key id="{k}" attr.name="{k}"/>' for k in ("crs", "x", "y", "geometry"))
    nodes = "".join(
        f'<node id="{name}"><data key="x">{x}</data><data key="y">{y}</data></node>'
        for name, (x, y) in NODES.items()
    )
    links = "".join(
        f'<edge source="{tail}" target="{head}">'
        + "".join(f'<data key="{key}">{value}</data>' for key, value in data.items())
        + "</edge>"
        for tail, head, data in edges
    )
    graph = f'<graph edgedefault="{default}"><data key="crs">epsg:4326</data>{nodes}{links}</graph>'
    return f'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{keys}{graph}</graphml>'


def test_graphml(tmp_path):
    there = shapely.LineString([NODES[1], NODES[4], NODES[3]])
    street = [
        (1, 3, {"geometry": there.wkt, "travel_time": 20.0, "oneway": False}),
        (3, 1, {"geometry": there.reverse().wkt, "travel_time": 30.0, "oneway": False}),
        (3, 2, {"travel_time": 9.0, "oneway": True, "osmid": [7, 8]}),
    ]
    (tmp_path / "a.graphml").write_text(graphml(street))
    network = scenario(tmp_path, {"file": "a.graphml"}, 1, 2, **WALK)
    assert network.to_dict()["graph"]["edges"] == [
        {"from": "1", "to": "3", "time": "20 s", "back": "30 s", "via": [[0, 0.001]]},
        {"from": "3", "to": "2", "time": "9 s", "back": False},
    ]
    assert steps(network) == 29
    (tmp_path / "a.graphml").write_text(
        graphml([(1, 2, {"from": 2, "oneway": True, "to": 1})], "undirected")
    )
    network = scenario(tmp_path, {"file": "a.graphml"}, 1, 2, **WALK)
    assert edges(network) == [(NODES[2], NODES[1], {"back": False})]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (graphml([]), "holds no lines"),
        (graphml([(1, 9, {})]), "ends at '9', which is no node"),
        (graphml([(1, 2, {"geometry": "LINE"})]), "geometry of an edge is faulty"),
        (graphml([(1, 2, {})]).replace(">0.0005<", "><"), "node '5' is at"),
        ("<kml/>", "is not GraphML"),
    ],
    ids=range(5),
)
def test_bad_graphml(tmp_path, text, words):
    (tmp_path / "a.graphml").write_text(text)
    with pytest.raises(InputError, match=words):
        scenario(tmp_path, {"file": "a.graphml"}, 1, 2, **WALK)


def osm_xml(sign=1):
    nodes = "".join(f'<node id="{sign * n}" lon="{x}" lat="{y}"/>' for n, (x, y) in NODES.items())
    ways = "".join(
        f'<way id="{sign * number}">'
        + "".join(f'<nd ref="{sign * node}"/>' for node in refs)
        + "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
        + "</way>"
        for number, (refs, tags) in enumerate(WAYS, 1)
    )
    return f'<?xml version="1.0"?>\n<osm version="0.6">{nodes}{ways}</osm>'.encode()


def osm_pbf():
    """Protocol buffers by hand: a signed number is doubled, less one if it is negative."""

    def varint(n):
        return bytes([n]) if n < 128 else bytes([n & 127 | 128]) + varint(n >> 7)

    def item(field, value):
        if isinstance(value, int):
            return varint(field << 3) + varint(value)
        return varint(field << 3 | 2) + varint(len(value)) + value

    def block(kind, content):
        blob = item(1, content)
        header = item(1, kind) + item(3, len(blob))
        return struct.pack(">I", len(header)) + header + blob

    def packed(numbers):
        return b"".join(map(varint, numbers))

    def deltas(numbers):
        steps = (b - a for a, b in zip([0, *numbers], numbers, strict=False))
        return packed(2 * abs(step) - (step < 0) for step in steps)

    words = ["", *{word: 0 for _, tags in WAYS for pair in tags.items() for word in pair}]
    lons, lats = ([round(point[axis] * 1e7) for point in NODES.values()] for axis in (0, 1))
    nodes = item(2, item(1, deltas(list(NODES))) + item(8, deltas(lats)) + item(9, deltas(lons)))
    ways = b"".join(
        item(
            3,
            item(1, number)
            + item(2, packed(map(words.index, tags)))
            + item(3, packed(map(words.index, tags.values())))
            + item(8, deltas(refs)),
        )
        for number, (refs, tags) in enumerate(WAYS, 1)
    )
    table = item(1, b"".join(item(1, word.encode()) for word in words))
    header = block(b"OSMHeader", item(4, b"OsmSchema-V0.6") + item(4, b"DenseNodes"))
    return header + block(b"OSMData", table + item(2, nodes) + item(2, ways))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.osm", osm_xml()),
        ("edited.osm", osm_xml(-1)),
        ("a.osm.bz2", bz2.compress(osm_xml())),
        ("a.osm.pbf", osm_pbf()),
    ],
    ids=range(4),
)
def test_openstreetmap(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)

    def seconds(start, target, speed):
        fields = {"travel": {"speed": speed}, "step_seconds": 1}
        network = scenario(tmp_path, {"file": name}, NODES[start], NODES[target], **fields)
        return steps(network)

    assert seconds(1, 2, 1) == 111
    assert seconds(2, 1, 1) == pytest.approx(111.3 + 2 * 110.6, abs=1)
    with pytest.warns(InputWarning, match="lets agents drive on its highway 'path' too"):
        assert seconds(1, 2, 10) == 25  # at the limit of 10 mph


def test_a_network_that_spans_degrees_is_not_silently_taken_for_metres(roads):
    ends = [(9.1234, 47.1234), (12.3456, 48.1234)]
    with pytest.warns(InputWarning, match="if they are degrees, add crs: EPSG:4326"):
        roads([ends], start=ends[0], target=ends[1], **WALK)
    assert steps(roads([ends], start=ends[0], target=ends[1], crs="EPSG:4326", **WALK)) > 260_000


BY_CHANCE = {"detection": {"model": "probabilistic", "look_every": 1}}


@pytest.mark.parametrize("row", [{"probability": 0.75}, {"Pd (%)": 75}, {"prob": "75%"}])
def test_the_parts_of_a_line_share_its_probability(roads, row):
    lines = [[(0, 0), (50, 0), (100, 0)], [(50, 0), (50, 9)]]
    found = edges(roads(lines, [row, {}], **WALK, **BY_CHANCE))
    assert [own.get("probability") for *_, own in found] == [0.5, 0.5, None]


def test_each_direction_keeps_its_own_probability(roads):
    rows = [{"oneway": "yes", "probability": 0.1}, {"oneway": "yes", "probability": 0.3}]
    assert edges(roads([STRAIGHT, STRAIGHT[::-1]], rows, **WALK, **BY_CHANCE)) == [
        (*STRAIGHT, {"back": False, "probability": 0.1}),
        (*STRAIGHT[::-1], {"back": False, "probability": 0.3}),
    ]


def test_a_probability_that_cannot_be_used_is_reported(roads):
    with pytest.raises(InputError, match=r"column probability: found .*25.*; give a number from 0"):
        roads([STRAIGHT], [{"probability": 25}], **WALK, **BY_CHANCE)
    with pytest.warns(InputWarning, match="probabilities of its edges, since the model is binary"):
        assert edges(roads([STRAIGHT], [{"probability": 0.25}], **WALK)) == [(*STRAIGHT, {})]
