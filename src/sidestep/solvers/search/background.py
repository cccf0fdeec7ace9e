"""Runs the primal heuristic in a background thread while the proof goes on.

The two threads exchange plans by the work that they have done, and never by the clock. A thread
takes over only the plans that the other had found by a fixed fraction of its own work, and waits
until the other has got that far. A proven answer therefore does not depend on thread timing. The
user is still shown the very latest plan, and gets it if the proof is stopped.
"""

import bisect
import copy
import math
import threading
from collections.abc import Callable, Iterator

from sidestep.solvers.search.core.incumbent import Incumbent
from sidestep.solvers.search.core.params import SearchParams
from sidestep.solvers.search.core.workspace import Workspace
from sidestep.support.numba.abandoning import Abandoned, abandon_compiling_if
from sidestep.support.run_control import RunControl, StoppedError
from sidestep.support.threads import give_way

_SECONDS_A_WAIT = 0.02

Finder = Callable[[Incumbent, RunControl], Iterator[int]]
"""A search that updates an incumbent with the plans it finds, and yields the work of each turn."""


class BackgroundThread:
    """A context manager that runs a finder. The proof calls `exchange` at each of its pauses."""

    def __init__(self, workspace: Workspace, incumbent: Incumbent, finder: Finder) -> None:
        self._workspace, self._incumbent, self._finder = workspace, incumbent, finder
        self._begin_at = workspace.stats["work"] + _head_start(workspace)
        self._thread: threading.Thread | None = None
        self._fault: Exception | None = None

    def __enter__(self) -> "BackgroundThread":
        return self

    def __exit__(self, stop: type[BaseException] | None, *_: object) -> None:
        if self._thread is None:
            return
        self._control.interrupt()
        self._proof.end()
        if stop:
            self._incumbent.adopt(self._found.latest)
        # After Ctrl-C, do not wait for a thread that may be compiling.
        if self._thread.is_alive() and stop is not KeyboardInterrupt:
            self._thread.join()
        if self._fault:
            raise self._fault

    def begin_if_due(self) -> None:
        """Start the thread, if the proof has used up its head start."""
        if self._thread or self._workspace.stats["work"] < self._begin_at:
            return
        params = self._workspace.params
        self._proof, self._found = _Log(self._incumbent, params), _Log(self._incumbent, params)
        self._control = _BackgroundControl(
            self._workspace.control, params.background_memory_fraction
        )
        self._thread = threading.Thread(target=self._find, name="good plans")
        self._thread.start()

    def exchange(self) -> None:
        """Trade plans with the thread, and report progress to the user."""
        incumbent, work = self._incumbent, self._workspace.stats["work"] - self._begin_at
        if self._thread is None:
            incumbent.report()
            self.begin_if_due()
            return
        self._proof.note(work, incumbent)
        shown = copy.copy(incumbent)
        shown.adopt(self._found.latest)
        shown.report()
        incumbent.adopt(self._found.due_at(work, self._workspace.control))

    def _find(self) -> None:
        incumbent, work = copy.copy(self._found.latest), 0
        try:
            give_way()
            abandon_compiling_if(lambda: self._workspace.control.interrupted)
            for done in self._finder(incumbent, self._control):
                self._found.note(work := work + done, incumbent)
                incumbent.adopt(self._proof.due_at(work, self._control))
                self._control.check()
        except (StoppedError, Abandoned):  # the proof goes on, even if the thread ran out of memory
            pass
        except Exception as fault:
            self._fault = fault
        finally:
            self._found.end()


def _head_start(workspace: Workspace) -> int:
    params = workspace.params
    actions, vertices = workspace.best_case.most_actions, workspace.problem.vertex_count
    if actions >= params.many_actions and vertices >= params.many_vertices:
        return 0
    return params.proof_head_start + params.proof_head_start_a_vertex * vertices


class _BackgroundControl(RunControl):
    """The thread's own run control, which can be stopped without stopping the proof.

    It also follows the user's cancellation, in case the proof fails to stop the thread.
    """

    def __init__(self, proofs: RunControl, memory_fraction: float) -> None:
        super().__init__(memory_limit=memory_fraction * max(proofs.memory_bytes, 0) / 1e9)
        self._proofs = proofs

    def stopped(self) -> bool:
        return self.interrupted or self._proofs.interrupted


class _Log:
    """The history of one thread's incumbents, each with the work done when it was found."""

    def __init__(self, first: Incumbent, params: SearchParams) -> None:
        self._params = params
        self._works, self._incumbents = [-math.inf], [copy.copy(first)]
        self._work, self._news = -math.inf, threading.Condition()

    @property
    def latest(self) -> Incumbent:
        return self._incumbents[-1]

    def note(self, work: int, incumbent: Incumbent) -> None:
        with self._news:
            is_news = incumbent.beats_all_alone != self.latest.beats_all_alone
            if is_news or incumbent.plan is not self.latest.plan:
                self._works.append(work)
                self._incumbents.append(copy.copy(incumbent))
            self._work = work
            self._news.notify()

    def end(self) -> None:
        with self._news:
            self._work = math.inf
            self._news.notify()

    def due_at(self, readers_work: int, control: RunControl) -> Incumbent:
        """Return the incumbent that the other thread may see after so much work of its own.

        This waits until the thread that writes the log has got far enough.
        """
        work = self._params.fraction_awaited * (readers_work - self._params.thread_leeway)
        with self._news:
            while work > 0 and self._work < work:
                control.check()
                self._news.wait(_SECONDS_A_WAIT)
            return self._incumbents[bisect.bisect_left(self._works, max(work, 0)) - 1]
