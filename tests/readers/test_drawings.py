"""DXF drawings, as a CAD program shows them."""

import math
from itertools import pairwise
from pathlib import Path

import ezdxf
import pytest
import shapely

from sidestep import InputError, InputWarning
from sidestep.readers.crs.reprojection import layer_system
from sidestep.readers.import_log import ImportLog
from sidestep.readers.vector import dxf
from sidestep.readers.vector.features import Use
from sidestep.readers.vector.layers import read_layer
from sidestep.scenario.importers.shape_columns import ShapeColumns
from tests.world import plain

pytestmark = pytest.mark.filterwarnings("error::sidestep.InputWarning")

WALL, CCTV = {"layer": "WALL"}, {"layer": "CCTV"}
BOX = [(2, 2), (6, 2), (6, 5), (2, 5)]


class Drawing:
    def __init__(self, path):
        self.path, self.document = path, ezdxf.new(units=6)
        self.model, self.blocks = self.document.modelspace(), self.document.blocks

    def save(self, **options):
        self.document.saveas(self.path, **options)
        return str(self.path)

    def shapes(self, layer="WALL", use=Use.SOLIDS):
        self.save()
        return shapely.set_precision(read_layer(self.path, layer, use).shapes, 1e-6)

    def texts(self, *args):
        return [shape.wkt for shape in self.shapes(*args)]

    def sensors(self, **options):
        return plain.scenario(sensors={"file": self.save(), "layer": "CCTV", **options}).sensors


@pytest.fixture
def plan(tmp_path):
    return Drawing(tmp_path / "plan.dxf")


def test_the_content_of_blocks_keeps_its_layer_and_is_moved_with_them(plan):
    plan.blocks.new("PANEL", base_point=(1, 0)).add_line((1, 0), (2, 0))
    house = plan.blocks.new("HOUSE")
    house.add_line((0, 0), (0, 1), WALL)
    house.add_line((0, 0), (9, 9))
    house.add_blockref("PANEL", (1, 1), {"layer": "wall"})
    plan.model.add_blockref("HOUSE", (10, 20), {"layer": "BUILDINGS", "rotation": 90, "xscale": 2})
    assert plan.texts() == ["LINESTRING (10 20, 9 20)", "LINESTRING (9 22, 9 24)"]
    with pytest.warns(InputWarning, match="parts of its blocks that are on layer 'WALL'"):
        assert plan.texts("BUILDINGS") == ["LINESTRING (10 20, 1 38)"]


def test_mirrored_blocks_and_arrays_of_them(plan):
    plan.blocks.new("POST").add_line((0, 0), (1, 0))
    plan.model.add_blockref("POST", (5, 0), WALL | {"extrusion": (0, 0, -1)})
    plan.model.add_blockref("POST", (0, 0), WALL).grid(size=(2, 1), spacing=(3, 0))
    expected = ["LINESTRING (-5 0, -6 0)", "LINESTRING (0 0, 1 0)", "LINESTRING (0 3, 1 3)"]
    assert plan.texts() == expected


def test_what_is_not_shown_is_not_read(plan):
    gate = plan.blocks.new("GATE")
    gate.add_line((0, 0), (0, 1), WALL | {"invisible": 1})
    gate.add_line((0, 0), (1, 0), WALL)
    plan.model.add_blockref("GATE", (0, 0), WALL)
    plan.model.add_blockref("GATE", (5, 5), WALL | {"invisible": 1})
    plan.model.add_text("north gate", dxfattribs=WALL)
    plan.document.paperspace().add_line((7, 7), (8, 8), WALL)
    assert plan.texts() == ["LINESTRING (0 0, 1 0)"]
    plan.document.layers.add("OLD").freeze()
    plan.model.add_blockref("GATE", (3, 3), {"layer": "OLD"})
    plan.model.add_line((4, 4), (5, 5), {"layer": "OLD"})
    for layer in ("WALL", None):
        with pytest.warns(InputWarning, match="frozen or turned off on layer 'OLD'"):
            assert plan.texts(layer) == ["LINESTRING (0 0, 1 0)"]


def test_a_layer_that_is_named_is_read_though_it_is_turned_off(plan):
    plan.document.layers.add("WALL").off()
    plan.model.add_line((0, 0), (1, 0), WALL)
    assert plan.texts() == ["LINESTRING (0 0, 1 0)"]


def hatched(entity):
    entity.paths.add_polyline_path(BOX)
    entity.paths.add_polyline_path([(3, 3), (4, 3), (4, 4), (3, 4)], flags=0)


@pytest.mark.parametrize(
    ("draw", "area", "length"),
    [
        (lambda m: hatched(m.add_hatch(dxfattribs=WALL)), 11, 18),
        (lambda m: hatched(m.add_mpolygon(dxfattribs=WALL)), 11, 18),
        (lambda m: m.add_solid([(0, 0), (2, 0), (0, 1), (2, 1)], WALL), 2, 6),
        (lambda m: m.add_3dface([(0, 0, 0), (4, 0, 0), (4, 0, 3), (0, 0, 3)], WALL), 0, 4),
        (lambda m: m.add_circle((5e5, 5e6), 2, WALL), 0, 4 * math.pi),
        (lambda m: m.add_lwpolyline([(0, 0, 1), (2, 0, 0)], "xyb", dxfattribs=WALL), 0, math.pi),
        (lambda m: m.add_lwpolyline(BOX, close=True, dxfattribs=WALL), 0, 14),
        (lambda m: m.add_lwpolyline(BOX[:3], dxfattribs=WALL | {"const_width": 2}), 14, 18),
        (lambda m: m.add_lwpolyline([(0, 0, 6, 0), (4, 0)], "xyse", dxfattribs=WALL), 12, 16),
        (lambda m: m.add_polyline2d([(0, 0, 1, 1), (4, 0)], "xyse", dxfattribs=WALL), 4, 10),
    ],
    ids=range(10),
)
def test_each_kind_of_entity(plan, draw, area, length):
    draw(plan.model)
    whole = shapely.union_all(plan.shapes())
    assert (whole.area, whole.length) == pytest.approx((area, length), rel=1e-3)


def test_a_fence_follows_the_middle_of_a_wide_polyline(plan):
    plan.model.add_lwpolyline([(3, -1), (3, 9)], dxfattribs=WALL | {"const_width": 2})
    for more, area in (({}, 20), ({"delay": 3}, 0)):
        world = plain.world(obstacles=[{"file": plan.save(), **more}])
        assert world.ground.obstacles[0].area == pytest.approx(area)


def test_a_zone_fills_its_outlines(plan):
    plan.model.add_lwpolyline(BOX, close=True, dxfattribs=WALL)
    plan.model.add_arc((20, 0), 1, 30, 210, dxfattribs=WALL)
    plan.model.add_line((20 - 3**0.5 / 2, -0.5), (20 + 3**0.5 / 2, 0.5), WALL)
    plan.model.add_line((0, 9), (9, 9), WALL)
    areas = shapely.area(plan.shapes("WALL", Use.AREAS))
    assert areas == pytest.approx([0, 12, math.pi / 2], rel=1e-3)


def test_a_closed_polyline_slows_the_area_within_it(plan):
    plan.model.add_lwpolyline(BOX, close=True, dxfattribs=WALL)
    zone = {"file": plan.save(), "factor": 0.5}
    assert plain.world(travel={"speed": 1, "zones": [zone]}).ground.zones[0].area == 12
    with pytest.warns(InputWarning, match="with a buffer, a closed line is a strip"):
        plain.world(travel={"speed": 1, "zones": [zone | {"buffer": 0.2}]})


def test_what_cannot_be_read_is_named(plan):
    plan.model.add_line((0, 0), (1, 0), WALL)
    plan.model.add_point((0, 0), dxfattribs=WALL)
    plan.document.add_xref_def("walls.dwg", "WALLS")
    plan.model.add_blockref("WALLS", (0, 0))
    plan.save()
    plan.path.write_text(plan.path.read_text().replace("\nPOINT\n", "\nAEC_WALL\n"))
    with pytest.warns(InputWarning, match="'WALLS', which is in another file.*1 AEC_WALL"):
        assert len(read_layer(plan.path, "WALL").shapes) == 1


def test_cameras_are_blocks_with_attributes(plan):
    camera = plan.blocks.new("CAMERA")
    camera.add_circle((0, 0), 0.3)
    camera.add_attdef("HEIGHT", text="4", dxfattribs={"flags": 2})
    plan.model.add_blockref("CAMERA", (3, 4), CCTV).add_attrib("RANGE", "10 ft")
    floor = plan.blocks.new("FLOOR")
    floor.add_line((0, 0), (9, 0))
    floor.add_blockref("CAMERA", (1, 1), CCTV).add_attrib("NAME", "hall")
    plan.model.add_blockref("FLOOR", (5, 5)).add_attrib("RANGE", "99")
    found = [(s.at, s.radius, s.height, s.name) for s in plan.sensors(radius=2)]
    assert found == [((3, 4), 3.048, 4, None), ((6, 6), 2, 4, "hall")]
    with pytest.raises(InputError, match="give a default radius"):
        plan.sensors()
    plan.blocks.new("SOCKET").add_circle((0, 0), 0.1)
    plan.model.add_blockref("SOCKET", (1, 1), CCTV)
    with pytest.warns(InputWarning, match="read each of the blocks 'CAMERA', 'SOCKET' as a point"):
        plan.sensors(radius=2)


def test_a_turned_camera_can_give_its_bearing(plan):
    plan.blocks.new("CAMERA").add_line((0, 0), (1, 0), CCTV)
    plan.model.add_blockref("CAMERA", (3, 4), {"rotation": 60})
    with pytest.warns(InputWarning, match="left out column 'block_x_axis'"):
        plan.sensors(radius=2)
    (sensor,) = plan.sensors(radius=2, field_of_view=40, columns={"bearing": "block_x_axis"})
    assert (sensor.at, sensor.bearing) == ((3, 4), 30)


def test_the_thickness_of_a_wall_can_be_its_height(plan):
    plan.model.add_line((3, 0), (3, 4), WALL | {"thickness": 2.5})
    with pytest.warns(InputWarning, match="left out column 'Thickness'"):
        plain.world(obstacles=[{"file": plan.save()}])
    assert read_layer(plan.path, None).attributes[0]["Thickness"] == 2.5


@pytest.mark.parametrize(
    ("header", "options", "x", "warning"),
    [
        ({"$INSUNITS": 1, "$LUNITS": 4}, {}, 0.1016, "drawn in inches and was scaled"),
        ({"$INSUNITS": 0, "$LUNITS": 3}, {}, 0.1016, "drawn in inches and was scaled"),
        ({"$INSUNITS": 1}, {}, 4, "in inches, as many programs do by default, and was not scaled"),
        ({"$INSUNITS": 1}, {"unit": "in"}, 0.1016, None),
        ({"$INSUNITS": 4}, {"unit": "m"}, 4, None),
        ({"$INSUNITS": 19}, {}, 4, r"its unit \(number 19\) is not known"),
    ],
)
def test_units(plan, header, options, x, warning, recwarn):
    plan.model.add_line((4, 0), (4, 8))
    for name, value in header.items():
        plan.document.header[name] = value

    def read():
        return plain.world(obstacles=[{"file": plan.save(), **options}]).ground.obstacles[0]

    if warning:
        with pytest.warns(InputWarning, match=warning):
            wall = read()
    else:
        wall = read()
        assert not [each for each in recwarn if each.category is InputWarning]
    assert wall.bounds[0] == pytest.approx(x)


def test_an_unknown_unit_is_refused(plan):
    with pytest.raises(InputError, match="unit: found 'cubits'; give a unit of length"):
        plain.scenario(obstacles=[{"file": plan.save(), "unit": "cubits"}])


def test_the_binary_form_and_a_file_with_no_header(plan):
    plan.model.add_line((0, 0), (1, 0), WALL)
    plan.save(fmt="bin")
    assert shapely.length(read_layer(plan.path, None).shapes).tolist() == [1]
    plan.path.write_text(
        "0\nSECTION\n2\nENTITIES\n0\nPOINT\n8\nA\n10\n1\n20\n2\n0\nENDSEC\n0\nEOF\n"
    )
    pieces = read_layer(plan.path, "a")
    assert (pieces.shapes[0].wkt, pieces.unit) == ("POINT (1 2)", None)


@pytest.mark.parametrize("form", ["asc", "bin"])
def test_a_drawing_that_is_cut_short(plan, form):
    plan.model.add_line((0, 0), (1, 0), WALL)
    plan.save(fmt=form)
    content = plan.path.read_bytes()
    plan.path.write_bytes(
        content[: content.index(b"AcDbLine\n" if form == "asc" else b"AcDbLine\0")]
    )
    with pytest.raises(InputError, match="cannot be read as a DXF drawing"):
        read_layer(plan.path, None)


def test_blocks_cannot_multiply_past_the_limits(plan, monkeypatch):
    plan.blocks.new("B0").add_circle((0, 0), 1)
    for depth in range(1, 12):
        plan.blocks.new(f"B{depth}").add_blockref(f"B{depth - 1}", (0, 0)).grid((3, 3), (1, 1))
    insert = plan.model.add_blockref("B11", (0, 0))
    with pytest.raises(InputError, match="over 1,000,000 entities with its blocks"):
        plan.shapes(None)
    insert.dxf.name = "B1"
    monkeypatch.setattr(dxf, "MAX_DRAWN_POINTS", 300)
    with pytest.raises(InputError, match="over 300 points with its blocks"):
        plan.shapes(None)
    plan.blocks["B0"].add_blockref("B1", (0, 0))
    with pytest.raises(InputError, match="a block contains itself"):
        plan.shapes(None)


def test_a_smoothed_polyline_does_not_pass_through_its_control_points(plan):
    polyline = plan.model.add_polyline2d([], dxfattribs=WALL | {"flags": 4})
    polyline.append_vertices([(0, 0), (2, 9), (4, 0)], {"flags": 16})
    polyline.append_vertices([(0, 0), (2, 3), (4, 0)], {"flags": 8})
    assert plan.texts() == ["LINESTRING (0 0, 2 3, 4 0)"]


@pytest.mark.parametrize(("style", "area"), [(0, 64 - 36 + 16), (1, 64 - 36), (2, 64)])
def test_the_style_of_a_hatch_says_which_islands_count(plan, style, area):
    hatch = plan.model.add_hatch(dxfattribs=WALL | {"hatch_style": style})
    for half in (4, 3, 2):
        hatch.paths.add_polyline_path(shapely.box(-half, -half, half, half).exterior.coords)
    label = shapely.box(3.2, 0, 3.8, 1).exterior.coords
    hatch.paths.add_polyline_path(label, flags=ezdxf.const.BOUNDARY_PATH_TEXTBOX)
    assert shapely.area(plan.shapes()).sum() == area


def test_the_upright_face_of_a_mesh_is_a_wall(plan):
    with plan.model.add_mesh(WALL).edit_data() as mesh:
        mesh.add_face([(1, 0, 0), (1, 5, 0), (1, 5, 3), (1, 0, 3)])
    assert shapely.union_all(plan.shapes()).equals(shapely.LineString([(1, 0), (1, 5)]))


def test_a_camera_that_is_drawn_far_from_its_base_point(plan):
    plan.blocks.new("CAMERA").add_circle((6, 4), 0.1)
    plan.model.add_blockref("CAMERA", (1, 0), CCTV | {"xscale": 0.5})
    with pytest.warns(InputWarning, match="placed where it is drawn"):
        (sensor,) = plan.sensors(radius=2)
    assert sensor.at == pytest.approx((4, 4))


def test_a_thickness_is_in_the_unit_of_the_drawing(plan):
    plan.model.add_line((3000, 0), (3000, 4000), WALL | {"thickness": 2500})
    pieces, log = read_layer(Path(plan.save()), None), ImportLog(plan.path)
    layer_system(pieces, None, None, log, "mm")
    columns = ShapeColumns(pieces.attributes, ["height"], log, "Thickness")
    assert columns.heights([0]) == [pytest.approx(2.5)]


def test_an_array_of_an_undefined_block_counts_towards_the_limit(plan):
    plan.model.add_blockref("LOST", (0, 0), CCTV).grid(size=(30_000, 30_000), spacing=(1, 1))
    with pytest.raises(InputError, match="over 1,000,000 entities"):
        plan.sensors(radius=2)


def test_running_out_of_memory_is_blamed_on_the_file(plan, monkeypatch):
    monkeypatch.setattr(dxf, "_load", lambda *_: bytearray(2**60))
    with pytest.raises(InputError, match=r"plan\.dxf: is too large for the memory"):
        plan.sensors(radius=2)


def test_an_mpolygon_is_moved_by_its_offset(plan):
    polygon = plan.model.add_mpolygon(dxfattribs=WALL | {"offset_vector": (100, 200)})
    polygon.paths.add_polyline_path(BOX)
    assert plan.shapes()[0].bounds == (102, 202, 106, 205)


def test_a_hatch_with_two_loops_in_one_outline(plan):
    outline = plan.model.add_hatch(dxfattribs=WALL).paths.add_edge_path()
    for x in (0, 5):
        for start, end in pairwise([(x, 0), (x + 2, 0), (x, 2), (x, 0)]):
            outline.add_line(start, end)
    assert shapely.area(plan.shapes()).tolist() == [2, 2]
