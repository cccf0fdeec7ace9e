"""One agent's part of a plan in words: where it is, what it does, and which sensors see it."""

from collections.abc import Iterator
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from sidestep.model.plan import UNDER_WAY, Plan, Route
from sidestep.model.problem import Floats
from sidestep.model.replay import Effect, Replay, looks_along, time_on_target
from sidestep.output.text.words import Units, obstacle_name, point_text, sensors_text
from sidestep.world import World
from sidestep.world.geometry.graph import NamedGraph


class Event(NamedTuple):
    step: int
    words: str


class Itinerary:
    """The `number`-th route of a plan, up to its `last` step in the field."""

    def __init__(self, world: World, plan: Plan, judged: Replay, number: int) -> None:
        self._world, self._plan, self._judged, self._units = world, plan, judged, Units.of(world)
        self.route: Route = plan[number]
        self.name = world.problem.agents[self.route.agent].name
        self.finishes = self.route.agent == judged.finisher
        self.risks, self.all_risks = judged.risks[number], judged.all_risks[number]
        self.last = len(self.risks) - 1

    @cached_property
    def points(self) -> Floats:
        return self._world.positions(self.route)

    def place(self, step: int) -> str:
        """A vertex's name, or a position as the user would type it."""
        network, vertex = self._world.ground.network, self.route.path[step]
        if isinstance(network, NamedGraph) and vertex != UNDER_WAY:
            return network.names[vertex]
        return point_text(self._world, self.points[step])

    def seen_by(self, first: int, last: int) -> set[int]:
        """The live sensors that could raise the alarm on this agent in a span of steps."""
        return self._seeing(self.route, first, last)

    def events(self) -> list[Event]:
        events = [*self._crossings(), *self._actions(), *self._waits(), *self._ending()]
        in_field = (event for event in events if event.step <= self.last)
        return [Event(0, f"starts at {self.place(0)}"), *sorted(in_field, key=lambda e: e.step)]

    def _seeing(self, route: Route, first: int, last: int) -> set[int]:
        problem, sensors = self._world.problem, set()
        for step, row in looks_along(problem, route):
            if first <= step <= last:
                dark = [e.disabled for e in self._judged.effects if e.first <= step <= e.last]
                live = set(problem.coverage.of(row)[0].tolist()).difference(*dark)
                one_will_do = problem.evasion or row >= problem.looks.first_crossing
                if one_will_do or len(live) >= problem.threshold:
                    sensors |= live
        return sensors

    def _crossings(self) -> Iterator[Event]:
        world, problem = self._world, self._world.problem
        for step, row in looks_along(problem, self.route):
            if row >= problem.looks.first_crossing:
                lines = sensors_text(world.scenario, problem.coverage.of(row)[0].tolist())
                yield Event(step, f"crosses the line of {lines}")
        for step, index in world.barriers_crossed(self.route):
            delay = self._units.span(world.ground.delays[index] or 0)
            name = obstacle_name(world.scenario, index)
            yield Event(step, f"crosses {name} at {self.place(step)}, which takes {delay}")

    def _actions(self) -> Iterator[Event]:
        for effect in self._judged.effects:
            if effect.agent == self.route.agent:
                what = f"{effect.type} at {self.place(effect.first)}"
                yield Event(effect.first, f"{what} {self._consequence(effect)}")

    def _consequence(self, effect: Effect) -> str:
        scenario, until = self._world.scenario, self._through(effect.last)
        if effect.type == "knockout":
            return f"disables {sensors_text(scenario, effect.disabled)} {until}"
        passed = set().union(*(self._seeing(r, effect.first, effect.last) for r in self._plan))
        where = f", to pass {sensors_text(scenario, passed)}" if passed else ""
        return f"scales all sensors by {effect.factor:g} {until}{where}"

    def _waits(self) -> Iterator[Event]:
        """The task is a wait too, and is told apart."""
        path, done = self.route.path, self._task_done()
        for vertex, run in groupby(range(self.last + 1), key=path.__getitem__):
            steps = list(run)
            first, last = done if done in steps else steps[0], steps[-1]
            if vertex != UNDER_WAY and last > first:
                yield Event(first, f"waits at {self.place(first)} {self._through(last)}")

    def _ending(self) -> Iterator[Event]:
        problem, done = self._world.problem, self._task_done()
        if done is None:
            yield Event(self.last, f"last step in the field, at {self.place(self.last)}")
            return
        yield Event(done - problem.task, f"reaches the target at {self.place(done)}")
        if problem.task:
            yield Event(done, f"completes the task, after {self._units.span(problem.task)}")
        if problem.exit is not None:
            yield Event(self.last, f"reaches the exit at {self.place(self.last)}")

    def _task_done(self) -> int | None:
        return time_on_target(self._world.problem, self.route.path) if self.finishes else None

    def _through(self, step: int) -> str:
        units = self._units
        return f"through step {step}" if units.shows_steps else f"until {units.moment(step)}"


def itineraries(world: World, plan: Plan, judged: Replay) -> list[Itinerary]:
    """The agent that finishes comes first."""
    each = (Itinerary(world, plan, judged, number) for number in range(len(plan)))
    return sorted(each, key=lambda itinerary: not itinerary.finishes)
