"""Writes GeoJSON by RFC 7946: degrees on WGS 84, no `crs`, and outer rings anticlockwise."""

import json
from collections.abc import Sequence
from pathlib import Path

from shapely.geometry import mapping

from sidestep.model.result import Result
from sidestep.output.gis.records import Records
from sidestep.world import World


def write(world: World, results: Sequence[Result], path: Path) -> None:
    records = Records(world, results)
    collection = [
        {
            "type": "Feature",
            "properties": {"layer": layer, **attributes},
            "geometry": mapping(records.in_degrees(shape)),
        }
        for layer, features in records.layers(without=["steps"]).items()
        for shape, attributes in features
    ]
    document = {"type": "FeatureCollection", "features": collection}
    path.write_text(json.dumps(document, allow_nan=False) + "\n")
