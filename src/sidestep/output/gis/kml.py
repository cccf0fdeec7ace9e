"""KML, with a folder for each layer and, when steps have a length, tracks for the time slider."""

from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element

import shapely

from sidestep.model.result import Result
from sidestep.output.gis.markup import child, decimal, save
from sidestep.output.gis.records import AgentRecords, Records
from sidestep.output.scene import style
from sidestep.readers.vector.features import Feature
from sidestep.world import World

_NAMESPACES = {
    "xmlns": "http://www.opengis.net/kml/2.2",
    "xmlns:gx": "http://www.google.com/kml/ext/2.2",
}
_LINE_WIDTHS = {"routes": 4, "sensor_lines": 3, "sensor_areas": 1}


def write(world: World, results: Sequence[Result], path: Path) -> None:
    records = Records(world, results)
    root = Element("kml", _NAMESPACES)
    document = child(root, "Document")
    child(document, "name", world.scenario.name or "Sidestep")
    for layer, features in records.layers(without=["steps"]).items():
        folder = _folder(document, layer)
        for index, feature in enumerate(features):
            placemark = child(folder, "Placemark")
            child(placemark, "name", feature.attributes["name"])
            if "last_step" in feature.attributes:
                _time_span(placemark, records, feature)
            _style(placemark, layer, index)
            _data(placemark, feature)
            _geometry(placemark, records.in_degrees(feature.shape))
    if world.step_seconds:
        folder = _folder(document, "tracks")
        for agent in records.agents:
            _track(child(folder, "Placemark"), records, agent)
    save(root, path)


def _folder(document: Element, name: str) -> Element:
    folder = child(document, "Folder")
    child(folder, "name", name)
    return folder


def _time_span(placemark: Element, records: Records, action: Feature) -> None:
    if begin := records.timestamp(action.attributes["step"]):
        span = child(placemark, "TimeSpan")
        child(span, "begin", begin)
        child(span, "end", records.timestamp(action.attributes["last_step"]))


def _style(placemark: Element, layer: str, index: int) -> None:
    if width := _LINE_WIDTHS.get(layer):
        colour = style.pen(index).colour if layer == "routes" else style.RISK[3]
        blue_green_red = colour[5:7] + colour[3:5] + colour[1:3]
        look = child(placemark, "Style")
        line = child(look, "LineStyle")
        child(line, "color", f"ff{blue_green_red}")
        child(line, "width", width)
        child(child(look, "PolyStyle"), "color", f"55{blue_green_red}")


def _data(placemark: Element, feature: Feature) -> None:
    data = child(placemark, "ExtendedData")
    for name, value in feature.attributes.items():
        if name != "name" and value is not None:
            child(child(data, "Data", name=name), "value", value)


def _geometry(parent: Element, shape: shapely.Geometry) -> None:
    if shape.geom_type.startswith("Multi"):
        parent = child(parent, "MultiGeometry")
    for part in shapely.get_parts(shape):
        element = child(parent, part.geom_type)
        if isinstance(part, shapely.LineString):
            child(element, "tessellate", 1)  # follow the ground
        if not isinstance(part, shapely.Polygon):
            _coordinates(element, part)
        for index, ring in enumerate(shapely.get_rings(part)):
            side = child(element, "innerBoundaryIs" if index else "outerBoundaryIs")
            _coordinates(child(side, "LinearRing"), ring)


def _coordinates(parent: Element, shape: shapely.Geometry) -> None:
    pairs = (f"{decimal(x)},{decimal(y)}" for x, y in shapely.get_coordinates(shape))
    child(parent, "coordinates", " ".join(pairs))


def _track(placemark: Element, records: Records, agent: AgentRecords) -> None:
    child(placemark, "name", agent.route.attributes["name"])
    track = child(placemark, "gx:Track")
    for fix in agent.track:
        child(track, "when", records.timestamp(fix.attributes["step"]))
    for longitude, latitude in records.degrees_of(agent.track):
        child(track, "gx:coord", f"{decimal(longitude)} {decimal(latitude)} 0")
