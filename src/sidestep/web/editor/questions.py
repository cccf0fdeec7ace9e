"""The questions that the page asks about a scenario, and the solve that answers one of them."""

import logging
import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

from sidestep.analysis.answer import answer, rank_of
from sidestep.analysis.frontier import frontier_of
from sidestep.analysis.options.selection import options_of
from sidestep.model.findings import Kind
from sidestep.model.plan import Plan
from sidestep.model.replay import replay
from sidestep.model.result import Result
from sidestep.output.bokeh.messages import answer_message, comparison_message
from sidestep.output.text.tables import Section
from sidestep.planning.results import evaluation_of
from sidestep.planning.solving import result_of, solve_world
from sidestep.scenario.model import Scenario
from sidestep.solvers.outcome import Outcome
from sidestep.support.errors import InputError
from sidestep.support.run_control import RunControl
from sidestep.web.editor.findings import suggestion, what_matters
from sidestep.web.forms.wording import hint_text, page_text
from sidestep.world import World, build_world

_OPTIONS_SHOWN = 4
_SECONDS_BETWEEN_PLANS = 0.4
_SECONDS_FOR_A_FIRST_PLAN = 1.5

logger = logging.getLogger("sidestep")


@dataclass(frozen=True)
class Question:
    """A question about a scenario. `spend` is the budget for sensors, if the topic is "place"."""

    topic: Kind | Literal["sensitivity", "place"] = "solve"
    spend: float = 0

    @property
    def command(self) -> Kind:
        """The command whose results the answer holds."""
        return self.topic if self.topic == "frontier" or self.topic == "options" else "solve"


@dataclass(frozen=True, eq=False)
class Answer:
    """The results for a question, and the message that shows them in the browser.

    Better results may follow unless these are `final`. `suggested` is the scenario with the sensors
    that the answer proposes, if it proposes any.
    """

    results: Sequence[Result]
    message: str
    final: bool
    suggested: Scenario | None = None


class Solve:
    """One run that answers a question, until it is done or `cancel` is set.

    Meanwhile it calls `publish` with each line of `progress`, and with each better plan as an
    `answer`.
    """

    def __init__(
        self,
        world: World,
        question: Question,
        time_limit: float | None,
        cancel: threading.Event,
        publish: Callable[..., None],
    ) -> None:
        self._world, self._question, self._publish = world, question, publish
        self._hint_wording = partial(hint_text, scenario=world.scenario)
        self._latest: Plan | None = None
        self._ended = threading.Event()
        self._control = RunControl(
            time_limit,
            cancel=cancel,
            progress=lambda line: publish(progress=line),
            on_plan=self._note,
        )
        self._showing = threading.Thread(target=self._show_better_plans, daemon=True)

    def run(self) -> Answer:
        """Return the final answer. A failure becomes a result with the status "unknown"."""
        self._showing.start()
        try:
            return self._answer()
        except Exception as error:  # otherwise the page would say "Solving" for ever
            if not isinstance(error, InputError):
                logger.exception("The solve failed: %r", error)
            reason = str(error) if isinstance(error, InputError) else f"the solve failed: {error!r}"
            return self._answer_of([Result("unknown", reason=reason)])
        finally:
            self._stop_showing()

    def _answer(self) -> Answer:
        world, control, topic = self._world, self._control, self._question.topic
        if topic in ("frontier", "options"):
            # These may take long, so the user first gets a single plan to look at.
            first = solve_world(world, "auto", control.within(_SECONDS_FOR_A_FIRST_PLAN))
            self._note(evaluation_of(world, first.agents).plan if first.agents else ())
        if topic == "frontier":
            return self._answer_of(frontier_of(world, control), topic)
        if topic == "options":
            return self._answer_of(options_of(world, _OPTIONS_SHOWN, control), topic)
        limited = control if topic == "solve" else control.within(control.seconds_left / 4)
        best = answer(world, "auto", limited, partial(page_text, scenario=world.scenario))
        if topic == "solve" or control.interrupted:
            return self._answer_of([best])
        self._stop_showing()  # the plans that follow are those of other scenarios
        self._publish(answer=replace(self._answer_of([best]), final=False))
        if topic == "sensitivity":
            return self._answer_of([best], sections=list(what_matters(world, best, control)))
        section, found = suggestion(world, best, self._question.spend, control)
        if found is None or control.interrupted:
            return self._answer_of([best], sections=[section])
        guarded = build_world(found.scenario, world.ground)
        message = comparison_message(
            world, best, guarded, found.after, [section], self._hint_wording
        )
        return Answer([best], message, final=True, suggested=found.scenario)

    def _answer_of(
        self, results: Sequence[Result], kind: Kind = "solve", sections: Sequence[Section] = ()
    ) -> Answer:
        if self._control.interrupted:  # nobody will see it, and the next solve is waiting
            return Answer(results, "", final=True)
        message = answer_message(self._world, results, kind, sections, self._hint_wording)
        return Answer(results, message, final=True)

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
                    rank = rank_of(result, world.problem)
                    self._publish(answer=replace(self._answer_of([result]), final=False))

    def _stop_showing(self) -> None:
        self._ended.set()
        self._showing.join()
