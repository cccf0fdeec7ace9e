"""Checks that involve several parts of a scenario at once."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import TypeVar

from sidestep.scenario.io.source import MOST_FAULTS_SHOWN
from sidestep.scenario.schema import (
    ActionTerms,
    Agent,
    Area,
    Edge,
    Entry,
    Link,
    Sensor,
    Stage,
    Upgrade,
    no_such_vertex,
)
from sidestep.scenario.schema.lens import ground_in_frame
from sidestep.scenario.schema.sections import Sections, agent_height
from sidestep.scenario.schema.sensors import first_pose, without_lens
from sidestep.scenario.validate.parts import part_faults
from sidestep.scenario.validate.timing import timing_faults, timing_warnings
from sidestep.support.errors import BINARY_MODEL, Code, Fault, FieldPath, mention

Terms = TypeVar("Terms", bound=ActionTerms)

_NEEDED_TERMS = {"knockout": ("range", "duration"), "confusion": ("factor", "duration")}


def merged(shared: Terms | None, own: Terms | bool) -> Terms | None:
    """Return an agent's terms for one kind of action, or None if it cannot take that action.

    `shared` are the scenario's terms. `own` is True to accept them, False to go without the action,
    or the terms that override some of them.
    """
    if isinstance(own, bool):
        return shared if own else None
    if shared is None:
        return own
    return shared.model_copy(update=own.model_dump(exclude_unset=True, exclude_none=True))


def faults(scenario: Sections) -> Iterator[Fault]:
    """Yield the faults that make a scenario unusable, although each of its parts is valid."""
    mesh = scenario.mesh
    if mesh and not (mesh.size or mesh.bounds or scenario.terrain):
        yield Fault("found no size, bounds or terrain to cover; add size: [nx, ny]", ("mesh",))
    yield from islice(_unknown_vertices(scenario), MOST_FAULTS_SHOWN)
    yield from _repeated_names("agents", scenario.agents)
    yield from _repeated_names("sensors", scenario.sensors)
    yield from _repeated_names("candidates", scenario.candidates)
    yield from _repeated_names("upgrades", scenario.upgrades)
    yield from _upgrades_named_as_candidates(scenario)
    yield from islice(_blind_lenses(scenario), MOST_FAULTS_SHOWN)
    yield from _repeated_names("links", scenario.links)
    yield from islice(part_faults(scenario), MOST_FAULTS_SHOWN)
    yield from islice(timing_faults(scenario), MOST_FAULTS_SHOWN)
    for index, agent in enumerate(scenario.agents if scenario.graph else ()):
        if isinstance(agent.start, Entry) and agent.start.border:
            message = "a graph has no border; give a line or a polygon over its ways in"
            yield Fault(message, ("agents", index, "start"))
    yield from dict.fromkeys(_incomplete_actions(scenario))
    if scenario.goal.objective == "weakest" and not scenario.response:
        found = ("found 'weakest', which needs a ", mention("response"))
        cure = "add one, or choose safest"
        yield Fault(found, ("goal", "objective"), hint=cure, code=Code.NO_RESPONSE)
    if scenario.detection.evasion and any(sensor.changes for _, sensor in _sensors(scenario)):
        message = "your own function cannot be used with sensors that change"
        yield Fault(
            message, ("detection", "evasion"), hint="remove it, or their cycles and patrols"
        )
    if scenario.detection.model == "binary":
        yield from islice(_uses_of_probability(scenario), 1)


def warnings_about(scenario: Sections) -> Iterator[Fault]:
    """Yield the settings that are allowed but have no effect, and so are probably mistakes."""
    yield from _budget_warnings(scenario)
    yield from timing_warnings(scenario)
    detection = scenario.detection
    sensors = sum(not sensor.is_line for _, sensor in _sensors(scenario))
    if 0 < sensors < detection.threshold and not detection.evasion:
        message = f"detection takes {detection.threshold} sensors at once, of only {sensors} in all"
        hint = ("lower the ", mention("detection", "threshold", short=True))
        yield Fault(message, ("detection", "threshold"), hint=hint)
    can_detect = scenario.sensors or scenario.candidates or scenario.upgrades or detection.evasion
    may_change = scenario.upgrades or any(sensor.changes for _, sensor in _sensors(scenario))
    if scenario.start_time != "best" and not may_change:
        yield Fault("has no effect, since no sensor has a cycle or a patrol", ("start_time",))
    if scenario.response and not (can_detect or any(_alarms(scenario))):
        cure = "add sensors or candidates"
        yield Fault("nothing could call it out", ("response",), hint=cure, code=Code.NO_SENSORS)
    if scenario.goal.min_ped and detection.model == "binary":
        yield BINARY_MODEL.after(f"found {scenario.goal.min_ped:g}, but ").at("goal", "min_ped")
    if detection.model == "binary":
        rates = (field for field, sensor in _sensors(scenario) if sensor.look_every)
        for field in islice(rates, 1):
            yield BINARY_MODEL.after("has no effect, since ").at(*field, "look_every")


def _blind_lenses(scenario: Sections) -> Iterator[Fault]:
    """Yield a fault for each camera that has an agent in its picture nowhere within its range."""
    tall = agent_height(scenario)
    for field, sensor in _sensors(scenario):
        if sensor.lens is None:
            continue
        area = without_lens(first_pose(sensor), tall)
        if (area.min_radius or 0) < (area.radius or 0):
            continue
        in_frame = ground_in_frame(sensor.lens, sensor.height - tall)
        if in_frame is None:
            found = f"from a height of {sensor.height:g} m, the head of an agent {tall:g} m tall"
            cause = f"{found} is never in the picture at a tilt of {sensor.lens.tilt:g}"
        else:
            cause = (
                f"it is blind within {area.min_radius or 0:.3g} m, and reaches {area.radius:.3g} m"
            )
        hint = "change its tilt, its range or its blind disc"
        if in_frame is None or (sensor.lens.tilt or 0) > 0:
            hint = "change the tilt, which is negative for a camera that looks down"
        yield Fault(f"sees no ground: {cause}", (*field, "lens"), hint=hint)


def _budget_warnings(scenario: Sections) -> Iterator[Fault]:
    budget, any_action = scenario.budget, False
    for kind in _NEEDED_TERMS:
        costs = [terms.cost for _, terms in _terms_by_agent(scenario, kind)]
        any_action = any_action or bool(costs)
        if costs and min(costs) > budget * (1 + 1e-9):
            message = f"a budget of {budget:g} buys no {kind}, which costs {min(costs):g}"
            field = "budget" if "budget" in scenario.model_fields_set else kind
            yield Fault(f"{message}; raise the budget", (field,))
    if budget and not any_action:
        message = f"found {budget:g}, but no agent has an action to spend it on"
        yield Fault(f"{message}; add knockout or confusion", ("budget",))


def _terms_by_agent(scenario: Sections, kind: str) -> Iterator[tuple[int, ActionTerms]]:
    """Yield the index and the terms of each agent that can take this kind of action."""
    for index, agent in enumerate(scenario.agents):
        if terms := merged(getattr(scenario, kind), getattr(agent, kind)):
            yield index, terms


def _incomplete_actions(scenario: Sections) -> Iterator[Fault]:
    for kind, needed in _NEEDED_TERMS.items():
        for index, terms in _terms_by_agent(scenario, kind):
            missing = " and ".join(key for key in needed if getattr(terms, key) is None)
            agent = scenario.agents[index]
            if missing and getattr(agent, kind) is True:
                yield Fault(f"is incomplete; add its {missing}", (kind,))
            elif missing:
                message = f"is incomplete for {agent.name!r}; add its {missing} here or to {kind}"
                yield Fault(message, ("agents", index, kind))


def _uses_of_probability(scenario: Sections) -> Iterator[Fault]:
    for index, _ in _terms_by_agent(scenario, "confusion"):
        field = ("confusion",) if scenario.confusion else ("agents", index, "confusion")
        yield BINARY_MODEL.after("confusion lowers probabilities, but ").at(*field)
    for owner, sensor in _sensors(scenario):
        for own, part in _with_stages(owner, sensor):
            if part.probability is not None and not (sensor.is_line and part.probability == 1):
                yield BINARY_MODEL.after("found a probability, but ").at(*own, "probability")
    for alarm, probability in _alarms(scenario):
        if probability < 1:
            yield BINARY_MODEL.after("found a probability, but ").at(*alarm)
    if scenario.detection.evasion:
        yield BINARY_MODEL.after("found a function, but ").at("detection", "evasion")


def _alarms(scenario: Sections) -> Iterator[tuple[FieldPath, float]]:
    """Yield the field and the value of each probability above 0 on a link or an edge."""
    for index, link in enumerate(scenario.links):
        if link.probability:
            yield ("links", index, "probability"), link.probability
    for index, edge in enumerate(scenario.graph.edges if scenario.graph else ()):
        if isinstance(edge, Edge) and edge.probability:
            yield ("graph", "edges", index, "probability"), edge.probability


def _repeated_names(key: str, parts: Sequence[Agent | Link | Sensor | Upgrade]) -> Iterator[Fault]:
    first: dict[str, int] = {}
    for index, part in enumerate(parts):
        if part.name and first.setdefault(part.name, index) != index:
            found = (f"{part.name!r} is already the name of ", mention(key, first[part.name]))
            yield Fault(found, (key, index, "name"), hint="rename one")


def _upgrades_named_as_candidates(scenario: Sections) -> Iterator[Fault]:
    """Yield a fault for each name that a shopping list could not tell from another."""
    for index, upgrade in enumerate(scenario.upgrades):
        for other, candidate in enumerate(scenario.candidates):
            if candidate.name == upgrade.name:
                found = (f"{upgrade.name!r} is already the name of ", mention("candidates", other))
                yield Fault(found, ("upgrades", index, "name"), hint="rename one")


def _unknown_vertices(scenario: Sections) -> Iterator[Fault]:
    for field, place in _places(scenario):
        if not isinstance(place, str):
            continue
        if scenario.graph is None:
            yield Fault(f"found {place!r}, but only a graph names its vertices; give [x, y]", field)
        elif place not in scenario.graph.vertices:
            yield no_such_vertex(scenario.graph, place).at(*field)


def _places(scenario: Sections) -> Iterator[tuple[FieldPath, object]]:
    """Yield each field that may name a vertex, with its value."""
    yield ("target",), scenario.target
    yield ("exit",), scenario.exit
    for index, agent in enumerate(scenario.agents):
        yield ("agents", index, "start"), agent.start
    for index, link in enumerate(scenario.links):
        yield ("links", index, "from"), link.tail
        yield ("links", index, "to"), link.head
    for field, sensor in _sensors(scenario):
        yield from _listed_places(field, sensor)
        if sensor.knockout_area:
            yield from _listed_places((*field, "knockout_area"), sensor.knockout_area)
        for own, part in _with_stages(field, sensor):
            yield (*own, "at"), part.at
            if isinstance(part.probability, dict):
                yield from (((*own, "probability", name), name) for name in part.probability)


def _with_stages(field: FieldPath, sensor: Sensor) -> Iterator[tuple[FieldPath, Sensor | Stage]]:
    """Yield a sensor and each stage of its cycle, with their paths."""
    yield field, sensor
    yield from (((*field, "cycle", i), stage) for i, stage in enumerate(sensor.cycle or ()))


def _sensors(scenario: Sections) -> Iterator[tuple[FieldPath, Sensor]]:
    """Yield each sensor and each candidate, with its path."""
    for key in ("sensors", "candidates"):
        yield from (((key, index), sensor) for index, sensor in enumerate(getattr(scenario, key)))


def _listed_places(field: FieldPath, area: Area) -> Iterator[tuple[FieldPath, object]]:
    return (((*field, "vertices", i), place) for i, place in enumerate(area.vertices or ()))
