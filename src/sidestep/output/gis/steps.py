"""Writes a CSV table with a row for each agent and step, in the user CRS."""

import csv
from collections.abc import Sequence
from pathlib import Path

import shapely

from sidestep.model.result import Result
from sidestep.output.gis.records import COLUMNS, Records
from sidestep.output.text.tables import spreadsheet_text
from sidestep.world import World


def write(world: World, results: Sequence[Result], path: Path) -> None:
    records, frame = Records(world, results), world.ground.frame
    steps = records.layer("steps")
    points = shapely.get_coordinates([step.shape for step in steps])
    header = list(COLUMNS["steps"])
    header[3:3] = ["x", "y", "lon", "lat"]
    positions = frame.to_user(points).tolist()
    degrees = records.to_degrees(points).tolist() if frame.user_crs else [(None, None)] * len(steps)
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as stream:
        table = csv.DictWriter(stream, header, lineterminator="\n")
        table.writeheader()
        for (_, cells), (x, y), (lon, lat) in zip(steps, positions, degrees, strict=True):
            names = {key: spreadsheet_text(cells[key] or "") for key in ("agent", "link")}
            table.writerow(cells | names | {"x": x, "y": y, "lon": lon, "lat": lat})
