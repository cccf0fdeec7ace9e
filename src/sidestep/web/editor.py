"""The work in hand: a scenario, its history and its answer. It outlives any one browser tab."""

import logging
import threading
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

from sidestep.analysis.answer import answer
from sidestep.analysis.frontier import frontier_of
from sidestep.analysis.options import options_of
from sidestep.model.findings import Kind
from sidestep.model.result import Result
from sidestep.output.scene import Shape, area_of
from sidestep.output.viewer.messages import answer_message, first_of
from sidestep.scenario.model import Scenario, source_of
from sidestep.support.errors import InputWarning
from sidestep.support.watch import Watch
from sidestep.world import World, build_world
from sidestep.world.ground import same_ground

OPTIONS_OFFERED = 4

_SECONDS_BEFORE_BRIEF_LOOK = 0.5
_BRIEF_LOOK_SECONDS = 1.5
_UNDO_STEPS = 200
_SECONDS_TO_STOP = 2.0

logger = logging.getLogger("sidestep")


@dataclass(frozen=True, eq=False)
class Answer:
    """Results, and the message that shows them. Better ones may follow unless they are `final`."""

    results: Sequence[Result]
    message: str
    final: bool


@dataclass(frozen=True, eq=False)
class EditorState:
    """`answer`, if there is one, is always for this `world` and this `kind` of question.

    `cautions` are the warnings that were given while the world was read and built.
    """

    world: World
    areas: tuple[Shape, ...]
    kind: Kind = "solve"
    answer: Answer | None = None
    past: tuple[Scenario, ...] = ()
    future: tuple[Scenario, ...] = ()
    cautions: tuple[str, ...] = ()
    edits_waiting: int = 0
    progress: str = ""


class Editor:
    """Edits run in order on one thread, and take effect only if their world can be built.

    So the scenario in the editor is always valid. Each edit cancels the solve that is under way.
    """

    def __init__(self, scenario: Scenario, time_limit: float | None = None) -> None:
        self.state = _fresh(scenario, None)
        self.listeners: set[Callable[[], None]] = set()
        self._time_limit = time_limit
        self._lock = threading.RLock()
        self._editor = ThreadPoolExecutor(1, "sidestep-edit")
        self._cancel = threading.Event()
        self._solver = self._start_solving()

    def edit(self, change: Callable[[World], Scenario]) -> Future[None]:
        """The future raises `InputError` if the change is refused."""

        def edited(state: EditorState) -> EditorState:
            scenario, before = change(state.world), state.world.scenario
            if scenario == before and _same_ground(scenario, before):
                return state
            return replace(_fresh(scenario, state), past=(*state.past, before)[-_UNDO_STEPS:])

        return self._submit(edited)

    def undo(self) -> Future[None]:
        def undone(state: EditorState) -> EditorState:
            if not state.past:
                return state
            future = (*state.future, state.world.scenario)
            return replace(_fresh(state.past[-1], state), past=state.past[:-1], future=future)

        return self._submit(undone)

    def redo(self) -> Future[None]:
        def redone(state: EditorState) -> EditorState:
            if not state.future:
                return state
            past = (*state.past, state.world.scenario)
            return replace(_fresh(state.future[-1], state), past=past, future=state.future[:-1])

        return self._submit(redone)

    def ask(self, kind: Kind) -> Future[None]:
        """Solve for another kind of answer, now and after each edit."""
        return self._submit(lambda state: replace(state, kind=kind, answer=None))

    def present(self, judge: Callable[[World], tuple[Kind, Sequence[Result]]]) -> Future[None]:
        """Show results from elsewhere in place of the editor's own, until the next edit."""

        def presented(state: EditorState) -> EditorState:
            kind, results = judge(state.world)
            shown = Answer(results, answer_message(state.world, results, kind), final=True)
            return replace(state, kind=kind, answer=shown)

        return self._submit(presented)

    def settled(self) -> Future[EditorState]:
        """The state once the edits made so far have been dealt with."""
        return self._editor.submit(lambda: self.state)

    def close(self) -> None:
        self.listeners.clear()
        self._editor.shutdown(cancel_futures=True)
        self._cancel.set()
        self._solver.join(_SECONDS_TO_STOP)

    def _submit(self, step: Callable[[EditorState], EditorState]) -> Future[None]:
        with self._lock:
            self._cancel.set()
            self._publish(self.state, edits_waiting=self.state.edits_waiting + 1, progress="")
            return self._editor.submit(self._apply, step)

    def _apply(self, step: Callable[[EditorState], EditorState]) -> None:
        state = self.state
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", InputWarning)
                state = step(state)
            if cautions := [str(w.message) for w in caught if w.category is InputWarning]:
                state = replace(state, cautions=tuple(dict.fromkeys(cautions)))
        finally:
            with self._lock:
                self._publish(state, edits_waiting=self.state.edits_waiting - 1)
                if not self.state.edits_waiting and not (state.answer and state.answer.final):
                    self._solver = self._start_solving()

    def _publish(self, state: EditorState, **changes: Any) -> None:
        self.state = replace(state, **changes)
        for listener in list(self.listeners):
            listener()

    def _start_solving(self) -> threading.Thread:
        self._cancel = threading.Event()
        # A daemon, because the one-off compile cannot be cancelled and must not hold up Ctrl-C.
        solver = threading.Thread(target=self._solve, args=(self.state, self._cancel), daemon=True)
        solver.start()
        return solver

    def _solve(self, state: EditorState, cancel: threading.Event) -> None:
        """If the solve is slow, a brief one beside it gives the page a plan to show meanwhile."""

        def publish(**changes: Any) -> None:
            with self._lock:
                if not cancel.is_set():
                    self._publish(self.state, **changes)

        def look(watch: Watch, final: bool) -> None:
            results = _results(state, watch)
            if cancel.is_set() or (not final and first_of(results).status == "unknown"):
                return
            found = Answer(results, answer_message(state.world, results, state.kind), final)
            with self._lock:
                publish(answer=found, progress="")
                if final:
                    cancel.set()

        def look_briefly() -> None:
            if not cancel.wait(_SECONDS_BEFORE_BRIEF_LOOK):
                look(Watch(_BRIEF_LOOK_SECONDS, cancel=cancel), final=False)

        brief = threading.Thread(target=look_briefly, daemon=True)
        brief.start()
        watch = Watch(self._time_limit, cancel=cancel, progress=lambda line: publish(progress=line))
        look(watch, final=True)
        brief.join()


def _results(state: EditorState, watch: Watch) -> Sequence[Result]:
    try:
        if state.kind == "frontier":
            return frontier_of(state.world, watch)
        if state.kind == "options":
            return options_of(state.world, OPTIONS_OFFERED, watch)
        return [answer(state.world, "auto", watch)]
    except Exception as error:  # else the page would say "Solving" for ever
        logger.exception("The solve failed: %r", error)
        return [Result("unknown", reason=f"the solve failed: {error!r}")]


def _fresh(scenario: Scenario, before: EditorState | None) -> EditorState:
    """An unsolved state that reuses the ground and the outlines that have not changed."""
    earlier = before.world if before and _same_ground(scenario, before.world.scenario) else None
    world = build_world(scenario, earlier.ground if earlier else None)
    known: dict[str, Shape] = {}
    if before and earlier and earlier.scenario.detection.margin == scenario.detection.margin:
        known = dict(zip(map(repr, earlier.scenario.sensors), before.areas, strict=True))
    areas = tuple(known.get(repr(s)) or area_of(world, i) for i, s in enumerate(scenario.sensors))
    return EditorState(world, areas, before.kind if before else "solve")


def _same_ground(one: Scenario, other: Scenario) -> bool:
    return source_of(one).folder == source_of(other).folder and same_ground(one, other)
