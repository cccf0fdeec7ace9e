"""One agent's part of a plan in words: where it is, what it does, and which sensors see it."""

from collections.abc import Iterator
from typing import NamedTuple

from sidestep.model.plan import UNDER_WAY
from sidestep.model.replay import Effect
from sidestep.output.text.words import Units, obstacle_name, point_text, sensors_text
from sidestep.planning.evaluation import EvaluatedPlan, EvaluatedRoute
from sidestep.world.geometry.graph import NamedGraph


class Event(NamedTuple):
    step: int
    words: str


class Itinerary:
    """Words for one route of a plan, up to its `last` step in the field."""

    def __init__(self, plan: EvaluatedPlan, part: EvaluatedRoute) -> None:
        self._world, self._plan, self._units = plan.world, plan, Units.of(plan.world)
        self.part, self.last = part, part.route.end

    def place(self, step: int) -> str:
        """A vertex's name, or a position as the user would type it."""
        network, vertex = self._world.ground.network, self.part.route.vertex_at(step)
        if isinstance(network, NamedGraph) and vertex != UNDER_WAY:
            return network.names[vertex]
        return point_text(self._world, self.part.track.points_at(step))

    def events(self) -> list[Event]:
        events = [*self._crossings(), *self._actions(), *self._waits(), *self._ending()]
        in_field = (event for event in events if event.step <= self.last)
        return [Event(0, f"starts at {self.place(0)}"), *sorted(in_field, key=lambda e: e.step)]

    def _crossings(self) -> Iterator[Event]:
        world = self._world
        for step, sensors, _ in self.part.lines_crossed:
            yield Event(step, f"crosses the line of {sensors_text(world.scenario, sensors)}")
        for step, index in self.part.barriers_crossed:
            delay = self._units.span(world.ground.delays[index] or 0)
            name = obstacle_name(world.scenario, index)
            yield Event(step, f"crosses {name} at {self.place(step)}, which takes {delay}")

    def _actions(self) -> Iterator[Event]:
        for effect in self.part.effects:
            what = f"{effect.type} at {self.place(effect.first)}"
            yield Event(effect.first, f"{what} {self._consequence(effect)}")

    def _consequence(self, effect: Effect) -> str:
        scenario, until = self._world.scenario, self._through(effect.last)
        if effect.type == "knockout":
            return f"disables {sensors_text(scenario, effect.disabled)} {until}"
        passed = set().union(*(r.seen_by(effect.first, effect.last) for r in self._plan.routes))
        where = f", to pass {sensors_text(scenario, passed)}" if passed else ""
        return f"scales all sensors by {effect.factor:g} {until}{where}"

    def _waits(self) -> Iterator[Event]:
        """The task is a wait too, and is told apart."""
        stays, done = self.part.route.stays, self.part.task_done
        for first, last in zip(stays.first.tolist(), stays.last.tolist(), strict=True):
            first = done if done is not None and first <= done <= last else first
            if last > first:
                yield Event(first, f"waits at {self.place(first)} {self._through(last)}")

    def _ending(self) -> Iterator[Event]:
        problem, done = self._world.problem, self.part.task_done
        if done is None:
            yield Event(self.last, f"last step in the field, at {self.place(self.last)}")
            return
        yield Event(done - problem.task, f"reaches the target at {self.place(done)}")
        if problem.task:
            yield Event(done, f"completes the task, after {self._units.span(problem.task)}")
        if problem.exit is not None:
            yield Event(self.last, f"reaches the exit at {self.place(self.last)}")

    def _through(self, step: int) -> str:
        units = self._units
        return f"through step {step}" if units.shows_steps else f"until {units.moment(step)}"


def itineraries(plan: EvaluatedPlan) -> list[Itinerary]:
    """An itinerary for each agent. The one that finishes comes first."""
    return [Itinerary(plan, part) for part in plan.finisher_first]
