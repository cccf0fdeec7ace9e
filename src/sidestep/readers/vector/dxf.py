"""Reads the model space of a DXF drawing with ezdxf, as a CAD program would show it."""

import logging
import math
from collections import Counter
from collections.abc import Iterator
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from sidestep.model.problem import Floats
from sidestep.readers import extra
from sidestep.readers.import_log import ImportLog, counted, listed
from sidestep.readers.markup import as_plain_text
from sidestep.readers.vector.features import DEFAULT_INCHES, THICKNESS, Feature, Layer, Use
from sidestep.support.errors import Code, Fault, InputError, choose_from
from sidestep.support.limits import MAX_DRAWN_ENTITIES, MAX_DRAWN_POINTS, MAX_NESTING
from sidestep.support.text import check_size

_UNITS = {1: "inches", 2: "ft", 3: "mi", 4: "mm", 5: "cm", 6: "m", 7: "km", 10: "yd", 14: "dm"}
_UNITS |= {21: "US ft"}
_FEET_AND_INCHES = (3, 4)  # the engineering and architectural formats, whose unit is the inch
_CURVES = ("ARC", "CIRCLE", "ELLIPSE", "HELIX", "SPLINE", "LWPOLYLINE", "POLYLINE")
_ANNOTATIONS = frozenset(
    [
        "ACAD_TABLE",
        "ARC_DIMENSION",
        "ATTDEF",
        "DIMENSION",
        "IMAGE",
        "LARGE_RADIAL_DIMENSION",
        "LEADER",
        "LIGHT",
        "MLEADER",
        "MTEXT",
        "MULTILEADER",
        "OLE2FRAME",
        "RAY",
        "RTEXT",
        "TEXT",
        "TOLERANCE",
        "VIEWPORT",
        "WIPEOUT",
        "XLINE",
    ]
)
_HEADER_BYTES = 1 << 20
_FLATNESS = 2e-4  # a curve's chords stray from it by at most this fraction of its size
_DEEPEST_BY_STYLE = {1: 1, 2: 0}  # how deeply a hatch's outlines count, for "outer" and "ignore"
_FAR_FROM_BASE = 3  # times the size of a symbol
_SPLINE_FRAME = 16  # flags a vertex that steers a smoothed polyline, and is not on it
_TEXT_BOX = 8  # flags a hatch's outline that only keeps the pattern off a label
_DAMAGE = (ArithmeticError, AssertionError, AttributeError, LookupError, TypeError, ValueError)

# ezdxf logs each value that it repairs, and Python would print all that beside the file's notice.
logging.getLogger("ezdxf").addHandler(logging.NullHandler())


class _Placement(NamedTuple):
    """How the content of a block appears where it is inserted.

    Rows of (x, y, z, 1) times `matrix` are in the drawing's coordinates. Entities on layer 0 take
    the `layer` of the insertion, and all of them take its `attributes`.
    """

    matrix: Floats
    layer: str
    attributes: dict[str, Any]
    is_frozen: bool = False


def read_dxf(path: Path, layer: str | None, use: Use, log: ImportLog) -> Layer:
    """Return what is visible on one layer of a drawing, or on all of them, and its unit.

    Blocks are replaced by their content. For `Use.POINTS`, a block that is a symbol becomes its
    insertion point instead.
    """
    ezdxf = extra("ezdxf", "a DXF drawing")
    try:
        document = _load(ezdxf, path, log)
        with np.errstate(all="ignore"):
            features = _Drawing(document, layer, use, log).features()
        return Layer(features, None, _unit(document, path, log))
    except InputError:
        raise
    except (ezdxf.DXFError, OSError, StopIteration, RecursionError, *_DAMAGE) as error:
        cause = str(error).rstrip(". ")[:200] or "it is cut short"
        raise InputError(f"cannot be read as a DXF drawing ({cause}); export it again") from None


def _load(ezdxf: Any, path: Path, log: ImportLog) -> Any:
    import struct

    from ezdxf import recover
    from ezdxf.lldxf.validator import is_binary_dxf_file, is_dxf_file

    check_size(path.stat().st_size, str(path))
    if is_binary_dxf_file(str(path)):
        try:
            return ezdxf.readfile(path)
        except struct.error:
            raise ValueError("it is cut short") from None
    with path.open("rb") as stream:
        if stream.read(4) == b"AC10":
            raise InputError("is a DWG drawing, whatever its name; save it as DXF")
    with as_plain_text(path) as plain:
        if not is_dxf_file(str(plain)):
            raise InputError("is not a DXF drawing, whatever its name; export it as one")
        try:
            return ezdxf.readfile(plain)
        except ezdxf.DXFStructureError as error:
            document, _ = recover.readfile(plain)
            if len(document.modelspace()) == 0:
                raise
            log.warn(f"is damaged ({str(error).rstrip('. ')[:200]}), so parts may be missing")
            return document


def _unit(document: Any, path: Path, log: ImportLog) -> str | None:
    """Return the unit that a drawing's header names. ezdxf makes up a header if there is none."""
    with path.open("rb") as stream:
        has_unit = b"$INSUNITS" in stream.read(_HEADER_BYTES).replace(b"\0", b"")
    code = document.header.get("$INSUNITS", 0) if has_unit else 0
    if code in (0, 1) and document.header.get("$LUNITS") in _FEET_AND_INCHES:
        return "inches"
    if code and code not in _UNITS:
        log.warn(f"its unit (number {code}) is not known, so its numbers are taken as they stand")
    return DEFAULT_INCHES if code == 1 else _UNITS.get(code)


class _Drawing:
    """Walks through the entities of a drawing and of its blocks, and notes what it leaves out."""

    def __init__(self, document: Any, layer: str | None, use: Use, log: ImportLog) -> None:
        self._document, self._layer, self._use, self._log = document, layer, use, log
        layers = {_name(each.dxf.name).casefold(): each for each in document.layers}
        chosen = (layer or "").casefold()
        # A layer that the user names is read even if the drawing does not show it.
        self._frozen = {name for name, each in layers.items() if each.is_frozen()} - {chosen}
        self._off = {name for name, each in layers.items() if each.is_off()} - {chosen}
        self._sizes: dict[str, int] = {}
        self._shapes: dict[int, Any] = {}
        self._offsets: dict[str, Floats] = {}
        self._points = 0
        self._layers: dict[str, str] = {}
        self._symbols: dict[str, None] = {}
        self._hidden_layers: set[str] = set()
        self._layers_in_blocks: set[str] = set()
        self._harmless: Counter[str] = Counter()
        self._unread: Counter[str] = Counter()

    def features(self) -> list[Feature]:
        model = self._document.modelspace()
        if self._size(model, 0) > MAX_DRAWN_ENTITIES:
            found = f"has over {MAX_DRAWN_ENTITIES:,} entities with its blocks, the limit"
            raise InputError(f"{found}; export only the layers needed")
        features = list(self._walk(model, _Placement(np.eye(4), "0", {})))
        if self._layer is not None and self._layer.casefold() not in self._layers:
            hint = (
                choose_from(self._layer, self._layers.values()) if self._layers else "it is empty"
            )
            raise InputError(f"has no layer {self._layer!r}; {hint}")
        if any(feature.attributes.get("block_x_axis", 90) != 90 for feature in features):
            self._log.note("block_x_axis is the bearing to which each block is turned")
        else:
            for feature in features:
                feature.attributes.pop("block_x_axis", None)
        self._log_the_rest(features)
        return features

    def _size(self, entities: Any, depth: int) -> int:
        """Return the number of entities once all blocks are expanded, without expanding them."""
        if depth > MAX_NESTING:
            raise ValueError("a block contains itself, or blocks are nested too deeply")
        size = len(entities)
        for insert in entities:
            if insert.dxftype() == "INSERT":
                if (name := insert.dxf.name) not in self._sizes:
                    self._sizes[name] = self._size(_block_of(insert) or (), depth + 1)
                copies = max(insert.dxf.row_count, 1) * max(insert.dxf.column_count, 1)
                size += copies * (self._sizes[name] + 1)
        return size

    def _walk(self, entities: Any, placement: _Placement) -> Iterator[Feature]:
        for entity in entities:
            kind, (layer, is_invisible) = entity.dxftype(), _layer_and_visibility(entity, placement)
            self._layers.setdefault(layer.casefold(), layer)
            if kind == "INSERT" and not is_invisible:
                yield from self._inserted(entity, layer, placement)
            elif not self._is_chosen(layer):
                if (
                    self._layer != "0"
                    and self._is_chosen(placement.layer)
                    and kind not in _ANNOTATIONS
                ):
                    self._layers_in_blocks.add(layer)
            elif is_invisible:
                self._harmless["invisible item"] += 1
            elif kind in _ANNOTATIONS or (kind, layer.casefold()) == ("POINT", "defpoints"):
                self._harmless["annotation"] += kind != "ATTDEF"
            elif self._is_shown(layer, placement) and (shape := self._shape(entity)) is not None:
                # Thickness is the height to which CAD programs extrude a flat entity.
                thickness = entity.dxf.is_supported("thickness") and entity.dxf.thickness
                height = abs(thickness * float(placement.matrix[2, 2])) or None
                own = {"Layer": layer, THICKNESS: height, **placement.attributes}
                yield Feature(self._placed(shape, placement.matrix), own)

    def _is_chosen(self, layer: str) -> bool:
        return self._layer is None or layer.casefold() == self._layer.casefold()

    def _is_shown(self, layer: str, placement: _Placement) -> bool:
        if placement.is_frozen or layer.casefold() in self._frozen or layer.casefold() in self._off:
            self._hidden_layers.add(placement.layer if placement.is_frozen else layer)
            return False
        return True

    def _inserted(self, insert: Any, layer: str, outer: _Placement) -> Iterator[Feature]:
        block = _block_of(insert)
        if block is None or block.block_record.is_xref:
            # An external drawing may have content on any layer.
            if block is not None or self._is_chosen(layer):
                found = "is in another file" if block is not None else "is not defined"
                self._log.left(f"the block {insert.dxf.name!r}, which {found}", warn=True)
            if not (block is None and self._use is Use.POINTS):
                return
        constants = [each for each in block.attdefs() if each.is_const] if block is not None else []
        attributes = {a.dxf.tag: _name(a.dxf.text) for a in (*constants, *insert.attribs)}
        is_frozen = outer.is_frozen or layer.casefold() in self._frozen
        # The attributes of a building on another layer say nothing of the cameras within it.
        if self._use is not Use.POINTS or self._is_chosen(outer.layer):
            attributes = outer.attributes | attributes
        for copy in insert.multi_insert() if insert.mcount > 1 else [insert]:
            matrix = np.reshape(list(copy.matrix44()), (4, 4)) @ outer.matrix
            placement = _Placement(matrix, layer, attributes, is_frozen)
            if self._use is Use.POINTS and self._is_symbol(block, placement):
                if self._is_shown(layer, placement):
                    self._symbols[_name(insert.dxf.name)] = None
                    yield _symbol(copy, self._offset(block), placement, outer)
            elif block is not None:
                count = self._points
                yield from self._walk(block, placement)
                if self._points > count and _is_clipped(insert):
                    self._log.warn(f"the block {block.name!r} is clipped, but all of it is read")

    def _is_symbol(self, block: Any, placement: _Placement) -> bool:
        """Return whether a block stands for one object on the chosen layer.

        A block that only groups points and other blocks is not a symbol. One that is inserted on
        another layer is a symbol only if everything that it draws is on the chosen layer.
        """
        marks, drawn = list[bool](), list[bool]()
        for entity in block if block is not None else ():
            layer, is_invisible = _layer_and_visibility(entity, placement)
            self._layers.setdefault(layer.casefold(), layer)
            if not (is_invisible or entity.dxftype() in _ANNOTATIONS):
                is_mark = entity.dxftype() in ("INSERT", "POINT")
                (marks if is_mark else drawn).append(self._is_chosen(layer))
        if not self._is_chosen(placement.layer):
            return bool(drawn) and all(drawn) and not any(marks)
        if drawn and sum(marks) > 1:
            found = f"read each block {block.name!r} as one point, though it holds several"
            self._log.warn(f"{found}; explode it if each of those is meant")
        return bool(drawn) or not marks

    def _offset(self, block: Any) -> Floats:
        """Return the vector from a symbol's base point to the place that the symbol marks.

        It is zero unless the symbol is drawn far from its base point. That happens when a block is
        made from shapes that are already in place, and its base point is left at the origin.
        """
        from ezdxf import bbox

        if block is None:
            return np.zeros(3)
        if block.name not in self._offsets:
            drawn = (e for e in block if e.dxftype() not in _ANNOTATIONS | {"INSERT"})
            box, offset = bbox.extents(drawn, fast=True), np.zeros(3)
            if box.has_data and (box.center - block.base_point).magnitude_xy > (
                _FAR_FROM_BASE * box.size.magnitude_xy
            ):
                offset[:2] = (box.center - block.base_point).vec2
                found = f"the block {block.name!r} is drawn far from its insertion point"
                self._log.warn(f"{found}, so it was placed where it is drawn")
            self._offsets[block.name] = offset
        return self._offsets[block.name]

    def _shape(self, entity: Any) -> Any:
        """Return an entity's shape in the coordinates of its block, or None if it is not read."""
        if id(entity) not in self._shapes:
            try:
                shape = _shape_of(entity, with_width=self._use in (Use.SOLIDS, Use.AREAS))
            except (shapely.errors.ShapelyError, *_DAMAGE):
                shape = None
            if _has_width(entity) and self._use is Use.AREAS and entity.is_closed:
                self._log.warn("read a closed polyline that has a width as a band, not as an area")
            elif _has_width(entity) and self._use not in (Use.SOLIDS, Use.AREAS):
                self._log.left("the widths of its polylines")
            self._shapes[id(entity)] = shape
        shape = self._shapes[id(entity)]
        if shape is None or shape.is_empty:
            self._unread[entity.dxftype()] += 1
            return None
        return shape

    def _placed(self, shape: Any, matrix: Floats) -> Any:
        self._points += shapely.get_num_coordinates(shape)
        if self._points > MAX_DRAWN_POINTS:
            found = f"has over {MAX_DRAWN_POINTS:,} points with its blocks, the limit"
            raise InputError(f"{found}; export only the layers needed")
        solid = shapely.force_3d(shape)
        return shapely.transform(
            solid, lambda p: p @ matrix[:3, :3] + matrix[3, :3], include_z=True
        )

    def _log_the_rest(self, features: list[Feature]) -> None:
        log, used = self._log, list(dict.fromkeys(row["Layer"] for _, row in features))
        if self._layer is None and len(used) > 1:
            found = f"read all its {listed('layer', used)}"
            log.warn(Fault(found, hint="choose one with layer:", code=Code.FILE_OPTION))
        if len(self._symbols) > 1:
            found = f"read each of the {listed('block', self._symbols, most=5)} as a point"
            log.warn(f"{found}; move any that are not meant to another layer")
        if self._unread:
            kinds = ", ".join(f"{count:,} {kind}" for kind, count in self._unread.most_common(6))
            hint = "explode them into lines in the CAD program"
            log.left(
                f"the entities that cannot be read as flat shapes ({kinds}); {hint}", warn=True
            )
        if self._hidden_layers:
            names = listed("layer", sorted(self._hidden_layers))
            log.left(f"what is frozen or turned off on {names}", warn=True)
        if self._layers_in_blocks:
            names = listed("layer", sorted(self._layers_in_blocks))
            log.left(f"the parts of its blocks that are on {names}", warn=True)
        if others := [name for name in self._layers.values() if not self._is_chosen(name)]:
            log.left(listed("layer", others))
        for noun, count in self._harmless.items():
            if count:
                log.left(counted(count, noun))
        sheets = (sheet for sheet in self._document.layouts if not sheet.is_modelspace)
        if any(entity.dxftype() != "VIEWPORT" for sheet in sheets for entity in sheet):
            log.left("what is on its sheets, in paper space")
        if self._document.modelspace().get_geodata() is not None:
            log.left("its geographic location, so its numbers are taken as they stand", warn=True)


def _name(text: str) -> str:
    r"""Return a text with escapes such as \U+00E4, which old drawings use, as their letters."""
    from ezdxf.lldxf.encoding import decode_dxf_unicode

    return decode_dxf_unicode(text) if "\\U+" in text else text


def _block_of(insert: Any) -> Any:
    return insert.block() if insert.dxf.hasattr("name") else None


def _layer_and_visibility(entity: Any, placement: _Placement) -> tuple[str, bool]:
    """Return the layer on which an entity appears, and whether it is flagged as invisible."""
    # ezdxf keeps the entities of add-ons, such as walls in an architects' edition, as raw tags.
    own = entity.graphic_properties() if hasattr(entity, "xtags") else entity.dxf
    layer = _name(own.get("layer", "0"))
    return placement.layer if layer == "0" else layer, bool(own.get("invisible", 0))


def _is_clipped(insert: Any) -> bool:
    return bool(insert.has_extension_dict and "ACAD_FILTER" in insert.get_extension_dict())


def _symbol(insert: Any, offset: Floats, placement: _Placement, outer: _Placement) -> Feature:
    """Return a block as a point, with its attributes and the bearing of its x axis.

    The point is the insertion point, moved by an `offset` in the block's coordinates.
    """
    point = np.array([*insert.ocs().to_wcs(insert.dxf.insert), 1]) @ outer.matrix
    point += offset @ placement.matrix[:3]
    bearing = round(math.degrees(math.atan2(*placement.matrix[0, :2])), 6) % 360
    attributes = {"Layer": placement.layer, **placement.attributes, "block_x_axis": bearing}
    return Feature(shapely.Point(point[:3]), attributes)


def _has_width(entity: Any) -> bool:
    kind = entity.dxftype()
    is_flat = kind == "LWPOLYLINE" or (kind == "POLYLINE" and entity.is_2d_polyline)
    return is_flat and bool(entity.has_width)


def _shape_of(entity: Any, *, with_width: bool) -> Any:
    """Return the Shapely geometry of an entity, or None if it is of a kind that has none."""
    from ezdxf import path

    kind = entity.dxftype()
    if kind == "POINT":
        return shapely.Point(entity.dxf.location.xyz)
    if kind == "LINE":
        return shapely.LineString([entity.dxf.start.xyz, entity.dxf.end.xyz])
    if kind in ("SOLID", "TRACE", "3DFACE"):
        return _filled([vertex.xyz for vertex in entity.wcs_vertices()])
    if kind in ("HATCH", "MPOLYGON"):
        return _hatched(entity)
    if kind == "MESH":
        corners = [tuple(vertex) for vertex in entity.vertices]
        return shapely.GeometryCollection([_filled([corners[i] for i in f]) for f in entity.faces])
    if kind == "MLINE" or (
        kind == "POLYLINE" and (entity.is_poly_face_mesh or entity.is_polygon_mesh)
    ):
        parts = (_shape_of(part, with_width=with_width) for part in entity.virtual_entities())
        return shapely.GeometryCollection([part for part in parts if part is not None])
    if kind == "POLYLINE":
        _drop_frame(entity)
    if kind not in _CURVES or len(points := _flattened(path.make_path(entity))) < 2:
        return None
    line = shapely.LineString(points)
    return _band(entity, line) if with_width and _has_width(entity) else line


def _drop_frame(polyline: Any) -> None:
    """Remove the control points that a polyline keeps if it has been smoothed into a spline."""
    drawn = [vertex for vertex in polyline.vertices if not vertex.dxf.flags & _SPLINE_FRAME]
    if 1 < len(drawn) < len(polyline.vertices):
        polyline.vertices[:] = drawn


def _hatched(hatch: Any) -> Any:
    """Return the area that a hatch fills.

    An outline within another one switches the filling off, and one within that switches it on
    again. The hatch's style may say that only the outermost islands count, or none.
    """
    from ezdxf import path
    from ezdxf.math import NULLVEC

    # The outlines of an MPOLYGON may be stored relative to a point of its own.
    is_hatch = hatch.dxftype() == "HATCH"
    style, offset = (hatch.dxf.hatch_style, NULLVEC) if is_hatch else (0, hatch.dxf.offset_vector)
    outlines = (
        path.from_hatch_boundary_path(boundary, hatch.ocs(), hatch.dxf.elevation.z, offset)
        for boundary in hatch.paths
        if not boundary.path_type_flags & _TEXT_BOX
    )
    rings = (ring for outline in outlines for ring in outline.sub_paths())
    faces = [face for ring in rings if (face := _filled(_flattened(ring))).area]
    if style in _DEEPEST_BY_STYLE and faces:
        inner, _ = shapely.STRtree(faces).query(faces, predicate="covered_by")
        depths = np.bincount(inner, minlength=len(faces)) - 1
        faces = [f for f, n in zip(faces, depths, strict=True) if n <= _DEEPEST_BY_STYLE[style]]
    return reduce(shapely.symmetric_difference, faces, shapely.Polygon())


def _flattened(curve: Any) -> list[tuple[float, float, float]]:
    corners = np.array([vertex.xyz for vertex in curve.control_vertices()]).reshape(-1, 3)
    size = np.ptp(corners, axis=0).max() if len(corners) else 0
    if not curve.has_curves or not np.abs(corners).max() * 1e-9 < size < math.inf:
        points = list(map(tuple, corners.tolist()))
    else:
        points = [vertex.xyz for vertex in curve.flattening(size * _FLATNESS)]
    return [*points[:-1], points[0]] if len(points) > 2 and curve.is_closed else points


def _filled(corners: list[tuple[float, float, float]]) -> Any:
    """Return the area within some corners. An upright face has none, and becomes a line."""
    if len(corners) < 3:
        return shapely.Polygon()
    area = shapely.make_valid(shapely.Polygon([corner[:2] for corner in corners]))
    polygons = [part for part in shapely.get_parts(area) if part.area]
    return shapely.union_all(polygons) if polygons else area


def _band(polyline: Any, middle: Any) -> Any:
    """Return the area that a wide polyline fills, joined to any parts of it that have no width."""
    from ezdxf.render.trace import TraceBuilder

    if polyline.dxftype() == "LWPOLYLINE" and (width := polyline.dxf.const_width):
        return middle.buffer(abs(width) / 2, cap_style="flat", join_style="mitre")
    ocs, faces = polyline.ocs(), TraceBuilder.from_polyline(polyline).faces()
    areas = [_filled([ocs.to_wcs(corner.vec3).xyz for corner in face]) for face in faces]
    return shapely.union_all([*areas, shapely.force_2d(middle)])
