"""What GIS files hold, as layers of features in working coordinates."""

import math
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely

from sidestep.gis import crs as systems
from sidestep.gis.features import Feature
from sidestep.model.plan import Route
from sidestep.model.problem import Floats
from sidestep.model.replay import Replay, replay
from sidestep.model.result import Result
from sidestep.output.gis import degrees
from sidestep.output.words import clock_text
from sidestep.planning.checking import plan_of
from sidestep.scenario.model import sensor_name
from sidestep.world import World
from sidestep.world.ground import point_of
from sidestep.world.outlines import sensor_outline

_WHEN = {"step": int, "seconds": float, "clock": str}
_WHO = {"plan": int, "agent": str}
_SENSOR = {"name": str, "radius": float, "height": float, "bearing": float, "field_of_view": float}
COLUMNS: dict[str, dict[str, type]] = {
    "routes": {**_WHO, "name": str, "role": str, "status": str, **_WHEN, "ped": float},
    "actions": {**_WHO, "name": str, "action": str, **_WHEN, "last_step": int, "sensors": str},
    "steps": {**_WHO, **_WHEN, "elevation": float, "action": str, "detection": float, "ped": float},
    "places": {"name": str, "role": str},
    "sensors": _SENSOR,
    "sensor_areas": {"name": str},
}
"""The attributes of each layer. A value that does not apply is None."""

_START = datetime(2000, 1, 1, tzinfo=UTC)  # track formats insist on a date


class Leg(NamedTuple):
    """One agent's part in one plan."""

    route: Feature
    steps: list[Feature]
    actions: list[Feature]


class Records:
    def __init__(self, world: World, results: Sequence[Result]) -> None:
        self._world, self._results = world, results

    def layer(self, name: str) -> list[Feature]:
        """The features of one of the layers in `COLUMNS`."""
        match name:
            case "routes":
                return [leg.route for leg in self.legs]
            case "actions":
                return [action for leg in self.legs for action in leg.actions]
            case "steps":
                return [step for leg in self.legs for step in leg.steps]
            case "places":
                return list(self._places())
            case "sensors":
                return list(self._sensors())
        return list(self._sensor_areas())

    @cached_property
    def legs(self) -> list[Leg]:
        legs = []
        for number, result in enumerate(self._results, 1):
            if result.agents:
                plan = plan_of(self._world, result.agents)
                verdict = replay(self._world.problem, plan)
                for route, risks in zip(plan, verdict.risks, strict=True):
                    legs.append(self._leg(number, result, verdict, route, risks))
        return legs

    def to_degrees(self, points: Floats) -> Floats:
        """Longitude and latitude on WGS 84, by way of the scenario's own system."""
        frame, wgs84 = self._world.ground.frame, systems.parse(systems.WGS84)
        return degrees.within_range(systems.convert(frame.to_typed(points), frame.typed, wgs84))

    def degrees_of(self, features: list[Feature]) -> list[list[float]]:
        """The positions of some point features."""
        points = shapely.get_coordinates([feature.shape for feature in features])
        return list(self.to_degrees(points).tolist())

    def in_degrees(self, shape: shapely.Geometry) -> shapely.Geometry:
        return degrees.in_degrees(shape, self.to_degrees)

    def as_typed(self, shape: shapely.Geometry) -> shapely.Geometry:
        """The shape in the scenario's own system, which may be in degrees too."""
        frame = self._world.ground.frame
        if not (frame.typed and frame.typed.is_geographic):
            return shapely.transform(shape, frame.to_typed)
        unit = round(math.degrees(frame.typed.axis_info[0].unit_conversion_factor), 12)
        cut = degrees.in_degrees(shape, lambda at: degrees.within_range(frame.to_typed(at) * unit))
        return shapely.transform(cut, lambda points: points / unit)

    def _leg(
        self, number: int, result: Result, verdict: Replay, route: Route, risks: Sequence[float]
    ) -> Leg:
        ground, name = self._world.ground, self._world.problem.agents[route.agent].name
        path = list(route.path[: len(risks)])
        points = ground.network.points(path)
        who = {"plan": number, "agent": name}
        label = name if len(self._results) == 1 else f"{name} (plan {number})"
        actions = list(self._actions(who, label, verdict, route.agent))
        heights = (
            [None] * len(path) if ground.elevation is None else ground.elevation[path].tolist()
        )
        peds = np.exp(-np.cumsum(verdict.step_risks)).tolist()
        steps = []
        for step, point in enumerate(shapely.points(points)):
            taken = " ".join(action.type for action in route.actions if action.time == step)
            here = {"elevation": heights[step], "action": taken or None}
            chances = {"detection": abs(math.expm1(-risks[step])), "ped": peds[step]}
            steps.append(Feature(point, who | self._when(step) | here | chances))
        role = "finisher" if route.agent == verdict.finisher else "helper"
        about = {"name": label, "role": role, "status": result.status}
        line = shapely.LineString(points if len(path) > 1 else [points[0], points[0]])
        whole = Feature(line, who | about | self._when(len(path) - 1) | {"ped": result.ped})
        return Leg(whole, steps, actions)

    def _actions(
        self, who: dict[str, Any], label: str, verdict: Replay, agent: int
    ) -> Iterator[Feature]:
        for effect in verdict.effects:
            if effect.agent == agent:
                names = (sensor_name(self._world.scenario, s) for s in sorted(effect.disabled))
                what = {"name": f"{label}: {effect.type}", "action": effect.type}
                reach = {"last_step": effect.last, "sensors": ", ".join(names) or None}
                point = shapely.Point(self._world.ground.network.points(effect.vertex))
                yield Feature(point, who | what | self._when(effect.first) | reach)

    def _when(self, step: int) -> dict[str, Any]:
        seconds = self.seconds_at(step)
        clock = None if seconds is None else clock_text(seconds)
        return {"step": step, "seconds": seconds, "clock": clock}

    def seconds_at(self, step: int) -> float | None:
        step_seconds = self._world.scenario.step_seconds
        return None if step_seconds is None else float(step * step_seconds)

    def timestamp(self, step: int) -> str | None:
        """The clock time as a moment after midnight on 1 January 2000, if steps have a length."""
        if (seconds := self.seconds_at(step)) is None:
            return None
        seconds = min(seconds, 2e11)  # dates end with the year 9999
        return (_START + timedelta(seconds=seconds)).isoformat().replace("+00:00", "Z")

    def _places(self) -> Iterator[Feature]:
        problem, network = self._world.problem, self._world.ground.network
        places = [(agent.name, "start", agent.starts[0]) for agent in problem.agents]
        ends = [("target", "target", problem.target), ("exit", "exit", problem.exit)]
        for name, role, vertex in [*places, *ends]:
            if vertex is not None:
                yield Feature(shapely.Point(network.points(vertex)), {"name": name, "role": role})

    def _sensors(self) -> Iterator[Feature]:
        scenario = self._world.scenario
        for index, sensor in enumerate(scenario.sensors):
            attributes = {key: getattr(sensor, key) for key in _SENSOR}
            point = shapely.Point(point_of(self._world.ground, sensor.place))
            yield Feature(point, attributes | {"name": sensor_name(scenario, index)})

    def _sensor_areas(self) -> Iterator[Feature]:
        for index in range(len(self._world.scenario.sensors)):
            if not (outline := sensor_outline(self._world, index)).is_empty:
                yield Feature(outline, {"name": sensor_name(self._world.scenario, index)})
