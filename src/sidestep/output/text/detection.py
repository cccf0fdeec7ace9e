"""The parts of a briefing on detection: whether it comes in time, and where it is likeliest."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from sidestep.model.risk_profile import RiskInterval, RiskProfile
from sidestep.output.text.itinerary import place_text
from sidestep.output.text.words import Units, detection_text, percent_text, sensors_text
from sidestep.planning.evaluation import EvaluatedPlan, EvaluatedRoute


class DetectionPoint(NamedTuple):
    """A step in which an agent can be detected, with its place and the sensors that see it."""

    step: int
    agent: str
    place: str
    sensors: str

    def as_text(self, units: Units) -> str:
        return f"{units.moment(self.step)}, {self.agent} at {self.place}, by {self.sensors}"


class TimelyDetection(NamedTuple):
    """What a response force can do about a plan. Times are in steps.

    `critical` is the critical detection point: the last chance of detection that leaves the
    response time to arrive. `first_late` is the first chance that does not. `estimate` is the
    chance of interruption that allows for the response's spread and for lost alarms, if it has any.
    The other figures are for a response that always takes its mean time.
    """

    response: int
    last_timely_step: int
    timely_risk: float
    total_risk: float
    estimate: float | None
    critical: DetectionPoint | None
    first_late: DetectionPoint | None
    spread: int = 0
    is_example: bool = False
    """Whether the start is random. The points and `total_risk` are then those of one moment."""

    def sentences(self, units: Units) -> Iterator[str]:
        yield from self._interruption(units)
        due, then = self.last_timely_step, " in the example" * self.is_example
        if point := self.critical:
            spare = units.span(due - point.step) if point.step < due else "no time"
            where = point.as_text(units)
            yield f"Critical detection point{then}: {where}; the response has {spare} to spare."
        elif due <= 0:
            yield "No detection can be timely: the whole mission takes no longer than the response."
        else:
            yield f"There is no timely chance of detection{then}."
        if point := self.first_late:
            lateness = units.span(point.step - due)
            yield f"First look that comes too late: {point.as_text(units)}; it is {lateness} late."
            chance = detection_text(-self.total_risk)
            yield f"Chance of detection at any time, late or not{then}: {chance}."

    def _interruption(self, units: Units) -> Iterator[str]:
        chance, response = detection_text(-self.timely_risk), units.span(self.response)
        heading = "Mean interruption" if self.is_example else "Interruption"
        if self.estimate is None:
            yield f"{heading}: {chance}, with a response of {response}."
            return
        estimate, allowing = (
            percent_text(self.estimate),
            "allowing for its spread and for lost alarms",
        )
        if units.objective == "weakest":
            yield f"{heading}: about {estimate}, with a response of {response}, {allowing}."
            yield (
                f"If the response always took exactly {response} and no alarm were lost, it would"
                f" be {chance} on this route. The times below assume that."
            )
            return
        yield f"{heading}: {chance}, with a response of {response}; about {estimate} {allowing}."
        if self.spread or units.objective == "fastest":
            yield (
                "That estimate holds for this route only, and another route may have far less."
                " The objective weakest finds the least."
            )


class RiskiestSegment(NamedTuple):
    """The unbroken run of risky steps that adds most risk, and the `worst` step within it."""

    first: int
    last: int
    risk: float
    sensors: str
    worst: DetectionPoint
    worst_risk: float

    def sentences(self, units: Units) -> Iterator[str]:
        first, last, worst = self.first, self.last, self.worst
        if units.shows_steps:
            when = f"step {first}" if first == last else f"steps {first} to {last}"
        else:
            when = " to ".join(dict.fromkeys(map(units.moment, (first, last))))
        chance = f"{detection_text(-self.risk)} chance of detection"
        yield f"Riskiest stretch: {worst.agent}, {when}, past {self.sensors}: {chance}."
        where = f"{units.bare_moment(worst.step)} at {worst.place}"
        if units.shows_steps:
            yield f"Riskiest step in it: {where}, {detection_text(-self.worst_risk)}."
        else:
            yield f"Riskiest place in it: {where}."


def timely_detection_of(plan: EvaluatedPlan) -> TimelyDetection | None:
    """Return what the response can do about a complete plan, or None if there is no response."""
    world, judged = plan.world, plan.replay
    response, due = world.scenario.response, judged.last_timely_step
    if response is None or judged.time is None:
        return None
    timely, late = [], []
    for route in plan.finisher_first:
        timely += [_point(route, interval.last) for interval in route.risks.intervals[-1:]]
        too_late = route.all_risks.between(due + 1, judged.time)
        late += [_point(route, interval.first) for interval in too_late.intervals[:1]]
    is_uncertain = judged.spread or judged.communication < 1
    return TimelyDetection(
        response=world.problem.response,
        last_timely_step=due,
        timely_risk=judged.risk,
        total_risk=judged.all_team_risks.total,
        estimate=judged.estimate if is_uncertain else None,
        critical=max(timely, key=lambda point: point.step, default=None),
        first_late=min(late, key=lambda point: point.step, default=None),
        spread=judged.spread,
        is_example=bool(judged.means),
    )


def riskiest_segment_of(plan: EvaluatedPlan) -> RiskiestSegment | None:
    """Return the riskiest segment of any agent's route, or None if no timely look has a risk."""
    segments = [
        (math.fsum(interval.total for interval in run), run, route)
        for route in plan.finisher_first
        for run in _unbroken_runs(route.risks)
    ]
    if not segments:
        return None
    risk, run, route = max(segments, key=lambda segment: segment[0])
    first, last, worst = run[0].first, run[-1].last, max(run, key=lambda interval: interval.risk)
    sensors = sensors_text(plan.world.scenario, route.seen_by(first, last))
    return RiskiestSegment(first, last, risk, sensors, _point(route, worst.first), worst.risk)


def _point(route: EvaluatedRoute, step: int) -> DetectionPoint:
    sensors = sensors_text(route.world.scenario, route.seen_by(step, step))
    return DetectionPoint(step, route.name, place_text(route, step), sensors)


def _unbroken_runs(risks: RiskProfile) -> list[list[RiskInterval]]:
    runs: list[list[RiskInterval]] = []
    for interval in risks.intervals:
        if not runs or runs[-1][-1].last + 1 < interval.first:
            runs.append([])
        runs[-1].append(interval)
    return runs
