"""Words the assumptions behind a result, for a reader who has not seen the scenario."""

from collections.abc import Iterator

from sidestep.model.problem import Ability
from sidestep.output.text.cycles import start_rule_text, timetable_text
from sidestep.output.text.words import Units, count_text, duration_text, link_terms, listed
from sidestep.scenario.model import (
    Scenario,
    alarmed_links,
    confusion_of,
    knockout_of,
    link_name,
    sensor_name,
)
from sidestep.scenario.schema import Confusion, Edge, Entry, Knockout
from sidestep.scenario.schema.units import metres_a_second
from sidestep.world import World
from sidestep.world.geometry.lattice import Lattice

_AIMS = {
    "fastest": "as soon as possible",
    "safest": "as safely as possible",
    "weakest": "with the least chance of being interrupted",
}
_MOST_CYCLES = 12
_AGES = 10**12
_ALARMS = "An alarm looks once as the move begins, detects alone, and cannot be knocked out."


def assumptions(world: World) -> Iterator[tuple[str, str]]:
    """Yield each topic, such as "Goal", with its sentences as one paragraph."""
    return ((topic, " ".join(sentences)) for topic, sentences in sentences_by_topic(world))


def sentences_by_topic(world: World) -> Iterator[tuple[str, list[str]]]:
    """Yield each topic with its sentences."""
    scenario = world.scenario
    yield "Goal", list(_goal(world))
    yield "Ground", list(_ground(world))
    if scenario.travel:
        yield "Travel", list(_travel(world))
    if scenario.links:
        yield "Links", list(_links(world))
    yield "Sensors", list(_sensors(world))
    if world.site.cycles:
        yield "Timetable", list(_timetable(world))
    yield "Detection", list(_detection(world))
    if scenario.response:
        yield "Response", list(_response(world))
    if agents := list(_agents(scenario)):
        yield "Agents", agents
    actions = list(_actions(world))
    yield from ((topic, [words]) for topic, words in actions)
    if actions:
        yield "Budget", [f"Together, actions may cost {scenario.budget:g}.", "None ever fails."]


def _goal(world: World) -> Iterator[str]:
    problem, units = world.problem, Units.of(world)
    aim = "the target" if problem.exit is None else "the target and then the exit"
    yield f"Reach {aim} {_AIMS[problem.objective]}."
    if problem.task:
        yield f"The task on the target takes {units.span(problem.task)}."
    if problem.deadline is not None:
        yield f"Finish by {units.moment(problem.deadline)}."
    if problem.arrive_at is not None:
        yield f"Finish at {units.moment(problem.arrive_at)} and not before."
    if problem.min_ped:
        yield f"PED must be {problem.min_ped:g} or more."


def _ground(world: World) -> Iterator[str]:
    scenario, ground, network = world.scenario, world.ground, world.ground.network
    if isinstance(network, Lattice):
        apart = Units.of(world).length(network.spacing)
        yield f"A triangular mesh of {network.count:,} vertices, {apart} apart."
    else:
        yield f"A graph of {network.count:,} vertices."
    pace = f" of {world.step_seconds:g} s" if world.step_seconds else ""
    if scenario.travel:
        yield "Agents keep to its edges, and stop, turn and act only on its vertices."
    elif ground.graph.is_plain:
        yield f"In each step{pace} an agent waits or moves along one edge, whatever the ground."
    else:
        yield f"An edge takes one step{pace} unless it has a time of its own, whatever the ground."
    if scenario.terrain and scenario.terrain.max_slope is not None:
        yield f"Slopes over {scenario.terrain.max_slope:g} degrees cannot be walked."
    if None in ground.delays:
        yield "Obstacles cannot be crossed."
    if any(delay is not None for delay in ground.delays):
        yield "A barrier takes its delay at each crossing, and the agent can be seen meanwhile."


def _travel(world: World) -> Iterator[str]:
    scenario, travel = world.scenario, world.scenario.travel
    assert travel
    yield f"{3.6 * metres_a_second(travel.speed):.3g} km/h on level, open ground, with no rests."
    if scenario.terrain and travel.slope != "none":
        slope = travel.slope or "tobler"
        rule = f"{slope.title()}'s rule" if isinstance(slope, str) else "the scenario's own table"
        yield f"Slopes change the pace by {rule}."
    others = [
        words for words, part in (("land cover", travel.cover), ("zones", travel.zones)) if part
    ]
    if others:
        yield f"The pace also follows {' and '.join(others)}."
    picked = "" if scenario.step_seconds else ", a length that Sidestep picked"
    yield f"Times are rounded to steps of {world.step_seconds:.3g} s{picked}."


def _links(world: World) -> Iterator[str]:
    scenario, count = world.scenario, len(world.scenario.links)
    named = [f"{link_name(scenario, i)} ({link_terms(world, i)})" for i in range(count)]
    yield f"{count:,} in all: {listed(named)}."
    yield "A link passes all that lies between its ends, and no sensor sees an agent inside it."
    if alarmed_links(scenario):
        yield _ALARMS


def _sensors(world: World) -> Iterator[str]:
    scenario = world.scenario
    fixed = "" if world.site.cycles else " fixed,"
    yield f"{len(scenario.sensors):,} in all,{fixed} and exactly as given."
    if scenario.detection.margin:
        yield f"Their areas are grown by {Units.of(world).length(scenario.detection.margin)}."
    else:
        yield "There is no margin for error, so a route may graze their edges."
    if scenario.terrain:
        yield f"Terrain can hide an agent {scenario.terrain.agent_height:g} m tall."
    if any(sensor.lens for sensor in scenario.sensors):
        yield "A lens sees where it gives enough pixels and has an agent's head in its picture."
    if any(sensor.is_line for sensor in scenario.sensors):
        yield "A line sensor looks once at each crossing, and raises the alarm alone."
    edges = scenario.graph.edges if scenario.graph else ()
    if alarmed := sum(isinstance(edge, Edge) and bool(edge.probability) for edge in edges):
        yield f"There is an alarm on {count_text(alarmed, 'edge')}. {_ALARMS}"


def _timetable(world: World) -> Iterator[str]:
    clock, cycles = world.problem.clock, world.site.cycles
    assert clock
    for cycle in cycles[:_MOST_CYCLES]:
        yield f"Sensor {sensor_name(world.scenario, cycle.sensor)} {timetable_text(world, cycle)}."
    if more := len(cycles[_MOST_CYCLES:]):
        yield f"There {'is' if more == 1 else 'are'} {count_text(more, 'more changing sensor')}."
    if len(cycles) > 1:
        period = Units.of(world).brief_span(clock.period) if clock.period < _AGES else "ages"
        yield f"They share one clock, and repeat together after {period}."
    yield "No sensor is ever early or late."
    yield start_rule_text(world)


def _detection(world: World) -> Iterator[str]:
    detection, looks = world.scenario.detection, world.problem.looks_per_step
    if detection.evasion:
        yield "The chance of evasion comes from the scenario's own function."
    else:
        yield f"An agent is detected when {detection.threshold} or more sensors see it at once."
    if detection.model == "binary":
        yield "A live sensor always sees what it covers."
    else:
        yield "Sensors see independently."
        if any(s.probability is None and (s.lens or s.radius) for s in world.scenario.sensors):
            yield "Unless given, a probability is 1 / (1 + d²/r²), at distance d of radius r."
        if world.step_seconds:
            every = duration_text(world.step_seconds / looks)
            yield f"Looks are independent, one every {every}; more looks lower PED."
        else:
            yield f"Looks are independent, at {looks:g} a step; more looks or steps lower PED."
        if own := sum(bool(sensor.look_every) for sensor in world.scenario.sensors):
            who = "One sensor has its" if own == 1 else f"{own:,} sensors have their"
            yield f"{who} own rate of looks."
            yield "The threshold and a confusion treat a sensor's looks in that time as one."
    if world.scenario.travel and not detection.evasion:
        yield "The whole line walked is watched."
    else:
        yield "Sensors look only where an agent is at each step, not in between."
    if not detection.at_destination:
        yield "No sensor watches the last vertex."


def _response(world: World) -> Iterator[str]:
    response, units = world.scenario.response, Units.of(world)
    assert response
    time, spread = units.span(world.problem.response), world.steps(response.spread)
    is_weighed = world.problem.objective == "weakest"
    if is_weighed and spread:
        yield "A detection counts by the chance that the response then arrives in time."
        yield f"That takes {time}, varying normally with a spread of {units.span(spread)}."
    else:
        yield f"A detection counts only with {time} or more to go."
    yield "Responders who arrive in time always stop the mission."
    if is_weighed and response.communication < 1:
        yield f"Only the first alarm counts, and {100 * response.communication:g}% get through."
    elif not is_weighed and (spread or response.communication < 1):
        yield (
            f"A spread of {units.span(spread)} and the {100 * response.communication:g}% of alarms"
            " that get through enter the estimate only, not the choice of plan."
        )


def _agents(scenario: Scenario) -> Iterator[str]:
    if scenario.single_agent:
        yield "The agents are alternative starts: only one leaves."
    elif len(scenario.agents) > 1:
        yield "Agents may help each other. The risk of all in the field counts in PED."
    if any(isinstance(agent.start, Entry) for agent in scenario.agents):
        yield "An agent with many starts takes the best of them, and gets there unseen."


def _actions(world: World) -> Iterator[tuple[str, str]]:
    """Yield the terms of each kind of action. Agents with the same terms share a line."""
    scenario = world.scenario
    for action, terms_of in (("knockout", knockout_of), ("confusion", confusion_of)):
        names: dict[str, list[str]] = {}
        for agent, member in zip(scenario.agents, world.problem.agents, strict=True):
            if (terms := terms_of(scenario, agent)) and (ability := member.ability(action)):
                names.setdefault(_terms(Units.of(world), terms, ability), []).append(agent.name)
        topic = action.capitalize()
        yield from ((topic, f"{', '.join(who)}: {words}") for words, who in names.items())


def _terms(units: Units, terms: Knockout | Confusion, ability: Ability) -> str:
    if isinstance(terms, Knockout):
        effect = f"disables the sensors within {units.length(terms.range or 0)}"
    else:
        effect = f"multiplies every sensor's probability by {terms.factor:g}"
    lasting = f"for {units.span(ability.duration)}"
    if units.shows_steps:
        lasting = f"in that step and the next {ability.duration}"
    cooldown, dwell = units.setting(ability.cooldown), units.setting(ability.dwell)
    return f"{effect}, {lasting}. Cost {terms.cost:g}, cooldown {cooldown}, dwell {dwell}."
