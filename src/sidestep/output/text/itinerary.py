"""One agent's part of a plan as a list of events: where it goes, and what it does on the way."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from sidestep.model.effects import Effect
from sidestep.model.plan import UNDER_WAY, ActionType
from sidestep.output.text.cycles import purpose_text, start_text
from sidestep.output.text.words import Units, link_text, obstacle_name, point_text, sensors_text
from sidestep.planning.evaluation import EvaluatedPlan, EvaluatedRoute
from sidestep.planning.passing import waited_for
from sidestep.scenario.model import alarmed_links
from sidestep.world.geometry.graph import NamedGraph

EventKind = (
    Literal[
        "start", "line sensor", "barrier", "link", "alarm", "wait", "target", "task", "exit", "end"
    ]
    | ActionType
)


class Event(NamedTuple):
    """Something that an agent does in one step, or begins in it. `words` leave out who and when."""

    kind: EventKind
    step: int
    words: str


class Itinerary(NamedTuple):
    """The events of one route, in order of time."""

    route: EvaluatedRoute
    events: tuple[Event, ...]

    @property
    def heading(self) -> str:
        return f"{self.route.name} {'goes' if self.route.finishes else 'helps'}:"


def itinerary_of(plan: EvaluatedPlan, route: EvaluatedRoute) -> Itinerary:
    """Return the itinerary of one of a plan's routes, up to its last step in the field."""
    units = Units.of(plan.world)
    events = [
        Event("start", 0, f"starts at {place_text(route, 0)} {start_text(plan)}".rstrip()),
        *_crossings(route, units),
        *(_action(plan, route, effect, units) for effect in route.effects),
        *_waits(plan, route, units),
        *_ending(route, units),
        *_links(route, units),  # last, since the agent leaves after all else in that step
    ]
    in_field = (event for event in events if event.step <= route.route.end)
    return Itinerary(route, tuple(sorted(in_field, key=lambda event: event.step)))


def place_text(route: EvaluatedRoute, step: int) -> str:
    """Return where an agent is at a step: a vertex's name, or a position in the user CRS."""
    network, vertex = route.world.ground.network, route.route.vertex_at(step)
    if isinstance(network, NamedGraph) and vertex != UNDER_WAY:
        return network.names[vertex]
    return point_text(route.world, route.track.points_at(step))


def _crossings(route: EvaluatedRoute, units: Units) -> Iterator[Event]:
    scenario = route.world.scenario
    of_edges = len(scenario.sensors) + len(alarmed_links(scenario))
    for step, sensors, _ in route.lines_crossed:
        if lines := [sensor for sensor in sensors if sensor < len(scenario.sensors)]:
            yield Event("line sensor", step, f"crosses the line of {sensors_text(scenario, lines)}")
        if of_edges in sensors:
            move = int(route.route.columns.arrivals.searchsorted(step))
            ends = route.route.columns.departures[move], route.route.columns.arrivals[move]
            start, end = (place_text(route, int(time)) for time in ends)
            yield Event("alarm", step, f"passes the alarm on the edge from {start} to {end}")
    for step, obstacle in route.barriers_crossed:
        delay = units.span(route.world.ground.delays[obstacle] or 0)
        what = f"{obstacle_name(scenario, obstacle)} at {place_text(route, step)}"
        yield Event("barrier", step, f"crosses {what}, which takes {delay}")


def _links(route: EvaluatedRoute, units: Units) -> Iterator[Event]:
    scenario = route.world.scenario
    for departure, arrival, link, _ in route.links_taken:
        ends = f"from {place_text(route, departure)} to {place_text(route, arrival)}"
        words = f"takes {link_text(scenario, link)} {ends}, in {units.span(arrival - departure)}"
        alarm = ", past its alarm" if scenario.links[link].probability else ""
        yield Event("link", departure, words + alarm)


def _action(plan: EvaluatedPlan, route: EvaluatedRoute, effect: Effect, units: Units) -> Event:
    scenario, until = plan.world.scenario, _until(effect.last, units)
    if effect.type == "knockout":
        consequence = f"disables {sensors_text(scenario, effect.disabled)} {until}"
    else:
        passed = set().union(*(each.seen_by(effect.first, effect.last) for each in plan.routes))
        purpose = f", to pass {sensors_text(scenario, passed)}" if passed else ""
        consequence = f"scales all sensors by {effect.factor:g} {until}{purpose}"
    place = place_text(route, effect.first)
    return Event(effect.type, effect.first, f"{effect.type} at {place} {consequence}")


def _waits(plan: EvaluatedPlan, route: EvaluatedRoute, units: Units) -> Iterator[Event]:
    """Yield the waits. The time spent on the task is not one, since it has an event of its own."""
    stays, done = route.route.stays, route.task_done
    for first, last in zip(stays.first.tolist(), stays.last.tolist(), strict=True):
        first = done if done is not None and first <= done <= last else first
        if last > first:
            until = _until(last, units)
            if until == _until(first, units):  # too short for the clock's whole seconds
                until = f"for {units.span(last - first)}"
            words = f"waits at {place_text(route, first)} {until}"
            is_dwell = any(
                e.first <= first and last <= e.first + _dwell(route, e) for e in route.effects
            )
            if sensors := not is_dwell and waited_for(plan, route, first, last):
                words += f", {purpose_text(route.world.scenario, sensors)}"
            yield Event("wait", first, words)


def _dwell(route: EvaluatedRoute, effect: Effect) -> int:
    ability = route.world.problem.agents[effect.agent].ability(effect.type)
    return ability.dwell if ability else 0


def _ending(route: EvaluatedRoute, units: Units) -> Iterator[Event]:
    problem, done, last = route.world.problem, route.task_done, route.route.end
    if done is None:
        yield Event("end", last, f"last step in the field, at {place_text(route, last)}")
        return
    yield Event("target", done - problem.task, f"reaches the target at {place_text(route, done)}")
    if problem.task:
        yield Event("task", done, f"completes the task, after {units.span(problem.task)}")
    if problem.exit is not None:
        yield Event("exit", last, f"reaches the exit at {place_text(route, last)}")


def _until(step: int, units: Units) -> str:
    return f"through step {step}" if units.shows_steps else f"until {units.moment(step)}"
