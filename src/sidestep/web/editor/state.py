"""The editor, which holds a scenario, its history and its answer for all the browser's tabs."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from sidestep.model.findings import Kind
from sidestep.model.result import Result
from sidestep.output.bokeh.messages import answer_message
from sidestep.output.scene.map import Shape, area_of
from sidestep.output.scene.underlay import UnderlayImage, underlay_of
from sidestep.scenario.model import Scenario, source_of
from sidestep.support.errors import InputWarning
from sidestep.support.warning_capture import diverted_warnings
from sidestep.web.editor.questions import Answer, Question, Solve
from sidestep.web.forms.wording import hint_text
from sidestep.world import World, build_world
from sidestep.world.geometry.basemap import basemap_of
from sidestep.world.network.build import build_ground
from sidestep.world.network.ground import same_ground

_UNDO_STEPS = 200
_SECONDS_TO_STOP = 2.0


@dataclass(frozen=True, eq=False)
class EditorState:
    """A snapshot of the editor. Its `answer`, if any, is always for this `world` and `question`.

    `areas` are the outlines of the sensors. `past` and `future` are the scenarios for undo and
    redo. `edit_warnings` arose in the last edit. `ground_warnings` arose in building the ground,
    and are kept through the edits that reuse it.
    """

    world: World
    areas: tuple[Shape, ...]
    underlay: UnderlayImage | None = None
    question: Question = field(default_factory=Question)
    answer: Answer | None = None
    past: tuple[Scenario, ...] = ()
    future: tuple[Scenario, ...] = ()
    edit_warnings: tuple[InputWarning, ...] = ()
    ground_warnings: tuple[InputWarning, ...] = ()
    edits_waiting: int = 0
    progress: str = ""

    @property
    def kind(self) -> Kind:
        """The command whose results the answer holds."""
        return self.question.command


class Editor:
    """Applies edits to a scenario, and solves it in the background after each one.

    Edits run in order on one thread, and take effect only if their world can be built, so the
    scenario in the editor is always valid. Each edit cancels the solve that is under way. The
    `listeners` are called, from any thread, whenever `state` has changed.
    """

    def __init__(
        self,
        scenario: Scenario,
        time_limit: float | None = None,
        keep: Callable[[Scenario], InputWarning | None] = lambda scenario: None,
    ) -> None:
        """Start solving. `keep` saves each edited scenario, and returns a warning if it cannot."""
        with diverted_warnings(InputWarning) as edit_warnings:
            state = _fresh(scenario, None)
        self.state = replace(state, edit_warnings=tuple(edit_warnings))
        self._keep = keep
        self.listeners: set[Callable[[], None]] = set()
        self.time_limit = time_limit
        self._lock = threading.RLock()
        self._edits = ThreadPoolExecutor(1, "sidestep-edit")
        self._cancel = threading.Event()
        self._solver = self._start_solving()

    def edit(self, change: Callable[[World], Scenario]) -> Future[None]:
        """Queue an edit. The future that is returned raises `InputError` if it is refused."""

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

    def ask(self, question: Question) -> Future[None]:
        """Change the question that is answered, now and after each later edit."""
        return self._submit(lambda state: replace(state, question=question, answer=None))

    def present(self, judge: Callable[[World], tuple[Kind, Sequence[Result]]]) -> Future[None]:
        """Show the results that `judge` returns in place of the answer, until the next edit."""

        def presented(state: EditorState) -> EditorState:
            kind, results = judge(state.world)
            wording = partial(hint_text, scenario=state.world.scenario)
            message = answer_message(state.world, results, kind, wording=wording)
            shown = Answer(results, message, final=True)
            return replace(state, question=Question(kind), answer=shown)

        return self._submit(presented)

    def settled(self) -> Future[EditorState]:
        """Return a future for the state that follows all the edits queued so far."""
        return self._edits.submit(lambda: self.state)

    def close(self) -> None:
        """Finish the queued edits, and stop the solve."""
        self.listeners.clear()
        self._edits.shutdown()  # waits for the queued edits, so that their spare copy is saved
        self._cancel.set()
        self._solver.join(_SECONDS_TO_STOP)

    def _submit(self, step: Callable[[EditorState], EditorState]) -> Future[None]:
        with self._lock:
            self._cancel.set()
            self._publish(self.state, edits_waiting=self.state.edits_waiting + 1, progress="")
            return self._edits.submit(self._apply, step)

    def _apply(self, step: Callable[[EditorState], EditorState]) -> None:
        """Run one queued step, and start a solve if it was the last and an answer is needed."""
        state = self.state
        try:
            with diverted_warnings(InputWarning) as edit_warnings:
                after = step(state)
            if after.world is not state.world:
                edit_warnings += filter(None, [self._keep(after.world.scenario)])
                after = replace(after, edit_warnings=tuple(edit_warnings))
            state = after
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
        # It is a daemon, because compiling cannot be cancelled and must not hold up Ctrl-C.
        solver = threading.Thread(target=self._solve, args=(self.state, self._cancel), daemon=True)
        solver.start()
        return solver

    def _solve(self, state: EditorState, cancel: threading.Event) -> None:
        def publish(**changes: Any) -> None:
            with self._lock:
                if not cancel.is_set():
                    self._publish(self.state, **changes)

        solve = Solve(state.world, state.question, self.time_limit, cancel, publish)
        found = solve.run()
        with self._lock:
            publish(answer=found, progress="")
            cancel.set()


def _fresh(scenario: Scenario, before: EditorState | None) -> EditorState:
    """Return an unsolved state, which reuses the ground and the outlines that have not changed."""
    known: dict[str, Shape] = {}
    if before and _same_ground(scenario, earlier := before.world.scenario):
        ground, ground_warnings = before.world.ground, list(before.ground_warnings)
        if earlier.detection.margin == scenario.detection.margin:
            known = dict(zip(map(repr, earlier.sensors), before.areas, strict=True))
    else:
        with diverted_warnings(InputWarning) as ground_warnings:
            ground = build_ground(scenario, basemap_of(scenario), None)
    world = build_world(scenario, ground)
    return EditorState(
        world=world,
        areas=tuple(
            known.get(repr(s)) or area_of(world, i) for i, s in enumerate(scenario.sensors)
        ),
        underlay=underlay_of(world),
        question=before.question if before else Question(),
        ground_warnings=tuple(ground_warnings),
    )


def _same_ground(one: Scenario, other: Scenario) -> bool:
    return source_of(one).folder == source_of(other).folder and same_ground(one, other)
