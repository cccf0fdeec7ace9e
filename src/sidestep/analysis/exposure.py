"""A plan as the sensors meet it: the places and times at which they look at an agent."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sidestep.analysis.regions import Region, region_of
from sidestep.model.plan import Plan
from sidestep.model.problem import Flags, Floats, Ints
from sidestep.model.replay import replay
from sidestep.scenario.model import knockout_of
from sidestep.scenario.parts import Area, Point
from sidestep.world import World
from sidestep.world.ground import point_of


class Shot(NamedTuple):
    """A knockout as one sensor meets it: the region it must come from, and the looks it spans."""

    region: Region
    offset: Floats
    vertex: Ints
    spans: Flags


class Exposure:
    """Look i is at agent `agents[i]` on `vertices[i]` at `steps[i]`, confused by `factors[i]`.

    The sensors are as drawn. A margin is the hedge against their errors, not part of them.
    """

    def __init__(self, world: World, plan: Plan) -> None:
        scenario, problem, ground = world.scenario, world.problem, world.ground
        detection = scenario.detection.model_copy(update={"margin": 0})
        self.world = world
        self.scenario = scenario.model_copy(update={"detection": detection})
        verdict = replay(problem, plan)
        looks = [
            (route.agent, step, vertex)
            for route in plan
            for step, vertex in enumerate(route.path[1 : (verdict.time or 0) + 1], start=1)
            if detection.at_destination or vertex != problem.destination
        ]
        self.agents, self.steps, self.vertices = np.array(looks, np.int32).reshape(-1, 3).T.copy()
        self.points = ground.network.points(self.vertices)
        self.factors = np.ones(len(looks))
        self._knockouts = []
        for effect in verdict.effects:
            spans = (effect.first <= self.steps) & (self.steps <= effect.last)
            self.factors[spans] *= effect.factor
            if effect.type == "knockout":
                terms = knockout_of(scenario, scenario.agents[effect.agent])
                assert terms
                self._knockouts.append((Area(radius=terms.range), effect.vertex, spans))
        self.centres: list[Point] = [point_of(ground, sensor.place) for sensor in scenario.sensors]
        self.regions = [
            region_of(world, sensor, self.centres[index], ("sensors", index))
            for index, sensor in enumerate(scenario.sensors)
        ]
        # A user's own chance of evasion may answer to a single sensor.
        self.threshold = 1 if detection.evasion else detection.threshold

    def shots_at(self, index: int) -> Iterator[Shot]:
        """Every knockout of the plan, in range of this sensor or not."""
        own, centre = self.scenario.sensors[index].knockout_area, self.centres[index]
        if own is False:
            return
        for in_range, vertex, spans in self._knockouts:
            field = ("sensors", index, "knockout_area")
            region = region_of(self.world, own or in_range, centre, field)
            vertices = np.array([vertex], np.int32)
            yield Shot(region, self.world.ground.network.points(vertices) - centre, vertices, spans)
