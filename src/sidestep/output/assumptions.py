"""What a result rests on, in words, for a reader who has not seen the scenario."""

from collections.abc import Iterator

from sidestep.output.words import in_metres
from sidestep.scenario.model import Scenario, confusion_of, knockout_of
from sidestep.scenario.parts import Confusion, Knockout
from sidestep.world import World
from sidestep.world.lattice import Lattice


def assumptions(world: World) -> Iterator[tuple[str, str]]:
    """A topic and its sentences at a time."""
    scenario = world.scenario
    yield "Goal", " ".join(_goal(world))
    yield "Ground", " ".join(_ground(world))
    yield "Sensors", " ".join(_sensors(scenario))
    yield "Detection", " ".join(_detection(scenario))
    if scenario.single_agent:
        yield "Agents", "The agents are alternative starts: only one leaves."
    elif len(scenario.agents) > 1:
        yield "Agents", "Agents may help each other. The risk of all in the field counts in PED."
    actions = list(_actions(scenario))
    yield from actions
    if actions:
        yield "Budget", f"Together, actions may cost {scenario.budget:g}. None ever fails."


def _goal(world: World) -> Iterator[str]:
    problem = world.problem
    aim = "the target" if problem.exit is None else "the target and then the exit"
    how = "soon" if problem.objective == "fastest" else "safely"
    yield f"Reach {aim} as {how} as possible."
    if problem.deadline is not None:
        yield f"Finish by step {problem.deadline}."
    if problem.arrive_at is not None:
        yield f"Finish at step {problem.arrive_at} and not before."
    if problem.min_ped:
        yield f"PED must be {problem.min_ped:g} or more."


def _ground(world: World) -> Iterator[str]:
    scenario, network = world.scenario, world.ground.network
    if isinstance(network, Lattice):
        apart = _length(scenario, network.spacing)
        yield f"A triangular mesh of {network.count:,} vertices, {apart} apart."
    else:
        yield f"A graph of {network.count:,} vertices."
    pace = f" of {scenario.step_seconds:g} s" if scenario.step_seconds else ""
    yield f"In each step{pace} an agent waits or moves along one edge, whatever the ground."
    if scenario.terrain and scenario.terrain.max_slope is not None:
        yield f"Slopes over {scenario.terrain.max_slope:g} degrees cannot be walked."
    if scenario.obstacles:
        yield "Obstacles cannot be crossed."


def _sensors(scenario: Scenario) -> Iterator[str]:
    yield f"{len(scenario.sensors):,} in all, fixed, and exactly as given."
    if scenario.detection.margin:
        yield f"Their areas are grown by {_length(scenario, scenario.detection.margin)}."
    else:
        yield "There is no margin for error, so a route may graze their edges."
    if scenario.terrain:
        yield f"Relief can hide an agent {scenario.terrain.agent_height:g} m tall."


def _detection(scenario: Scenario) -> Iterator[str]:
    detection = scenario.detection
    if detection.evasion:
        yield "The chance of evasion comes from the scenario's own function."
    else:
        yield f"An agent is detected when {detection.threshold} or more sensors see it at once."
    if detection.model == "binary":
        yield "A live sensor always sees what it covers."
    else:
        yield "Sensors see independently: at distance d of radius r, by default 1 / (1 + d²/r²)."
        looks = detection.looks_per_step
        yield f"Looks are independent, at {looks:g} a step; more looks or steps lower PED."
    if not detection.at_destination:
        yield "No sensor watches the last vertex."


def _actions(scenario: Scenario) -> Iterator[tuple[str, str]]:
    """Agents with the same terms share a line."""
    for topic, terms_of in (("Knockout", knockout_of), ("Confusion", confusion_of)):
        names: dict[str, list[str]] = {}
        for agent in scenario.agents:
            if terms := terms_of(scenario, agent):
                names.setdefault(_terms(scenario, terms), []).append(agent.name)
        yield from ((topic, f"{', '.join(who)}: {words}") for words, who in names.items())


def _terms(scenario: Scenario, terms: Knockout | Confusion) -> str:
    if isinstance(terms, Knockout):
        effect = f"disables the sensors within {_length(scenario, terms.range or 0)}"
    else:
        effect = f"multiplies every sensor's probability by {terms.factor:g}"
    lasting = f"in that step and the next {terms.duration}"
    return (
        f"{effect}, {lasting}. Cost {terms.cost:g}, cooldown {terms.cooldown}, dwell {terms.dwell}."
    )


def _length(scenario: Scenario, length: float) -> str:
    return f"{length:g} m" if in_metres(scenario) else f"{length:g}"
