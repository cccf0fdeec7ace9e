"""GPX 1.1: a track for each route, and waypoints for places, actions and sensors."""

from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element

from sidestep.model.result import Result
from sidestep.output.gis.markup import child, decimal, save
from sidestep.output.gis.records import Records
from sidestep.readers.vector.features import Feature
from sidestep.world import World

_HEADER = {"xmlns": "http://www.topografix.com/GPX/1/1", "version": "1.1", "creator": "Sidestep"}


def write(world: World, results: Sequence[Result], path: Path) -> None:
    records = Records(world, results)
    root = Element("gpx", _HEADER)
    for layer in ("places", "actions", "crossings", "sensors"):
        features = records.layer(layer)
        for feature, place in zip(features, records.degrees_of(features), strict=True):
            waypoint = _point(root, "wpt", place, records, feature)
            child(waypoint, "name", feature.attributes["name"])
            child(waypoint, "desc", _description(feature))
            child(waypoint, "type", layer.removesuffix("s"))
    for agent in records.agents:
        track = child(root, "trk")
        child(track, "name", agent.route.attributes["name"])
        child(track, "desc", _description(agent.route))
        segment = child(track, "trkseg")
        for fix, place in zip(agent.track, records.degrees_of(agent.track), strict=True):
            _point(segment, "trkpt", place, records, fix)
    save(root, path)


def _point(
    parent: Element, tag: str, place: list[float], records: Records, feature: Feature
) -> Element:
    longitude = -180 if place[0] == 180 else place[0]  # GPX allows only this name for it
    point = child(parent, tag, lat=decimal(place[1]), lon=decimal(longitude))
    if (elevation := feature.attributes.get("elevation")) is not None:
        child(point, "ele", f"{elevation:.2f}")
    if "step" in feature.attributes and (time := records.timestamp(feature.attributes["step"])):
        child(point, "time", time)
    return point


def _description(feature: Feature) -> str:
    told = {k: v for k, v in feature.attributes.items() if v is not None and k != "name"}
    return "; ".join(f"{key}: {value}" for key, value in told.items())
