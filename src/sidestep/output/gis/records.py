"""Gathers what GIS files hold, as layers of features in projected coordinates."""

import math
from collections.abc import Collection, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely

from sidestep.model.problem import Floats
from sidestep.model.replay import Replay
from sidestep.model.result import Result
from sidestep.output.gis import degrees
from sidestep.output.text.cycles import timetable_text
from sidestep.output.text.words import clock_text, link_steps, link_text, obstacle_name
from sidestep.planning.evaluation import EvaluatedPlan, EvaluatedRoute
from sidestep.planning.results import evaluation_of
from sidestep.readers.crs import systems
from sidestep.readers.vector.features import Feature
from sidestep.scenario.model import area_of, link_name, sensor_name
from sidestep.world import World
from sidestep.world.network.ground import point_of
from sidestep.world.sensing.cycles import Cycle
from sidestep.world.sensing.outlines import (
    alarmed_edges,
    link_lines,
    sensor_lines,
    sensor_outline,
    sensor_routes,
)

_WHEN = {"step": int, "seconds": float, "clock": str}
_WHO = {"plan": int, "agent": str}
_AREA = {"radius": float, "height": float, "bearing": float, "field_of_view": float}
_SENSOR = {"name": str, **_AREA, "min_radius": float}
_FIGURES = {"ped": float, "distance": float, "ascent": float, "interruption": float}
_TIMETABLE = {"cycle_steps": int, "cycle_seconds": float, "phase_steps": int, "timetable": str}
_START_TIME = {"start_time": float, "start_clock": str}  # a start time may not fit in 32 bits
_AT_A_STEP = {"elevation": float, "action": str, "detection": float, "ped": float}
COLUMNS: dict[str, dict[str, type]] = {
    "routes": {**_WHO, "name": str, "role": str, "status": str, **_WHEN, **_FIGURES},
    "actions": {**_WHO, "name": str, "action": str, **_WHEN, "last_step": int, "sensors": str},
    "steps": {**_WHO, **_WHEN, **_AT_A_STEP, "distance": float, "timely": int, "link": str},
    "places": {"name": str, "role": str},
    "sensors": _SENSOR,
    "sensor_areas": {"name": str},
    "sensor_lines": {"name": str, "probability": float, "part_of": str},
    "swept_areas": {"name": str, **_TIMETABLE},
    "patrols": {"name": str, **_TIMETABLE},
    "links": {"name": str, "steps": int, "steps_back": int, "seconds": float, "probability": float},
    "alarmed_edges": {"name": str, "probability": float},
    "crossings": {**_WHO, "name": str, **_WHEN, "last_step": int},
}
"""The attributes of each layer. A value that does not apply is None."""
_ONLY_IF_NOT_EMPTY = (
    "sensor_lines",
    "swept_areas",
    "patrols",
    "links",
    "alarmed_edges",
    "crossings",
)

_SAME_MOMENT = 1e-6  # of a step
_START = datetime(2000, 1, 1, tzinfo=UTC)  # track formats insist on a date


class Fix(NamedTuple):
    """A point of a GPS track. `step` has a fraction at a bend that is passed between two steps."""

    step: float
    point: Floats
    distance: float


def fixes_of(route: EvaluatedRoute) -> list[Fix]:
    """Return a fix for each step and for each bend between two steps, in order of time."""
    track, steps = route.track, range(route.route.end + 1)
    fixes = list(map(Fix, steps, route.points, track.distance_at(steps).tolist()))
    times = np.interp(track.to_corners, track.walked, track.times)
    is_between = (np.abs(times - times.round()) > _SAME_MOMENT) & (times < route.route.end)
    is_between &= ~np.isin(track.to_corners, track.distance_at(steps))
    for corner in np.flatnonzero(is_between).tolist():
        fixes.append(
            Fix(float(times[corner]), track.corners[corner], float(track.to_corners[corner]))
        )
    return sorted(fixes, key=lambda fix: fix.step)


class AgentRecords(NamedTuple):
    """The features of one agent in one plan. `track` has its steps and the bends between them."""

    route: Feature
    steps: list[Feature]
    track: list[Feature]
    actions: list[Feature]
    crossings: list[Feature]


class Records:
    """The layers of features for a world and its results, which every GIS writer reads."""

    def __init__(self, world: World, results: Sequence[Result]) -> None:
        self._world, self._results = world, results

    def layers(self, without: Collection[str] = ()) -> dict[str, list[Feature]]:
        """Return the features of each layer in `COLUMNS`. Some are left out if they are empty."""
        layers = {name: self.layer(name) for name in COLUMNS if name not in without}
        return {name: f for name, f in layers.items() if f or name not in _ONLY_IF_NOT_EMPTY}

    def columns(self, name: str) -> dict[str, type]:
        """Return the attributes of a layer. Where sensors change, a route has its start time."""
        return COLUMNS[name] | (_START_TIME if name == "routes" and self._world.site.cycles else {})

    def layer(self, name: str) -> list[Feature]:
        if name == "routes":
            return [agent.route for agent in self.agents]
        if name in AgentRecords._fields:
            return [feature for agent in self.agents for feature in getattr(agent, name)]
        of_the_map = {
            "places": self._places,
            "sensors": self._sensors,
            "sensor_areas": self._sensor_areas,
            "sensor_lines": self._sensor_lines,
            "swept_areas": self._swept_areas,
            "patrols": self._patrols,
            "links": self._links,
            "alarmed_edges": self._alarmed_edges,
        }
        return list(of_the_map[name]())

    @cached_property
    def agents(self) -> list[AgentRecords]:
        return [
            self._agent(number, plan.replay, part)
            for number, plan in self._plans.items()
            for part in plan.routes
        ]

    @cached_property
    def _plans(self) -> dict[int, EvaluatedPlan]:
        numbered = enumerate(self._results, start=1)
        return {
            n: evaluation_of(self._world, result.agents) for n, result in numbered if result.agents
        }

    def to_degrees(self, points: Floats) -> Floats:
        """Return projected points as longitude and latitude on WGS 84, by way of the user CRS."""
        frame, wgs84 = self._world.ground.frame, systems.parse(systems.WGS84)
        return degrees.within_range(systems.convert(frame.to_user(points), frame.user_crs, wgs84))

    def degrees_of(self, features: list[Feature]) -> list[list[float]]:
        """Return the longitude and latitude of every point of some features."""
        points = shapely.get_coordinates([feature.shape for feature in features])
        return list(self.to_degrees(points).tolist())

    def in_degrees(self, shape: shapely.Geometry) -> shapely.Geometry:
        return degrees.in_degrees(shape, self.to_degrees)

    def in_user_crs(self, shape: shapely.Geometry) -> shapely.Geometry:
        """Return a shape in the user CRS, cut at the 180th meridian if that is geographic."""
        frame = self._world.ground.frame
        if not (frame.user_crs and frame.user_crs.is_geographic):
            return shapely.transform(shape, frame.to_user)
        unit = round(math.degrees(frame.user_crs.axis_info[0].unit_conversion_factor), 12)
        cut = degrees.in_degrees(shape, lambda at: degrees.within_range(frame.to_user(at) * unit))
        return shapely.transform(cut, lambda points: points / unit)

    def _agent(self, number: int, judged: Replay, part: EvaluatedRoute) -> AgentRecords:
        result, dem = self._results[number - 1], self._world.ground.dem
        route, name, risks = part.route, part.name, part.all_risks.by_step().tolist()
        who = {"plan": number, "agent": name}
        label = name if len(self._results) == 1 else f"{name} (plan {number})"
        fixes = fixes_of(part)
        points = np.array([fix.point for fix in fixes])
        heights = dem.sample(points)[:, 2] if dem else np.full(len(points), np.nan)
        heights[part.track.is_in_link([fix.step for fix in fixes])] = np.nan
        inside = {
            step: link_name(self._world.scenario, link)
            for departure, arrival, link, _ in part.links_taken
            for step in range(departure + 1, arrival + 1)
        }
        peds = np.exp(-np.cumsum(judged.team_risks.by_step())).tolist()
        track, steps = [], []
        for fix, point, height in zip(fixes, shapely.points(points), heights.tolist(), strict=True):
            here = {"elevation": None if math.isnan(height) else height, "distance": fix.distance}
            track.append(Feature(point, here | {"step": fix.step}))
            if isinstance(step := fix.step, int):
                taken = " ".join(action.type for action in route.actions if action.time == step)
                chances: dict[str, float | None] = {
                    "detection": abs(math.expm1(-risks[step])),
                    "ped": peds[step],
                }
                if judged.means:  # one start time's chances would pass for the plan's
                    chances = dict.fromkeys(chances)
                what = {"action": taken or None, "timely": self._is_timely(step, judged)}
                where = here | {"link": inside.get(step)}
                steps.append(Feature(point, who | self._when(step) | where | what | chances))
        role = "finisher" if part.finishes else "helper"
        about = {"name": label, "role": role, "status": result.status}
        line = part.line if len(part.line) > 1 else part.line[[0, 0]]
        figures: dict[str, Any] = {
            "ped": result.ped,
            "distance": fixes[-1].distance,
            "ascent": part.ascent if dem else None,
            "interruption": result.interruption,
        }
        if judged.start_time is not None:
            clock = "random" if judged.means else self._when(judged.start_time)["clock"]
            figures |= {"start_time": result.start_time, "start_clock": clock}
        return AgentRecords(
            route=Feature(shapely.LineString(line), who | about | self._when(route.end) | figures),
            steps=steps,
            track=track,
            actions=list(self._actions(who, label, part)),
            crossings=list(self._crossings(who, label, part, steps)),
        )

    def _is_timely(self, step: int, judged: Replay) -> int | None:
        if self._world.scenario.response is None or judged.time is None:
            return None
        return int(step <= judged.last_timely_step)

    def _crossings(
        self, who: dict[str, Any], label: str, part: EvaluatedRoute, steps: Sequence[Feature]
    ) -> Iterator[Feature]:
        for step, obstacle in part.barriers_crossed:
            name = f"{label}: crosses {obstacle_name(self._world.scenario, obstacle)}"
            last = {"last_step": step + (self._world.ground.delays[obstacle] or 0)}
            yield Feature(steps[step].shape, who | {"name": name} | self._when(step) | last)
        for step, arrival, link, _ in part.links_taken:
            what = {"name": f"{label}: takes {link_text(self._world.scenario, link)}"}
            yield Feature(steps[step].shape, who | what | self._when(step) | {"last_step": arrival})

    def _actions(self, who: dict[str, Any], label: str, part: EvaluatedRoute) -> Iterator[Feature]:
        for effect in part.effects:
            names = (sensor_name(self._world.scenario, s) for s in sorted(effect.disabled))
            what = {"name": f"{label}: {effect.type}", "action": effect.type}
            reach = {"last_step": effect.last, "sensors": ", ".join(names) or None}
            point = shapely.Point(self._world.ground.network.points(effect.vertex))
            yield Feature(point, who | what | self._when(effect.first) | reach)

    def _when(self, step: int) -> dict[str, Any]:
        seconds = self.seconds_at(step)
        clock = None if seconds is None else clock_text(seconds)
        return {"step": step, "seconds": seconds, "clock": clock}

    def seconds_at(self, step: float) -> float | None:
        step_seconds = self._world.step_seconds
        return None if step_seconds is None else float(step * step_seconds)

    def timestamp(self, step: float) -> str | None:
        """Return a step as a time after midnight on 1 January 2000, if steps have a length."""
        if (seconds := self.seconds_at(step)) is None:
            return None
        seconds = min(seconds, 2e11)  # dates end with the year 9999
        return (_START + timedelta(seconds=seconds)).isoformat().replace("+00:00", "Z")

    def _places(self) -> Iterator[Feature]:
        """Yield the starts, target and exit. Of an agent's many starts, only those taken."""
        problem, network = self._world.problem, self._world.ground.network
        taken = {(route.agent, route.start) for own in self._plans.values() for route in own.plan}
        places = [
            (agent.name, "start", start)
            for number, agent in enumerate(problem.agents)
            for start in agent.starts
            if len(agent.starts) == 1 or (number, start) in taken
        ]
        ends = [("target", "target", problem.target), ("exit", "exit", problem.exit)]
        for name, role, vertex in [*places, *ends]:
            if vertex is not None:
                yield Feature(shapely.Point(network.points(vertex)), {"name": name, "role": role})

    def _sensors(self) -> Iterator[Feature]:
        scenario = self._world.scenario
        for index, sensor in enumerate(scenario.sensors):
            attributes = {key: getattr(area_of(scenario, sensor), key) for key in _SENSOR}
            point = shapely.Point(point_of(self._world.ground, sensor.place))
            yield Feature(point, attributes | {"name": sensor_name(scenario, index)})

    def _sensor_areas(self) -> Iterator[Feature]:
        for index, sensor in enumerate(self._world.scenario.sensors):
            if sensor.is_line or sensor.changes:
                continue
            if not (outline := sensor_outline(self._world, index)).is_empty:
                yield Feature(outline, {"name": sensor_name(self._world.scenario, index)})

    def _swept_areas(self) -> Iterator[Feature]:
        for cycle in self._world.site.cycles:
            if (outline := sensor_outline(self._world, cycle.sensor)).area:
                yield Feature(outline, self._timetable(cycle))

    def _patrols(self) -> Iterator[Feature]:
        routes = sensor_routes(self._world)
        for cycle in self._world.site.cycles:
            if route := routes.get(cycle.sensor):
                yield Feature(
                    route if len(route.geoms) > 1 else route.geoms[0], self._timetable(cycle)
                )

    def _timetable(self, cycle: Cycle) -> dict[str, Any]:
        return {
            "name": sensor_name(self._world.scenario, cycle.sensor),
            "cycle_steps": cycle.length,
            "cycle_seconds": self.seconds_at(cycle.length),
            "phase_steps": cycle.phase,
            "timetable": timetable_text(self._world, cycle),
        }

    def _sensor_lines(self) -> Iterator[Feature]:
        scenario = self._world.scenario
        for index, (line, chance) in line_sensors(self._world).items():
            about = {"probability": chance, "part_of": scenario.sensors[index].part_of}
            yield Feature(line, {"name": sensor_name(scenario, index), **about})

    def _links(self) -> Iterator[Feature]:
        scenario = self._world.scenario
        for index, line in enumerate(link_lines(self._world)):
            there, back = link_steps(self._world, index)
            times = {"steps": there, "steps_back": back, "seconds": self.seconds_at(there)}
            alarm = {"probability": scenario.links[index].probability}
            yield Feature(line, {"name": link_name(scenario, index), **times, **alarm})

    def _alarmed_edges(self) -> Iterator[Feature]:
        for edge, line in alarmed_edges(self._world):
            name = f"{edge.tail} to {edge.head}"
            yield Feature(line, {"name": name, "probability": edge.probability})


def line_sensors(world: World) -> dict[int, tuple[shapely.Geometry, float]]:
    """Return each line sensor's line and its chance of seeing one crossing, by its number."""
    found = {}
    for index, line in sensor_lines(world).items():
        chance = world.scenario.sensors[index].probability
        found[index] = line, float(chance) if isinstance(chance, int | float) else 1.0
    return found
