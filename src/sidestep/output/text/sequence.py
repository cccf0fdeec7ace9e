"""A plan as a sequence of barriers, detections and times, which is how a defender reads it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from sidestep.output.text.briefing import Briefing
from sidestep.output.text.itinerary import EventKind
from sidestep.output.text.words import Units, sensors_text
from sidestep.planning.evaluation import EvaluatedPlan, EvaluatedRoute


@dataclass(frozen=True)
class Sighting:
    """An unbroken run of steps in which an agent can be detected, or one crossing of an alarm.

    `risk` is that of the whole run. A run is cut in two where detections cease to be timely.
    """

    route: EvaluatedRoute
    first: int
    last: int
    risk: float
    is_timely: bool
    is_crossing: bool

    @property
    def chance(self) -> float:
        return abs(math.expm1(-self.risk))

    @property
    def sensors(self) -> set[int]:
        """The sensors that look. A line sensor that is crossed in a camera's view is left out."""
        return self.route.seen_by(self.first, self.last, self.is_crossing)


class Stage(NamedTuple):
    """One row of a sequence: an event or a sighting, which begins at `step`.

    `risk_so_far` includes this row's own sighting and those of all rows above it.
    """

    kind: EventKind | Literal["sighting"]
    step: int
    route: EvaluatedRoute
    words: str
    sighting: Sighting | None = None
    risk_so_far: float = 0.0


def sightings_of(plan: EvaluatedPlan) -> list[Sighting]:
    """Return the sightings of all agents, in the order in which they begin."""
    due = plan.replay.last_timely_step
    found = [sighting for route in plan.finisher_first for sighting in _sightings(route, due)]
    return sorted(found, key=lambda sighting: (sighting.first, sighting.last))


def sequence_of(briefing: Briefing) -> list[Stage]:
    """Return the events and the sightings of all agents in order of time. No plan has none."""
    if briefing.plan is None:
        return []
    stages = [
        Stage(event.kind, event.step, itinerary.route, event.words)
        for itinerary in briefing.itineraries
        for event in itinerary.events
        if event.kind != "line sensor"  # which is a sighting
    ]
    for sighting in sightings_of(briefing.plan):
        if (index := _alarmed_move(stages, sighting)) is None:
            words = _words(sighting, briefing.units)
            stages.append(Stage("sighting", sighting.first, sighting.route, words, sighting))
        else:
            stages[index] = stages[index]._replace(sighting=sighting)
    stages.sort(key=lambda stage: stage.step)
    risk = 0.0
    for index, stage in enumerate(stages):
        risk += stage.sighting.risk if stage.sighting else 0
        stages[index] = stage._replace(risk_so_far=risk)
    return stages


def _sightings(route: EvaluatedRoute, due: int) -> Iterator[Sighting]:
    run = None
    for look in sorted(route.looks, key=lambda look: look.first):
        end = min(look.last, route.route.end)
        for first, last in ((look.first, min(end, due)), (max(look.first, due + 1), end)):
            if first > last or not look.risk:
                continue
            is_crossing, risk = look.is_crossing, look.risk * (last - first + 1)
            piece = Sighting(route, first, last, risk, last <= due, is_crossing)
            if is_crossing:
                yield piece
            elif run and first <= run.last + 1 and run.is_timely == piece.is_timely:
                run = replace(run, last=max(last, run.last), risk=run.risk + risk)
            else:
                yield from [run] if run else []
                run = piece
    yield from [run] if run else []


def _alarmed_move(stages: list[Stage], sighting: Sighting) -> int | None:
    """Return the index of the link or edge whose own alarm a sighting is, if it is one."""
    if min(sighting.sensors, default=0) < len(sighting.route.world.scenario.sensors):
        return None
    moves = (
        index
        for index, stage in enumerate(stages)
        if stage.kind in ("link", "alarm")
        and stage.route is sighting.route
        and 0 <= sighting.first - stage.step <= 1
        and stage.sighting is None
    )
    return min(moves, key=lambda index: stages[index].kind != "alarm", default=None)


def _words(sighting: Sighting, units: Units) -> str:
    sensors = sensors_text(sighting.route.world.scenario, sighting.sensors)
    if sighting.is_crossing:
        return f"passes {sensors}"
    return f"is in view of {sensors} for {units.brief_span(sighting.last - sighting.first + 1)}"
