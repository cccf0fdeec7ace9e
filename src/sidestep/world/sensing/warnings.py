"""Warnings of sensors that cannot do what they were put there for."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from sidestep.model.problem import Clock, Coverage
from sidestep.scenario.model import Scenario, sensor_name
from sidestep.scenario.validate.diagnostics import warn_at
from sidestep.support.errors import Fault, Piece, mention
from sidestep.world.network.ground import Ground, point_of
from sidestep.world.sensing.areas import ContinuousRegion, sensor_shape
from sidestep.world.sensing.footprints import (
    Footprint,
    is_stray,
    looks_between_vertices,
    own_looks,
    view_key,
)

_LEAST_MISS = 1e-13  # a float near 1 holds a smaller chance of missing to under three digits


def warn_of_the_idle(
    scenario: Scenario,
    ground: Ground,
    footprints: Sequence[Footprint],
    coverage: Coverage,
    clock: Clock | None = None,
) -> None:
    """Warn of sensors that see nothing at all."""
    if all(len(footprint.vertices) for footprint in footprints):
        return
    under_way = coverage.sensors[coverage.starts[ground.network.count] :]
    busy = np.bincount(under_way, minlength=len(footprints)) > 0
    if clock:
        for poses in (clock.at_vertices.sensors, clock.on_arcs.poses):
            busy[clock.poses.sensors[poses]] = True
    idle = [
        index
        for index, sensor in enumerate(scenario.sensors)
        if not (busy[index] or len(footprints[index].vertices) or sensor.probability == 0)
        and not _is_warned_of(scenario, ground, index)
    ]
    if not idle:
        return
    rest: tuple[Piece, ...] = ()
    if scenario.sensors[idle[0]].is_line:
        found = "no edge crosses its line; lay it across open ground"
    elif scenario.travel:
        found = "it sees no vertex and no edge; check its place, size and height"
    else:
        found = "it covers no vertex; check its place and size, or add "
        rest = mention("travel"), " to have edges watched"
    unit = " (lengths are in metres)" if scenario.crs or scenario.terrain else ""
    words = (f"{_who(scenario, idle)} no effect: {found}", *rest, unit)
    warn_at(scenario, ("sensors", idle[0]), words)


def warn_of_the_thin(scenario: Scenario, ground: Ground) -> None:
    """Warn of areas so thin that an agent crosses them in less than a step."""
    from sidestep.world.sensing.travel_looks import is_thin, step_length

    def is_too_thin(index: int) -> bool:
        shape = sensor_shape(scenario, ground.basemap, index)
        return isinstance(shape, ContinuousRegion) and is_thin(scenario, ground, shape)

    memo, step = ground.survey.memo, step_length(scenario, ground)
    thin = [
        index
        for index, sensor in enumerate(scenario.sensors)
        if looks_between_vertices(sensor)
        and memo.get(("thin", step, view_key(scenario, sensor)), partial(is_too_thin, index))
    ]
    if thin:
        found = f"an area thinner than a step is long ({step:.3g} m)"
        effect = "to cross it counts for part of a step"
        hint = ("give a beam or cable as a line, or set a shorter ", mention("step_seconds"))
        fault = Fault(f"{_who(scenario, thin)} {found}, so {effect}", hint=hint)
        warn_at(scenario, ("sensors", thin[0]), fault)


def warn_of_the_unseen_task(scenario: Scenario, coverage: Coverage, target: int) -> None:
    """Warn that no look counts during the task, if the sensors could otherwise detect it.

    `coverage` is that of the site, and the caller knows that the mission ignores looks at `target`.
    """
    sensors = coverage.of(target)[0].tolist()
    if len(sensors) >= (1 if scenario.detection.evasion else scenario.detection.threshold):
        found = f"{_who(scenario, sensors)} the target in view, but no look counts during the task"
        hint = ("set ", mention("detection", "at_destination"), ": true to count them")
        warn_at(scenario, ("task",), Fault(f"{found}, as it is on the last vertex", hint=hint))


def warn_of_the_saturated(scenario: Scenario, ground: Ground) -> None:
    """Warn of sensors that look so often that their chance cannot be told from certainty."""
    saturated = []
    for index, sensor in enumerate(scenario.sensors):
        if not sensor.look_every:
            continue
        rule = sensor.probability
        chances = [chance for _, chance in rule] if isinstance(rule, Sequence) else [rule]
        chances = list(rule.values()) if isinstance(rule, dict) else chances
        highest = max((p for p in chances if isinstance(p, float) and p < 1), default=0.0)
        if (1 - highest) ** own_looks(scenario, ground, index) < _LEAST_MISS:
            saturated.append(index)
    if saturated:
        found = "so many looks to each of the scenario's that a glimpse may count as certain"
        hint = ("set a shorter ", mention("detection", "look_every"))
        fault = Fault(f"{_who(scenario, saturated)} {found}", hint=hint)
        warn_at(scenario, ("sensors", saturated[0], "look_every"), fault)


def _who(scenario: Scenario, sensors: Sequence[int]) -> str:
    name, others = sensor_name(scenario, sensors[0]), len(sensors) - 1
    return f"sensor {name!r} and {others:,} more have" if others else f"sensor {name!r} has"


def _is_warned_of(scenario: Scenario, ground: Ground, index: int) -> bool:
    """Return whether the user has been told already why a sensor sees nothing."""
    sensor = scenario.sensors[index]
    if (ground.frame.user_crs or ground.dem) and is_stray(scenario, ground, index):
        return True
    eye = point_of(ground, sensor.place)
    return bool(ground.sight and ground.sight.is_walled_in(eye, sensor.height))
