"""Describes what was understood of a scenario and its files, before any solving."""

import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sidestep.output.text.assumptions import assumptions
from sidestep.output.text.tables import aligned
from sidestep.output.text.words import in_metres, link_steps
from sidestep.readers.crs import systems
from sidestep.readers.import_log import ImportLog, counted
from sidestep.scenario.model import Scenario, area_of, link_name, sensor_name
from sidestep.scenario.schema import Candidate, Sensor
from sidestep.scenario.schema.base import plain
from sidestep.support.errors import printable, shown
from sidestep.world import World
from sidestep.world.geometry.lattice import Lattice
from sidestep.world.sensing.moments import swept_vertices

_MOST_ROWS = 200
_WIDTH = 100
_FIRST_COLUMNS = ("name", "at", "radius", "min_radius")
_FROM_A_LENS = ("radius", "min_radius", "field_of_view")
_OF_A_LINE = {"line", "part_of"}
_OPTICS = ("height", "line_of_sight")


def inspection(world: World, logs: Sequence[ImportLog]) -> dict[str, Any]:
    """Return the description as plain data. Sensors have their final values, with defaults."""
    scenario, covered = world.scenario, _vertices_covered(world)
    sensors = [
        {
            **_values(scenario, sensor),
            "name": sensor_name(scenario, i),
            "vertices_covered": covered[i],
        }
        for i, sensor in enumerate(scenario.sensors)
    ]
    for cycle in world.site.cycles:
        sensors[cycle.sensor]["cycle_steps"] = cycle.length
    return {
        "version": 1,
        "ground": _ground(world),
        "places": list(_places(world)),
        "files": [_file(log) for log in logs],
        "sensors": sensors,
        "candidates": [_values(scenario, candidate) for candidate in scenario.candidates],
        "upgrades": [
            {
                "name": upgrade.name,
                "cost": upgrade.cost,
                "changes": ", ".join([*upgrade.set, *(f"new {key}" for key in upgrade.add)]),
            }
            for upgrade in scenario.upgrades
        ],
        "links": [_link(world, index) for index in range(len(scenario.links))],
    }


def inspection_text(world: World, logs: Sequence[ImportLog]) -> str:
    """Return the description as plain text."""
    found = inspection(world, logs)
    rules = ((topic, [text]) for topic, text in assumptions(world) if topic != "Ground")
    sections = [
        _section("Ground", _ground_lines(found["ground"])),
        _section("Units", _unit_lines(found["ground"])),
        _section("Places", map(_place_line, found["places"])),
        *files_text(logs),
        *(_section(topic, lines) for topic, lines in rules),
    ]
    default = "1" if world.scenario.detection.model == "binary" else "by distance"
    tables = [_table(key, found[key], default) for key in ("sensors", "candidates") if found[key]]
    tables += [_aligned(k, list(found[k][0]), found[k]) for k in ("links", "upgrades") if found[k]]
    return "\n\n".join(["\n".join(sections), *tables])


def files_text(logs: Sequence[ImportLog]) -> list[str]:
    """Return a paragraph for each data file, on what was taken from it and what was left out."""
    return [_section(f"File {log.file.name}", log.lines()) for log in logs]


def _vertices_covered(world: World) -> list[int]:
    """Return how many vertices each sensor covers, at any time if it changes."""
    counts = [len(footprint.vertices) for footprint in world.footprints]
    for cycle in world.site.cycles:
        counts[cycle.sensor] = len(swept_vertices(world.site, cycle.sensor))
    return counts


def _ground(world: World) -> dict[str, Any]:
    ground = world.ground
    network, user, projected = ground.network, ground.frame.user_crs, ground.frame.projected_crs
    boundary = ground.frame.to_user(systems.boundary(ground.basemap.extent))
    if user and user.is_geographic:
        boundary = systems.unwrapped(boundary, boundary[0, 0])
    heights = np.empty(0) if ground.elevation is None else ground.elevation[~ground.removed]
    return {
        "kind": "mesh" if isinstance(network, Lattice) else "graph",
        "spacing": network.spacing if isinstance(network, Lattice) else None,
        "vertices": network.count,
        "removed_vertices": int(np.count_nonzero(ground.removed)),
        "directed_edges": len(ground.graph.neighbours),
        "bounds": list(systems.bounds_of(boundary)),
        "heights": [float(heights.min()), float(heights.max())] if len(heights) else None,
        "obstacles": len(ground.obstacles),
        "crs": user and systems.name_of(user),
        "coordinate_unit": user and user.axis_info[0].unit_name,
        "working_crs": projected and systems.name_of(projected),
        "length_unit": "metre" if in_metres(world.scenario) else None,
        "step_seconds": world.step_seconds,
    }


def _places(world: World) -> Iterator[dict[str, Any]]:
    problem, ground = world.problem, world.ground
    places = [(f"start of {agent.name}", agent.starts) for agent in problem.agents]
    places.append(("target", (problem.target,)))
    if problem.exit is not None:
        places.append(("exit", (problem.exit,)))
    for name, vertices in places:
        point = ground.frame.to_user(ground.network.points(vertices[0])).tolist()
        yield {"name": name, "at": point if len(vertices) == 1 else None, "vertices": len(vertices)}


def _link(world: World, index: int) -> dict[str, Any]:
    """Return a link with the vertices to which its ends were moved, and its times in steps."""
    ground, (there, back) = world.ground, link_steps(world, index)
    start, end = ground.frame.to_user(ground.network.points(ground.link_ends[index])).tolist()
    return {
        "name": link_name(world.scenario, index),
        "from": start,
        "to": end,
        "steps": there,
        "steps_back": back,
        "probability": world.scenario.links[index].probability or 0.0,
    }


def _file(log: ImportLog) -> dict[str, Any]:
    return {
        "file": str(log.file),
        "taken": log.taken,
        "notes": [note.message for note in log.omissions],
        "warnings": [warning.message for warning in log.warnings],
    }


def _values(scenario: Scenario, sensor: Sensor) -> dict[str, Any]:
    """Return a sensor's fields. A lens is given in full, beside the area that it stands for."""
    area = area_of(scenario, sensor)
    fields = (key for key in type(sensor).model_fields if not (sensor.is_line and key in _OPTICS))
    values = {key: plain(value) for key in fields if (value := getattr(area, key)) is not None}
    timetable = {"cycle": sensor.cycle, "patrol": sensor.patrol, "phase": sensor.phase}
    values.pop("phase", None)
    if sensor.changes:  # the other values are those of its first pose
        values |= {key: plain(value) for key, value in timetable.items() if value is not None}
    return values | ({"lens": plain(sensor.lens.model_dump())} if sensor.lens else {})


def _ground_lines(ground: dict[str, Any]) -> Iterator[str]:
    unit = " m" if ground["length_unit"] else ""
    apart = f", {ground['spacing']:g}{unit} apart" if ground["spacing"] else ""
    removed = f"{ground['removed_vertices']:,} cannot be stood on"
    yield f"a {ground['kind']} of {ground['vertices']:,} vertices{apart}; {removed}"
    edges = f"{ground['directed_edges']:,} edges, counting each direction"
    yield f"{edges}; {counted(ground['obstacles'], 'obstacle')}"
    yield "x {0:.8g} to {2:.8g}, y {1:.8g} to {3:.8g}".format(*ground["bounds"])
    if ground["heights"]:
        yield "heights from {:,.1f} to {:,.1f} m".format(*ground["heights"])


def _unit_lines(ground: dict[str, Any]) -> Iterator[str]:
    if ground["crs"]:
        yield "places are in {crs}, east first; its unit is the {coordinate_unit}".format(**ground)
        yield f"lengths are metres, measured in {ground['working_crs']}; bearings from true north"
    else:
        unit = "metres" if ground["length_unit"] else "the map's own unit"
        yield f"no coordinate system; places and lengths are in {unit}; bearings from +y"
    seconds = ground["step_seconds"]
    yield f"a step takes {seconds:g} s" if seconds else "time is counted in steps"


def _place_line(place: dict[str, Any]) -> str:
    if place["at"]:
        return f"{place['name']}: the vertex at {_cell(place['at'])}"
    return f"{place['name']}: any of {place['vertices']:,} vertices"


def _section(title: str, lines: Any) -> str:
    wrapped = (
        textwrap.fill(printable(line), _WIDTH, initial_indent="  ", subsequent_indent="    ")
        for line in lines
    )
    return "\n".join([printable(title), *wrapped])


def _table(key: str, sensors: list[dict[str, Any]], default: str) -> str:
    rows = [{"probability": "1" if own.keys() & _OF_A_LINE else default, **own} for own in sensors]
    for row in rows:
        if row.keys() & _OF_A_LINE:  # it looks at crossings, so a count of 0 would read as a fault
            row.pop("vertices_covered", None)
        if isinstance(bearings := row.get("bearings"), list):
            row["bearings"] = ", ".join(f"{bearing:g}" for bearing in bearings)
        if patrol := row.get("patrol"):
            row["patrol"] = f"{len(patrol['route']):,} points"
        if cycle := row.get("cycle"):
            row["cycle"] = counted(len(cycle), "stage")
        if lens := row.get("lens"):
            tilt = "" if lens["tilt"] is None else f", tilt {lens['tilt']:g}"
            row["lens"] = f"{lens['focal_length']:g} mm{tilt}"
            row |= {key: float(f"{row[key]:.4g}") for key in _FROM_A_LENS if key in row}
    order = [*_FIRST_COLUMNS, *Candidate.model_fields, "vertices_covered"]
    return _aligned(key, order, rows)


def _aligned(key: str, order: Sequence[str], rows: list[dict[str, Any]]) -> str:
    """Return a table of the parts under a key, with the columns in `order` that any of them has."""
    fields = [field for field in dict.fromkeys(order) if any(field in row for row in rows)]
    headings = [key[:-1] if field == "name" else field.replace("_", " ") for field in fields]
    lines = aligned(headings, ([_cell(row.get(f)) for f in fields] for row in rows[:_MOST_ROWS]))
    if len(rows) > _MOST_ROWS:
        lines.append(f"and {len(rows) - _MOST_ROWS:,} more; --json lists them all")
    return "\n".join(lines)


def _cell(value: Any) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, list) and isinstance(value[0], float):
        return f"[{value[0]:.9g}, {value[1]:.9g}]"
    if isinstance(value, list | dict):
        return f"({len(value):,} given)"
    return f"{value:.7g}" if isinstance(value, float) else shown(value)
