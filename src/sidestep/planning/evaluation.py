"""The evaluated plan: a plan, its replay and its place on the ground, for all output to read.

Whatever is worked out here is worked out once and only when it is asked for. Nothing costs time in
proportion to the number of steps, except what is documented as holding a value for each step.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypedDict

import numpy as np

from sidestep.model.effects import Effect
from sidestep.model.plan import Plan, Route
from sidestep.model.problem import Floats
from sidestep.model.replay import Look, Replay, replay, seers_of, time_on_target
from sidestep.model.risk_profile import RiskProfile
from sidestep.world import World
from sidestep.world.tracks import BarrierCrossing, LinkPassage, Track, track_of


class Figures(TypedDict, total=False):
    """The fields of a `Result` that only some scenarios can give."""

    step_seconds: float
    duration_seconds: float
    distance: float
    ascent: float
    interruption: float
    last_timely_step: int
    interruption_estimate: float
    start_time: int


class LineCrossing(NamedTuple):
    """The step in which an agent crosses some line sensors, and the risk of doing so."""

    step: int
    sensors: list[int]
    risk: float


@dataclass(frozen=True, eq=False)
class EvaluatedRoute:
    """One agent's part of an evaluated plan. `route` stops where the mission is complete.

    `risks` counts only the looks that come in time for the response, and `all_risks` counts all.
    """

    world: World
    route: Route
    finishes: bool
    effects: tuple[Effect, ...]
    _replay: Replay
    _number: int
    risks: RiskProfile
    all_risks: RiskProfile

    @property
    def looks(self) -> tuple[Look, ...]:
        return self._replay.looks[self._number]

    @property
    def name(self) -> str:
        return self.world.problem.agents[self.route.agent].name

    @cached_property
    def track(self) -> Track:
        return track_of(self.world.ground, self.route)

    @cached_property
    def points(self) -> Floats:
        """The agent's projected position at each step."""
        return self.track.points_at(np.arange(self.route.end + 1))

    @property
    def line(self) -> Floats:
        """The whole line that the agent walks, in projected coordinates."""
        return self.track.line_between(0, self.route.end)

    @property
    def ascent(self) -> float:
        """The metres that the agent climbs on terrain. What a link passes does not count."""
        dem, inside = (
            self.world.ground.dem,
            [step for link in self.links_taken for step in link[:2]],
        )
        walks = np.reshape([0, *inside, self.route.end], (-1, 2)).tolist()
        lines = (self.track.line_between(first, last) for first, last in walks if first < last)
        return sum(map(dem.ascent, lines), 0.0) if dem else 0.0

    @property
    def task_done(self) -> int | None:
        """The step in which this agent has done its work on the target, if it is the finisher."""
        return time_on_target(self.world.problem, self.route) if self.finishes else None

    @property
    def barriers_crossed(self) -> list[BarrierCrossing]:
        return [crossing for crossing in self.track.crossings if crossing.step <= self.route.end]

    @property
    def links_taken(self) -> list[LinkPassage]:
        return [passage for passage in self.track.links if passage.departure < self.route.end]

    @property
    def lines_crossed(self) -> list[LineCrossing]:
        problem = self.world.problem
        return [
            LineCrossing(step, list(seers_of(problem, look)), look.risk)
            for look in self.looks
            if look.is_crossing
            for step in range(look.first, look.last + 1)
        ]

    def looks_between(self, first: int, last: int) -> Iterator[Look]:
        """The looks that fall at least partly in the steps `first` ... `last`."""
        return (look for look in self.looks if max(look.first, first) <= min(look.last, last))

    def seen_by(self, first: int, last: int, is_crossing: bool | None = None) -> set[int]:
        """The live sensors that could raise the alarm on this agent in those steps.

        With `is_crossing`, they are only the line sensors, or only the others.
        """
        problem, sensors = self.world.problem, set[int]()
        for look in self.looks_between(first, last):
            if is_crossing not in (None, look.is_crossing):
                continue
            live = seers_of(problem, look).keys() - look.disabled
            one_will_do = problem.evasion or look.is_crossing
            if one_will_do or len(live) >= problem.threshold:
                sensors |= live
        return sensors


@dataclass(frozen=True, eq=False)
class EvaluatedPlan:
    """A plan with its replay in one world. Positions need a plan whose moves all follow arcs."""

    world: World
    plan: Plan
    replay: Replay

    @cached_property
    def routes(self) -> tuple[EvaluatedRoute, ...]:
        """Each agent's part, in the order of the plan."""
        judged = self.replay
        return tuple(
            EvaluatedRoute(
                world=self.world,
                route=route if judged.time is None else route.until(judged.time),
                finishes=route.agent == judged.finisher,
                effects=tuple(effect for effect in judged.effects if effect.agent == route.agent),
                _replay=judged,
                _number=index,
                risks=judged.risks[index],
                all_risks=judged.all_risks[index],
            )
            for index, route in enumerate(self.plan)
        )

    @property
    def finisher_first(self) -> list[EvaluatedRoute]:
        return sorted(self.routes, key=lambda route: not route.finishes)

    @property
    def finisher(self) -> EvaluatedRoute | None:
        """The route that completes the mission. An agent that starts on the goal needs none."""
        return next((route for route in self.routes if route.finishes), None)

    @cached_property
    def figures(self) -> Figures:
        """The plan in seconds and metres, and its chance of being interrupted."""
        world, figures, time = self.world, Figures(), self.replay.time
        if world.step_seconds:
            figures["step_seconds"] = world.step_seconds
        if self.replay.start_time is not None and not self.replay.means:
            figures["start_time"] = self.replay.start_time
        if time is None:
            return figures
        if world.step_seconds:
            figures["duration_seconds"] = time * world.step_seconds
        finisher = self.finisher
        figures["distance"] = float(finisher.track.walked[-1]) if finisher else 0.0
        if world.ground.dem:
            figures["ascent"] = finisher.ascent if finisher else 0.0
        if world.scenario.response:
            figures["interruption"] = abs(math.expm1(-self.replay.risk))
            figures["interruption_estimate"] = self.replay.estimate
            if self.replay.last_timely_step >= 0:
                figures["last_timely_step"] = self.replay.last_timely_step
        return figures


def evaluate(world: World, plan: Plan) -> EvaluatedPlan:
    """Replay a plan in a world."""
    return EvaluatedPlan(world, plan, replay(world.problem, plan))
