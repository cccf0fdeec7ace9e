"""The editor, which holds a scenario, its history and its answer for all the browser's tabs."""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from sidestep.analysis.placement.findings import Placement
from sidestep.model.findings import Kind
from sidestep.model.result import Result
from sidestep.output.scene.map import Shape, covered_shape
from sidestep.output.scene.underlay import UnderlayImage, underlay_of
from sidestep.scenario.cases.choices import Case
from sidestep.scenario.model import source_of
from sidestep.support.errors import InputError, InputWarning
from sidestep.support.numba.progress import CountedProgress
from sidestep.support.warning_capture import diverted_warnings
from sidestep.web.editor.draft import Draft
from sidestep.web.editor.questions import Answer, Question, Solve
from sidestep.web.editor.site_setup import target_in_the_open
from sidestep.web.studies.assessing import Assessor
from sidestep.web.studies.spreading import Scope, spread
from sidestep.world import World, build_world

Change = Callable[[Draft, World], Draft]
"""An edit. It takes the draft as it stands when the edit's turn comes, and that draft's world."""

Value = TypeVar("Value")

_ANSWERS_REMEMBERED = 12
_UNDO_STEPS = 200
_SECONDS_TO_STOP = 2.0


@dataclass(frozen=True, eq=False)
class EditorState:
    """A snapshot of the editor. Its `answer`, if any, is always for this `world` and `question`.

    `world` is built from the scenario of `draft`, and `areas` are the outlines of its sensors.
    `past` and `future` are the drafts for undo and redo. `warnings` arose in the last edit.
    In a study, `scope` says which cases an edit is meant for, and `touched` lists those that the
    last edit changed. `placed` is a purchase that was worked out for this question and this study
    while another case was on show.
    """

    draft: Draft
    world: World
    areas: tuple[Shape, ...]
    underlay: UnderlayImage | None = None
    question: Question = field(default_factory=Question)
    answer: Answer | None = None
    past: tuple[Draft, ...] = ()
    future: tuple[Draft, ...] = ()
    warnings: tuple[InputWarning, ...] = ()
    edits_waiting: int = 0
    progress: str = ""
    scope: Scope = None
    touched: Sequence[Case] = ()
    placed: Placement | None = None

    @property
    def placement(self) -> Placement | None:
        """The purchase that answers the question, once that is known."""
        return self.placed or (self.answer.placement if self.answer else None)


class Editor:
    """Applies edits to a scenario, and solves it in the background after each one.

    Edits run in order on one thread, and take effect only if their world can be built, so the
    scenario in the editor is always valid. Each edit cancels the solve that is under way. The
    `listeners` are called, from any thread, whenever `state` has changed.
    """

    def __init__(
        self,
        draft: Draft,
        time_limit: float | None = None,
        keep: Callable[[Draft], InputWarning | None] = lambda draft: None,
    ) -> None:
        """Start solving. `keep` saves each edited draft, and returns a warning if it cannot."""
        with diverted_warnings(InputWarning) as warnings:
            state = _fresh(draft, None)
        self.state = replace(state, warnings=tuple(warnings))
        self._keep = keep
        self.listeners: set[Callable[[], None]] = set()
        self.time_limit = time_limit
        self._lock = threading.RLock()
        self._edits = ThreadPoolExecutor(1, "sidestep-edit")
        self._recent_answers: deque[Answer] = deque(maxlen=_ANSWERS_REMEMBERED)
        self.assessor = Assessor(time_limit, self.wake_listeners)
        self.assessor.follow(state.draft)
        self._start_solving()

    def edit(self, change: Change) -> Future[EditorState]:
        """Queue an edit, as one step for undo.

        The future gives the state that the edit led to, or raises `InputError` if it is refused.
        """

        def edited(state: EditorState) -> EditorState:
            before, draft = state.draft, change(state.draft, state.world)
            if (
                draft == before
                and source_of(draft.scenario).folder == source_of(before.scenario).folder
            ):
                return state
            draft = replace(draft, is_work=True) if draft.site == before.site else draft
            after = _fresh(spread(before, draft, state.world, state.scope), state)
            past = (*state.past, before)[-_UNDO_STEPS:]
            return replace(after, past=past, touched=_touched(before, after.draft))

        return self._submit(edited)

    def show(self, case: Case) -> Future[EditorState]:
        """Show the case that has these values, and those of the case on show for its other axes."""

        def shown(state: EditorState) -> EditorState:
            draft = state.draft.showing({**state.draft.case, **case})
            if draft.case == state.draft.case:
                return state
            placed = state.placement
            return replace(
                _fresh(draft, state), past=state.past, future=state.future, placed=placed
            )

        return self._submit(shown)

    def set_scope(self, scope: Scope) -> Future[None]:
        """Say which cases the edits from now on are meant for. The solve goes on."""

        def scoped(state: EditorState) -> None:
            with self._lock:
                self._publish(self.state, scope=_within(scope, state.draft))

        return self.look(scoped)

    def undo(self) -> Future[EditorState]:
        def undone(state: EditorState) -> EditorState:
            if not state.past:
                return state
            future = (*state.future, state.draft)
            return replace(_fresh(state.past[-1], state), past=state.past[:-1], future=future)

        return self._submit(undone)

    def redo(self) -> Future[EditorState]:
        def redone(state: EditorState) -> EditorState:
            if not state.future:
                return state
            past = (*state.past, state.draft)
            return replace(_fresh(state.future[-1], state), past=past, future=state.future[:-1])

        return self._submit(redone)

    def ask(self, question: Question) -> Future[EditorState]:
        """Change the question that is answered, now and after each later edit."""
        return self._submit(
            lambda state: replace(state, question=question, answer=None, placed=None)
        )

    def stop(self) -> None:
        """End the solve that is under way. What it has found so far becomes the answer."""
        self._edits.submit(lambda: self._solve.stop())  # after the question that it is meant for

    def present(
        self, judge: Callable[[World], tuple[Kind, Sequence[Result]]]
    ) -> Future[EditorState]:
        """Show the results that `judge` returns in place of the answer, until the next edit."""

        def presented(state: EditorState) -> EditorState:
            kind, results = judge(state.world)
            return replace(
                state, question=Question(kind), answer=Answer(state.world, results, kind)
            )

        return self._submit(presented)

    def look(self, read: Callable[[EditorState], Value]) -> Future[Value]:
        """Call a function on the state that follows all the edits queued so far.

        No edit runs until it returns, and the solve goes on.
        """
        return self._edits.submit(lambda: read(self.state))

    def settled(self) -> Future[EditorState]:
        """Return a future for the state that follows all the edits queued so far."""
        return self.look(lambda state: state)

    def answer_numbered(self, serial: int) -> Answer:
        """Return the answer that a tab has on show, even if a better one has just replaced it."""
        with self._lock:
            if found := [answer for answer in self._recent_answers if answer.serial == serial]:
                return found[0]
        raise InputError("the site or its answer has just changed; look at it, and try again")

    def wake_listeners(self) -> None:
        for listener in list(self.listeners):
            listener()

    def close(self) -> None:
        """Finish the queued edits, and stop the solve."""
        self.listeners.clear()
        self._edits.shutdown()  # waits for the queued edits, so that their spare copy is saved
        self.assessor.close()
        self._solve.abandon()
        self._solver.join(_SECONDS_TO_STOP)

    def _submit(self, step: Callable[[EditorState], EditorState]) -> Future[EditorState]:
        with self._lock:
            self._solve.abandon()
            self._publish(self.state, edits_waiting=self.state.edits_waiting + 1, progress="")
            return self._edits.submit(self._apply, step)

    def _apply(self, step: Callable[[EditorState], EditorState]) -> EditorState:
        """Run one queued step, and start a solve if it was the last and an answer is needed."""
        state = self.state
        try:
            building = CountedProgress(self._show_progress, "Building the map")
            with diverted_warnings(InputWarning) as warnings, building:
                after = step(state)
            if after.world is not state.world:
                warnings += filter(None, [self._keep(after.draft)])
                after = replace(after, warnings=tuple(warnings))
                self.assessor.follow(after.draft)
            state = after
        finally:
            with self._lock:
                self._publish(state, edits_waiting=self.state.edits_waiting - 1)
                if not self.state.edits_waiting and not (state.answer and state.answer.final):
                    self._start_solving()
        return state

    def _show_progress(self, line: str) -> None:
        with self._lock:
            self._publish(self.state, progress=line)

    def _publish(self, state: EditorState, **changes: Any) -> None:
        before, self.state = self.state, replace(state, **changes)
        if self.state.world is not before.world:
            self._recent_answers.clear()
        if self.state.answer and self.state.answer is not before.answer:
            self._recent_answers.append(self.state.answer)
        self.wake_listeners()

    def _start_solving(self) -> None:
        def publish(**changes: Any) -> None:
            with self._lock:
                if not solve.is_abandoned:
                    self._publish(self.state, **changes)

        state = self.state
        solve = self._solve = Solve(
            state.world, state.draft.study, state.question, self.time_limit, publish, state.placed
        )
        # Python would end a daemon at its exit, which aborts the process if that is in C++ code.
        self._solver = threading.Thread(target=solve.run, daemon=False)
        self._solver.start()


def _fresh(draft: Draft, before: EditorState | None) -> EditorState:
    """Return an unsolved state, which reuses whatever has not changed since an earlier one."""
    earlier = before.world if before else None
    try:
        world = build_world(draft.scenario, like=earlier)
    except InputError as error:
        if draft.target_placed or error.faults[0].field != ("target",):
            raise
        draft = spread(draft, target_in_the_open(draft), earlier, None)
        world = build_world(draft.scenario, like=earlier)
    scenario, known = draft.scenario, {}
    if before and _has_the_same_areas(before.world, world):
        known = dict(zip(map(repr, before.world.scenario.sensors), before.areas, strict=True))
    return EditorState(
        draft=draft,
        world=world,
        areas=tuple(
            known.get(repr(s)) or covered_shape(world, i) for i, s in enumerate(scenario.sensors)
        ),
        underlay=underlay_of(world),
        question=before.question if before else Question(),
        scope=_within(before.scope, draft) if before and before.draft.site == draft.site else None,
    )


def _within(scope: Scope, draft: Draft) -> Scope:
    """Return a scope if it is one that the page offers for a draft's study, and otherwise None."""
    is_offered = scope in ((), tuple(draft.case), *((axis,) for axis in draft.case))
    return scope if draft.study and is_offered else None


def _touched(before: Draft, after: Draft) -> list[Case]:
    """Return the cases of a study that an edit has changed. A change of its axes has none."""
    old, new = before.study, after.study
    if not (old and new) or before.site != after.site or old.axes != new.axes:
        return []
    return [case for case in new.cases if new.scenario(case) != old.scenario(case)]


def _has_the_same_areas(one: World, other: World) -> bool:
    """Return whether a sensor that is the same in two worlds also has the same outline in both."""
    has_one_margin = one.scenario.detection.margin == other.scenario.detection.margin
    return has_one_margin and one.ground.basemap is other.ground.basemap
