"""The questions that the page asks about a scenario, and the solve that answers one of them."""

import itertools
import math
import threading
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Literal, Self

from sidestep.analysis.answer import answer, rank_of
from sidestep.analysis.frontier import frontier_of
from sidestep.analysis.infeasible.why_not import explain
from sidestep.analysis.options.selection import options_of
from sidestep.analysis.placement.findings import Placement
from sidestep.analysis.timing import timing_of
from sidestep.analysis.weakness import Weakness, weakness_of
from sidestep.model.findings import Kind, Shortlist
from sidestep.model.plan import Plan
from sidestep.model.replay import replay
from sidestep.model.result import Result
from sidestep.model.status_wording import is_proof
from sidestep.output.bokeh.messages import answer_message, comparison_message
from sidestep.output.text.tables import Section
from sidestep.output.text.timing import Timing
from sidestep.planning.results import evaluation_of
from sidestep.planning.solving import result_of, solve_world
from sidestep.scenario.study import Study
from sidestep.solvers.outcome import Outcome
from sidestep.support.errors import InputError
from sidestep.support.numba.progress import CountedProgress
from sidestep.support.run_control import RunControl
from sidestep.web.editor import findings
from sidestep.web.editor.findings import Suggestion
from sidestep.web.forms.wording import hint_text, page_text, refusal_text
from sidestep.world import World

_OPTIONS_SHOWN = 4
_SECONDS_BETWEEN_PLANS = 0.4
_SECONDS_FOR_A_FIRST_PLAN = 1.5

_STOPPED = Section("Stopped", ["Press the question again to ask it from the start."])

_serials = itertools.count(1)


@dataclass(frozen=True)
class Question:
    """A question about a scenario. `spend` and `require` are those of `place`, for that topic.

    A purchase is for the cases `without` some values, each of which is given after its axis.
    """

    topic: Kind | Literal["sensitivity", "weakness", "place"] = "solve"
    spend: float | None = 0
    require: float | None = None
    without: tuple[tuple[str, str], ...] = ()

    @classmethod
    def typed(
        cls, topic: Any, spend: float | None, percent: float | None, without: Any = ()
    ) -> Self:
        """Return the question that the page's fields ask. They give `require` as a percentage."""
        if topic != "place":
            return cls(topic)
        if spend is None and percent is None:
            raise InputError("give an amount to spend, a required chance, or both")
        if percent is not None and not 0 < percent <= 100:
            raise InputError(f"found {percent:g}; give a required chance above 0%, up to 100%")
        return cls(topic, spend, percent and round(percent / 100, 12), tuple(map(tuple, without)))

    def among(self, study: Study) -> Study:
        """Return a study narrowed to the cases that a purchase is for."""
        for axis, values in study.axes.items():
            if not (left := [value for value in values if (axis, value) not in self.without]):
                raise InputError(f"that leaves no case to buy for; tick a value of {axis}")
            study = study.narrowed({axis: left})
        return study


@dataclass(frozen=True, eq=False)
class Answer:
    """All that is on show for a question: the results of the command `kind`, and further findings.

    Better results may follow unless these are `final`. A `suggestion` adds a second plan, which is
    the best once the purchase of the `placement` is made. A `weakness` is drawn in place of the
    risk. Where sensors change, `timing` compares both kinds of start, and until then the answer
    `awaits_timing`. A tab names the answer that it shows by its `serial`.
    """

    world: World
    results: Sequence[Result]
    kind: Kind = "solve"
    sections: Sequence[Section] = ()
    final: bool = True
    suggestion: Suggestion | None = None
    placement: Placement | None = None
    weakness: Weakness | None = None
    timing: Timing | None = None
    awaits_timing: bool = False
    serial: int = field(default_factory=lambda: next(_serials))

    @property
    def helpful_spend(self) -> float | None:
        """A spend that would buy something, where the one that was asked for does not."""
        return self.placement.stats.get("helpful_spend") if self.placement else None

    @cached_property
    def message(self) -> str:
        """The message that shows the answer in the browser."""
        world, wording = self.world, partial(hint_text, scenario=self.world.scenario)
        if self.suggestion is None:
            timed = [findings.both_starts(self.timing)] if self.timing else []
            return answer_message(world, self.results, self.kind, [*timed, *self.sections], wording)
        _, guarded, after, marks = self.suggestion
        before, sections = self.results[0], self.sections
        return comparison_message(world, before, guarded, after, sections, wording, marks)


class Solve:
    """One run that answers a question, until it is done, stopped or abandoned.

    It calls `publish` with each line of `progress`, and with each better `answer`. A purchase is
    for all the cases of the `study`, if there is one, and is not worked out again once `placed`.
    """

    def __init__(
        self,
        world: World,
        study: Study | None,
        question: Question,
        time_limit: float | None,
        publish: Callable[..., None],
        placed: Placement | None = None,
    ) -> None:
        self._study, self._placed = study, placed
        self._world, self._question, self._publish = world, question, publish
        self._wording = partial(page_text, scenario=world.scenario)
        self._latest: Plan | None = None
        self._best_so_far: Result | None = None
        self._ended = threading.Event()
        self._progress = CountedProgress(lambda line: publish(progress=line), "Solving")
        self._control = RunControl(time_limit, progress=self._progress.report, on_plan=self._note)
        self._showing = threading.Thread(target=self._show_better_plans, daemon=True)
        self.is_abandoned = False

    def stop(self) -> None:
        """End the run soon. It still publishes what it has found, as its final answer."""
        self._control.interrupt()

    def abandon(self) -> None:
        """End the run soon, since nobody wants its answer any more."""
        self.is_abandoned = True
        self.stop()

    def run(self) -> None:
        """Publish the final answer. A failure becomes a result with the status "unknown"."""
        self._showing.start()
        try:
            with self._progress:
                found = self._answer()
            self._stop_showing()
            self._show(_as_stopped(found) if self._control.interrupted else found)
        except Exception as error:  # otherwise the page would say "Solving" for ever
            self._stop_showing()
            reason = refusal_text(error, self._world.scenario)
            self._show(Answer(self._world, [Result("unknown", reason=reason)]))
        self.abandon()  # a line of progress may still be on its way

    def _answer(self) -> Answer:
        world, control, topic = self._world, self._control, self._question.topic
        if topic == "frontier" or topic == "options":
            return self._several_plans(topic)
        limited = control if topic == "solve" else control.within(control.seconds_left / 4)
        best = answer(world, "auto", limited, self._wording)
        self._stop_showing()  # the plans that follow are those of other scenarios
        if topic == "solve" and world.problem.clock and best.agents:
            self._show(Answer(world, [best], final=False, awaits_timing=True))
            return Answer(world, [best], timing=timing_of(world, best, control))
        if topic == "solve" or control.interrupted:
            return Answer(world, [best], sections=[_STOPPED] * (topic != "solve"))
        self._show(Answer(world, [best], final=False))
        if topic == "place":
            return self._purchase(best)
        if topic == "weakness":
            weakness = weakness_of(world, control)
            return Answer(world, [best], sections=[findings.ways_in(weakness)], weakness=weakness)
        sections: list[Section] = []
        for section in findings.what_matters(world, best, control):
            sections.append(section)
            self._show(Answer(world, [best], sections=tuple(sections), final=False))
        return Answer(world, [best], sections=[*sections, *[_STOPPED] * control.interrupted])

    def _several_plans(self, kind: Kind) -> Answer:
        """Return a frontier or options. These may take long, so one plan is shown meanwhile."""
        world, control = self._world, self._control
        first = solve_world(world, "auto", control.within(_SECONDS_FOR_A_FIRST_PLAN))
        self._note(evaluation_of(world, first.agents).plan if first.agents else ())
        results: Sequence[Result]
        if kind == "frontier":
            results = frontier_of(world, control)
        else:
            results = options_of(world, _OPTIONS_SHOWN, control)
        self._stop_showing()
        if getattr(results, "status", None) == "infeasible":  # whose reason names a file's keys
            return Answer(world, [explain(world, Result("infeasible"), control, self._wording)])
        known = [result for result in (first, self._best_so_far) if result and result.agents]
        if known and control.stopped() and not any(result.agents for result in results):
            best = min(known, key=lambda result: rank_of(result, world.problem))
            return Answer(world, [best], sections=[_STOPPED])
        return Answer(world, results, kind)

    def _purchase(self, best: Result) -> Answer:
        world, control, asked = self._world, self._control, self._question
        if not (best.agents or self._study):
            return Answer(world, [best], sections=[findings.no_way_to_close(best)])
        try:
            study = self._study and asked.among(self._study)
            found = self._placed or findings.purchase(
                world, study, asked.spend, asked.require, control
            )
        except InputError as error:
            is_of_an_object = any(len(fault.field) > 1 for fault in error.faults)
            words = refusal_text(error, world.scenario, None if is_of_an_object else "@")
            refusal = Section("", [words])
            return Answer(world, [best], sections=[refusal])
        if control.interrupted and not is_proof(found.status):
            found = replace(found, reason=findings.STOPPED)
        sections = [findings.shopping_list(world, found)]
        suggestion = findings.suggestion(world, found, control.renewed()) if found.chosen else None
        return Answer(world, [best], sections=sections, suggestion=suggestion, placement=found)

    def _show(self, found: Answer) -> None:
        # Its message is made here, on this thread, so that the tabs need not wait for it.
        if not self.is_abandoned and found.message:
            self._publish(answer=found, **({"progress": ""} if found.final else {}))

    def _note(self, plan: Plan) -> None:
        """Remember the solver's latest plan, for `_show_better_plans`."""
        self._latest = plan

    def _show_better_plans(self) -> None:
        """Publish each plan that is better than the last, until the solve has ended.

        This runs on a thread of its own, so that the solver never waits for the page.
        """
        world, seen, rank = self._world, None, (math.inf, math.inf)
        while not self._ended.wait(_SECONDS_BETWEEN_PLANS):
            plan, seen = (None if self._latest is seen else self._latest), self._latest
            # An analysis also solves variants of the problem, whose plans may not hold in it.
            if plan and replay(world.problem, plan).valid:
                result = result_of(world, Outcome(plan, proven=False), "search", RunControl())
                if rank_of(result, world.problem) < rank:
                    rank, self._best_so_far = rank_of(result, world.problem), result
                    self._show(Answer(world, [result], final=False))

    def _stop_showing(self) -> None:
        self._ended.set()
        self._showing.join()


def _as_stopped(found: Answer) -> Answer:
    """Return an answer that says it was stopped. On a site, "interrupted" means something else."""
    results = copy(found.results) if isinstance(found.results, list) else list(found.results)
    for index, result in enumerate(results):
        results[index] = (
            result if is_proof(result.status) else replace(result, reason=findings.STOPPED)
        )
    if isinstance(results, Shortlist) and not is_proof(results.status):
        results.reason = f"{findings.STOPPED}, so there may be more"
    return replace(found, results=results)
