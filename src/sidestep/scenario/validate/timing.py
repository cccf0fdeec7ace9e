"""Checks that a scenario's lengths of time, speeds and looks can all be given a meaning."""

from collections.abc import Iterator

from sidestep.scenario.schema import ActionTerms, Edge, Sensor
from sidestep.scenario.schema.sections import Sections
from sidestep.support.errors import Code, Fault, FieldPath, mention, needs_travel, shown

_LOOK_EVERY = (
    "is missing, and under ",
    mention("travel"),
    " a probability means nothing without it; give the time that a "
    "sensor needs for a fresh chance of detection, such as a radar's turn (4 s), a camera's tour "
    "(30 s) or an observer's sweep (1 min)",
)


def timing_faults(scenario: Sections) -> Iterator[Fault]:
    """Yield a fault for each time, speed or rate of looks that lacks a field to give it meaning."""
    travel, detection = scenario.travel, scenario.detection
    for field, time in times_in(scenario) if scenario.step_seconds is None else ():
        if isinstance(time, str) and time not in ("shortest", "best", "random") and not travel:
            found = f"found {shown(time)}, but a step has no length"
            hint = "add step_seconds or travel, or give steps"
            yield Fault(found, field, hint=hint, code=Code.NO_STEP_LENGTH)
        elif isinstance(time, int) and time and travel:
            picked = (f"found {time} steps, but ", mention("travel"), " picks their length")
            hint = f"add a unit, as in {time} s or {time} min, or set "
            yield Fault(picked, field, hint=(hint, mention("step_seconds")))
    for key in ("sensors", "candidates") if not (travel or scenario.step_seconds) else ():
        for index, sensor in enumerate(getattr(scenario, key)):
            if sensor.patrol and isinstance(sensor.patrol.speed, str):
                found = f"found {shown(sensor.patrol.speed)}, but a step has no length"
                hint = "add step_seconds or travel, or give the distance that it goes in a step"
                field = (key, index, "patrol", "speed")
                yield Fault(found, field, hint=hint, code=Code.NO_STEP_LENGTH)
    if travel is None:
        yield from _uses_of_travel(scenario)
        return
    has_rate = scenario.step_seconds and "looks_per_step" in detection.model_fields_set
    if detection.model == "probabilistic" and not (detection.look_every or has_rate):
        yield Fault(_LOOK_EVERY, ("detection", "look_every"))


def timing_warnings(scenario: Sections) -> Iterator[Fault]:
    """Yield the settings of `travel` that can have no effect."""
    if scenario.travel and scenario.travel.slope not in (None, "none") and not scenario.terrain:
        yield Fault("has no effect on level ground; add terrain", ("travel", "slope"))


def _uses_of_travel(scenario: Sections) -> Iterator[Fault]:
    if scenario.mesh and scenario.mesh.directions == 12:
        yield needs_travel("edges of two lengths need a speed").at("mesh", "directions")
    for index, edge in enumerate(scenario.graph.edges if scenario.graph else ()):
        if isinstance(edge, Edge) and edge.speed is not None:
            yield needs_travel("found a speed").at("graph", "edges", index, "speed")
            return


def times_in(scenario: Sections) -> Iterator[tuple[FieldPath, object]]:
    """Yield each field that holds a length of time, with its value, which may be None."""
    yield ("task",), scenario.task
    yield ("goal", "deadline"), scenario.goal.deadline
    yield ("goal", "arrive_at"), scenario.goal.arrive_at
    yield ("detection", "look_every"), scenario.detection.look_every
    for key in ("sensors", "candidates"):
        for index, sensor in enumerate(getattr(scenario, key)):
            if sensor.look_every:
                yield (key, index, "look_every"), sensor.look_every
            if sensor.changes:
                yield from _cycle_times((key, index), sensor)
    yield ("start_time",), scenario.start_time
    if scenario.response:
        yield ("response", "time"), scenario.response.time
        yield ("response", "spread"), scenario.response.spread
    for kind in ("knockout", "confusion"):
        yield from _action_times((kind,), getattr(scenario, kind))
        for index, agent in enumerate(scenario.agents):
            yield from _action_times(("agents", index, kind), getattr(agent, kind))
    for index, obstacle in enumerate(scenario.obstacles):
        yield ("obstacles", index, "delay"), obstacle.delay
    for index, link in enumerate(scenario.links):
        yield ("links", index, "time"), link.time
        yield ("links", index, "back"), link.back
    for index, edge in enumerate(scenario.graph.edges if scenario.graph else ()):
        if isinstance(edge, Edge):
            yield ("graph", "edges", index, "time"), edge.time
            yield ("graph", "edges", index, "back"), edge.back
        elif len(edge) == 3:
            yield ("graph", "edges", index, 2), edge[2]


def _cycle_times(field: FieldPath, sensor: Sensor) -> Iterator[tuple[FieldPath, object]]:
    yield (*field, "phase"), sensor.phase
    if sensor.patrol:
        yield (*field, "patrol", "every"), sensor.patrol.every
    for number, stage in enumerate(sensor.cycle or ()):
        yield (*field, "cycle", number, "hold" if stage.hold else "move"), stage.time


def _action_times(field: FieldPath, terms: object) -> Iterator[tuple[FieldPath, object]]:
    if isinstance(terms, ActionTerms):
        yield from (
            ((*field, key), getattr(terms, key)) for key in ("duration", "cooldown", "dwell")
        )
