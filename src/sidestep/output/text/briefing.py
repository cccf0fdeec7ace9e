"""The briefing: all that is said of one result, in parts that each medium arranges for itself.

The command line prints `Briefing.as_text`. The page, the pictures and the report read the parts, so
no code has to take a briefing's text apart.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from sidestep.model import status_wording
from sidestep.model.findings import Kind, Shortlist
from sidestep.model.result import Result
from sidestep.output.text.audience import is_for_defenders
from sidestep.output.text.cycles import example_text
from sidestep.output.text.detection import (
    RiskiestSegment,
    TimelyDetection,
    riskiest_segment_of,
    timely_detection_of,
)
from sidestep.output.text.itinerary import Itinerary, itinerary_of
from sidestep.output.text.timing import Timing
from sidestep.output.text.words import (
    HOPELESS,
    Units,
    count_text,
    detection_text,
    evasion_text,
    listed,
    ped_text,
    percent_text,
)
from sidestep.planning.drawn_line import ped_of_line
from sidestep.planning.evaluation import EvaluatedPlan
from sidestep.planning.results import evaluation_of
from sidestep.support.errors import Code, Fault, Mention, mention, pieces_of, printable
from sidestep.world import World

HintWording = Callable[[Fault], str]
"""Words the hint of a warning. The page has one that names fields by the labels of its forms."""

_MARKEDLY_LOWER = 0.05  # a fall in PED
_NEAR_ENOUGH = -0.02, 0.08  # by how much the line's PED may exceed the plan's under travel


def hint_for_a_file(fault: Fault) -> str:
    """Return a hint with each field spelt as in a scenario file, between backticks."""
    return "".join(f"`{p}`" if isinstance(p, Mention) else str(p) for p in pieces_of(fault.hint))


class LineWarning(NamedTuple):
    """A warning that a plan's PED does not hold all along its drawn line.

    `purpose` ends the sentence that the fault's hint begins, however that hint is worded.
    """

    fault: Fault
    purpose: str = ""

    def as_text(self, wording: HintWording) -> str:
        hint = status_wording.sentence(wording(self.fault) + self.purpose)
        return f"Caution: {self.fault.found}. {hint}"


@dataclass(frozen=True, eq=False)
class Briefing:
    """The parts of a briefing. Each is worked out once, when it is first read.

    They all read one evaluated `plan`, so whatever shows a result in several ways should make one
    briefing and pass it on. Users' names are as they gave them: apply `printable` before showing.
    """

    world: World
    result: Result
    timing: Timing | None = None
    """What timing is worth where sensors change, if the caller has had that solved."""

    @cached_property
    def units(self) -> Units:
        return Units.of(self.world)

    @cached_property
    def plan(self) -> EvaluatedPlan | None:
        return None if self.result.time is None else evaluation_of(self.world, self.result.agents)

    @cached_property
    def finding(self) -> str:
        """What was found, in one sentence."""
        if self.plan:
            return printable(_finding(self.plan, self._riskier_line))
        none, reason = status_wording.no_plan(self.result.status), self.result.reason
        why = f": {status_wording.reason_clause(reason)}" if reason else ""
        return printable(f"{none}{why}.")

    @cached_property
    def warning(self) -> LineWarning | None:
        if self.plan is None:
            return None
        if self._riskier_line is None:
            return _long_steps_warning(self.plan)
        return _riskier_line_warning(self.world, self._riskier_line)

    @cached_property
    def itineraries(self) -> list[Itinerary]:
        """An itinerary for each agent that takes part. The one that finishes comes first."""
        plan = self.plan
        return [itinerary_of(plan, route) for route in plan.finisher_first] if plan else []

    @cached_property
    def unused_agents(self) -> list[str]:
        if self.plan is None:
            return []
        used = {route.agent for route in self.plan.plan} | {self.plan.replay.finisher}
        return [agent.name for n, agent in enumerate(self.world.problem.agents) if n not in used]

    @cached_property
    def timely_detection(self) -> TimelyDetection | None:
        return timely_detection_of(self.plan) if self.plan else None

    @cached_property
    def riskiest_segment(self) -> RiskiestSegment | None:
        return riskiest_segment_of(self.plan) if self.plan else None

    @cached_property
    def figures(self) -> list[str]:
        """The figures that the finding leaves out, in a few words each."""
        return list(_other_figures(self.plan)) if self.plan else []

    @cached_property
    def _riskier_line(self) -> float | None:
        """The log PED of the drawn line, if that PED is markedly lower than the plan's, or half."""
        if self.plan is None or _looks_cover_the_line(self.world):
            return None
        judged = self.plan.replay
        if judged.time is None or judged.ped < _MARKEDLY_LOWER / 5:
            return None
        ped = ped_of_line(self.plan)
        if ped is None or ped > max(judged.ped - _MARKEDLY_LOWER, judged.ped / 2):
            return None
        return math.log(ped) if ped else -math.inf

    def warning_text(self, wording: HintWording = hint_for_a_file) -> str:
        """Return the warning in full, or nothing if there is none."""
        return self.warning.as_text(wording) if self.warning else ""

    def status_caption(self, kind: Kind | None = None) -> str:
        """Return what is proven, briefly. With the `kind` of question, a proof is spelt out."""
        result, units = self.result, self.units
        if kind and result.status == "optimal":
            defence = "interrupt" if units.has_response else "detect"
            return status_wording.proof_caption(
                units.objective,
                on_frontier=kind == "frontier",
                defence=defence if is_for_defenders(self.world.scenario) else None,
            )
        return status_wording.caption(result.status, units.bound(result), result.reason)

    def unused_sentences(self) -> list[str]:
        return [f"Not needed: {listed(self.unused_agents)}."] if self.unused_agents else []

    def detection_sentences(self) -> Iterator[str]:
        if example := example_text(self.plan):
            yield example
        if self.timely_detection:
            yield from self.timely_detection.sentences(self.units)
        if self.riskiest_segment:
            yield from self.riskiest_segment.sentences(self.units)
        elif self.plan and not self.units.has_response:
            yield f"Riskiest stretch: none; no step can be detected{' then' * bool(example)}."

    def figures_sentences(self) -> list[str]:
        return [f"Figures: {'; '.join(self.figures)}."] if self.figures else []

    def status_sentences(self) -> Iterator[str]:
        result = self.result
        yield status_wording.briefing_line(result.status, self.units.objective)
        if bound := self.units.bound(result):
            yield f"Bound: {bound}."
        yield from status_wording.reason_lines(result.reason)
        yield f"Solver: {result.solver}, {_seconds_text(result.seconds)}."

    def as_text(self) -> str:
        """Return the whole briefing as plain text."""
        name = self.world.scenario.name
        lines = [name] if name else []
        if self.plan:
            lines += [*filter(None, (self.finding, self.warning_text())), ""]
            for itinerary in self.itineraries:
                events = [(self.units.moment(e.step), e.words) for e in itinerary.events]
                width = max(len(moment) for moment, _ in events)
                lines.append(itinerary.heading)
                lines += [f"  {moment:<{width}}  {words}" for moment, words in events]
            lines += [*self.unused_sentences(), ""]
            lines += [*self.detection_sentences(), *self.figures_sentences(), ""]
        if self.timing:
            lines += [*self.timing.lines(), ""]
        return "\n".join(map(printable, [*lines, *self.status_sentences()]))


def briefing(world: World, result: Result) -> str:
    """Return the briefing of a result as plain text."""
    return Briefing(world, result).as_text()


def briefings_of(world: World, results: Sequence[Result]) -> list[Briefing]:
    """Return a briefing for each result. An empty list gets one, which gives the list's status."""
    if not results and isinstance(results, Shortlist):
        results = [Result(results.status, reason=results.reason)]
    return [Briefing(world, result) for result in results or [Result("unknown")]]


def _finding(plan: EvaluatedPlan, line_log_ped: float | None) -> str:
    problem, judged, units = plan.world.problem, plan.replay, Units.of(plan.world)
    if judged.finisher is None or judged.time is None:
        return "The plan does not complete the mission."
    goal = "completes the task" if problem.task else "reaches the target"
    if problem.exit is not None:
        goal += " and then reaches the exit" if problem.task else " and then the exit"
    text = f"{problem.agents[judged.finisher].name} {goal} in {units.span(judged.time)}"
    if units.in_metres and (distance := plan.figures["distance"]):
        text += f" over {units.length(distance)}"
        if ascent := plan.figures.get("ascent"):
            text += f" with {ascent:,.0f} m of ascent"
    is_estimate = units.objective == "weakest"
    if is_estimate:
        text += f"; the estimated chance of interruption is {percent_text(judged.estimate)}"
    elif units.has_response:
        text += f"; the chance of interruption is {detection_text(-judged.risk)}"
    elif units.in_percent:
        text += f"; the chance of going undetected is {evasion_text(-judged.risk)}"
    elif -judged.risk < HOPELESS:
        text += ", but is almost surely detected"
    else:
        text += f" with PED {ped_text(-judged.risk)}"
    if judged.means:
        text += f" on average over {'a sample of' if judged.means.is_sample else 'all'} start times"
    if line_log_ped is not None and units.in_percent and not is_estimate:
        text += f" at its steps, but {units.chance_figure(line_log_ped)} all along the drawn line"
    if problem.budget and not units.in_percent:
        text += f", spending {judged.cost:g} of {problem.budget:g}"
    return text + "."


def _other_figures(plan: EvaluatedPlan) -> Iterator[str]:
    world, judged, units = plan.world, plan.replay, Units.of(plan.world)
    if units.in_percent or -judged.risk < HOPELESS:
        yield f"PED {ped_text(-judged.risk)}"
    if world.problem.budget and units.in_percent:
        yield f"spending {judged.cost:g} of {world.problem.budget:g}"
    if not units.shows_steps:
        picked = "" if world.scenario.step_seconds else ", a length that Sidestep picked"
        yield f"{count_text(judged.time or 0, 'step')} of {world.step_seconds:.3g} s{picked}"


def _looks_cover_the_line(world: World) -> bool:
    """Return whether the steps are sure to be fine enough, as they are when travel picks them."""
    return bool(world.scenario.travel and not world.scenario.step_seconds)


def _riskier_line_warning(world: World, log_ped: float) -> LineWarning:
    units = Units.of(world)
    figure = ped_text(log_ped) + (f" ({units.chance(log_ped)})" if units.in_percent else "")
    on_line = f"All along the drawn line, PED would be {figure}"
    if world.scenario.travel:
        hint = "set fewer seconds to a step, or leave that to Sidestep"
        return LineWarning(Fault(f"the steps are coarse. {on_line}", hint=hint))
    found = f"sensors look only where an agent is at each step. {on_line}"
    fault = Fault(found, hint=("add ", mention("travel")), code=Code.NO_TRAVEL)
    return LineWarning(fault, purpose=" to plan for the whole line")


def _long_steps_warning(plan: EvaluatedPlan) -> LineWarning | None:
    """Return a warning if steps that the user has set are so long that they distort the PED.

    Under travel, the time spent in a sensor's area is rounded to steps at each of its boundaries.
    """
    scenario, planned = plan.world.scenario, plan.replay.ped
    if not (scenario.travel and scenario.step_seconds):
        return None
    ped, (least, most) = ped_of_line(plan, per_step=3), _NEAR_ENOUGH
    if ped is None or least <= ped - planned <= most:
        return None
    found = (
        "the steps are too long for these sensors. At three points a step, PED would"
        f" be {ped:.2f}, not {planned:.2f}"
    )
    return LineWarning(Fault(found, hint=("shorten ", mention("step_seconds"))))


def _seconds_text(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.1f} s"
