"""Writes GPX and KML, the two XML formats. Users' text stays text in both."""

import re
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from sidestep.model.result import Result
from sidestep.output.gis.records import AgentRecords, Records
from sidestep.output.scene import style
from sidestep.readers.vector.features import Feature
from sidestep.support.errors import printable
from sidestep.world import World

_GPX_HEADER = {
    "xmlns": "http://www.topografix.com/GPX/1/1",
    "version": "1.1",
    "creator": "Sidestep",
}
_KML_NAMESPACES = {
    "xmlns": "http://www.opengis.net/kml/2.2",
    "xmlns:gx": "http://www.google.com/kml/ext/2.2",
}
_LINE_WIDTHS = {
    "routes": 4,
    "sensor_lines": 3,
    "links": 5,
    "alarmed_edges": 3,
    "sensor_areas": 1,
    "swept_areas": 1,
    "patrols": 2,
}
_COLOURS = {
    "links": style.FEATURES["link"].colour,
    **dict.fromkeys(("swept_areas", "patrols"), style.CHANGING),
}
_NOT_IN_XML = re.compile("[\ud800-\udfff\ufffe\uffff]")


def write_gpx(world: World, results: Sequence[Result], path: Path) -> None:
    """Write GPX 1.1, with a track for each route and waypoints for places, actions and sensors.

    Each link, and the round of each moving sensor, is one of the format's own routes.
    """
    records = Records(world, results)
    root = Element("gpx", _GPX_HEADER)
    for layer in ("places", "actions", "crossings", "sensors"):
        features = records.layer(layer)
        for feature, place in zip(features, records.degrees_of(features), strict=True):
            waypoint = _gpx_point(root, "wpt", place, records, feature)
            _child(waypoint, "name", feature.attributes["name"])
            _child(waypoint, "desc", _description(feature))
            _child(waypoint, "type", layer.removesuffix("s"))
    for layer in ("links", "patrols"):
        for line in records.layer(layer):
            route = _child(root, "rte")
            _child(route, "name", line.attributes["name"])
            _child(route, "desc", _description(line))
            _child(route, "type", layer.removesuffix("s"))
            for place in records.degrees_of([line]):
                _gpx_point(route, "rtept", place, records, line)
    for agent in records.agents:
        track = _child(root, "trk")
        _child(track, "name", agent.route.attributes["name"])
        _child(track, "desc", _description(agent.route))
        segment = _child(track, "trkseg")
        for fix, place in zip(agent.track, records.degrees_of(agent.track), strict=True):
            _gpx_point(segment, "trkpt", place, records, fix)
    _save(root, path)


def _gpx_point(
    parent: Element, tag: str, place: list[float], records: Records, feature: Feature
) -> Element:
    longitude = -180 if place[0] == 180 else place[0]  # GPX allows only this name for it
    point = _child(parent, tag, lat=_decimal(place[1]), lon=_decimal(longitude))
    if (elevation := feature.attributes.get("elevation")) is not None:
        _child(point, "ele", f"{elevation:.2f}")
    if "step" in feature.attributes and (time := records.timestamp(feature.attributes["step"])):
        _child(point, "time", time)
    return point


def _description(feature: Feature) -> str:
    told = {k: v for k, v in feature.attributes.items() if v is not None and k != "name"}
    return "; ".join(f"{key}: {value}" for key, value in told.items())


def write_kml(world: World, results: Sequence[Result], path: Path) -> None:
    """Write KML, with a folder for each layer. If steps have a length, it has timed tracks too."""
    records = Records(world, results)
    root = Element("kml", _KML_NAMESPACES)
    document = _child(root, "Document")
    _child(document, "name", world.scenario.name or "Sidestep")
    for layer, features in records.layers(without=["steps"]).items():
        folder = _folder(document, layer)
        for index, feature in enumerate(features):
            placemark = _child(folder, "Placemark")
            _child(placemark, "name", feature.attributes["name"])
            if "last_step" in feature.attributes:
                _time_span(placemark, records, feature)
            _style(placemark, layer, index)
            _data(placemark, feature)
            _geometry(placemark, records.in_degrees(feature.shape))
    if world.step_seconds:
        folder = _folder(document, "tracks")
        for agent in records.agents:
            _track(_child(folder, "Placemark"), records, agent)
    _save(root, path)


def _folder(document: Element, name: str) -> Element:
    folder = _child(document, "Folder")
    _child(folder, "name", name)
    return folder


def _time_span(placemark: Element, records: Records, action: Feature) -> None:
    if begin := records.timestamp(action.attributes["step"]):
        span = _child(placemark, "TimeSpan")
        _child(span, "begin", begin)
        _child(span, "end", records.timestamp(action.attributes["last_step"]))


def _style(placemark: Element, layer: str, index: int) -> None:
    if width := _LINE_WIDTHS.get(layer):
        usual = _COLOURS.get(layer, style.RISK[3])
        colour = style.pen(index).colour if layer == "routes" else usual
        blue_green_red = colour[5:7] + colour[3:5] + colour[1:3]
        look = _child(placemark, "Style")
        line = _child(look, "LineStyle")
        _child(line, "color", f"ff{blue_green_red}")
        _child(line, "width", width)
        _child(_child(look, "PolyStyle"), "color", f"55{blue_green_red}")


def _data(placemark: Element, feature: Feature) -> None:
    data = _child(placemark, "ExtendedData")
    for name, value in feature.attributes.items():
        if name != "name" and value is not None:
            _child(_child(data, "Data", name=name), "value", value)


def _geometry(parent: Element, shape: shapely.Geometry) -> None:
    if shape.geom_type.startswith("Multi"):
        parent = _child(parent, "MultiGeometry")
    for part in shapely.get_parts(shape):
        element = _child(parent, part.geom_type)
        if isinstance(part, shapely.LineString):
            _child(element, "tessellate", 1)  # follow the ground
        if not isinstance(part, shapely.Polygon):
            _coordinates(element, part)
        for index, ring in enumerate(shapely.get_rings(part)):
            side = _child(element, "innerBoundaryIs" if index else "outerBoundaryIs")
            _coordinates(_child(side, "LinearRing"), ring)


def _coordinates(parent: Element, shape: shapely.Geometry) -> None:
    pairs = (f"{_decimal(x)},{_decimal(y)}" for x, y in shapely.get_coordinates(shape))
    _child(parent, "coordinates", " ".join(pairs))


def _track(placemark: Element, records: Records, agent: AgentRecords) -> None:
    _child(placemark, "name", agent.route.attributes["name"])
    track = _child(placemark, "gx:Track")
    for fix in agent.track:
        _child(track, "when", records.timestamp(fix.attributes["step"]))
    for longitude, latitude in records.degrees_of(agent.track):
        _child(track, "gx:coord", f"{_decimal(longitude)} {_decimal(latitude)} 0")


def _child(parent: Element, tag: str, text: object = None, **attributes: str) -> Element:
    """Add an element to a parent. Characters that XML cannot hold are replaced in its text."""
    element = ElementTree.SubElement(parent, tag, attributes)
    if text is not None:
        element.text = _NOT_IN_XML.sub("\N{REPLACEMENT CHARACTER}", printable(str(text)))
    return element


def _decimal(number: float) -> str:
    """Return a number in full and without an exponent, which GPX forbids."""
    return np.format_float_positional(number, trim="-")


def _save(root: Element, path: Path) -> None:
    ElementTree.indent(root)
    path.write_bytes(ElementTree.tostring(root, "UTF-8", xml_declaration=True) + b"\n")
