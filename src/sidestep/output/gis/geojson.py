"""GeoJSON as RFC 7946 has it: degrees on WGS 84, no `crs`, outer rings anticlockwise."""

import json
from collections.abc import Sequence
from pathlib import Path

from shapely.geometry import mapping

from sidestep.model.result import Result
from sidestep.output.gis.records import Records
from sidestep.world import World

_LAYERS = ("routes", "actions", "places", "sensors", "sensor_areas")


def write(world: World, results: Sequence[Result], path: Path) -> None:
    records = Records(world, results)
    features = [
        {
            "type": "Feature",
            "properties": {"layer": layer, **attributes},
            "geometry": mapping(records.in_degrees(shape)),
        }
        for layer in _LAYERS
        for shape, attributes in records.layer(layer)
    ]
    document = {"type": "FeatureCollection", "features": features}
    path.write_text(json.dumps(document, allow_nan=False) + "\n")
