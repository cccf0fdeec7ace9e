"""Works on all the cases of a study in the background, while one case is on show."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from sidestep.analysis.study.assessment import assessment_of
from sidestep.analysis.study.findings import AssessedCase, Assessment
from sidestep.model.result import Result
from sidestep.scenario.cases.notices import merged_faults
from sidestep.scenario.study import Study
from sidestep.support.errors import Fault, InputError, InputWarning, case_name
from sidestep.support.run_control import RunControl, StoppedError
from sidestep.support.warning_capture import diverted_warnings
from sidestep.web.editor.draft import Draft
from sidestep.web.forms.wording import refusal_text
from sidestep.world import build_world

_SECONDS_BEFORE_A_CHECK = 1.0  # so that the case on show is solved first, and a run of edits ends
_SECONDS_TO_STOP = 2.0


@dataclass(frozen=True, eq=False)
class Table:
    """The cases of a study as far as they have been solved. `refusal` says why the rest cannot be.

    It `is_stale` once the study has been edited.
    """

    assessment: Assessment
    solved: int = 0
    is_running: bool = True
    is_stale: bool = False
    refusal: str = ""


class Assessor:
    """Keeps the `table` of a study's cases, and the `faults` of those that cannot be built.

    A study is assessed when it is opened, and after that on request. After each edit the cases are
    only built, which is enough to find one that the edit has broken. `wake` is called, from any
    thread, when there is news. `time_limit` is for each case.
    """

    def __init__(self, time_limit: float | None, wake: Callable[[], None]) -> None:
        self._time_limit, self._wake = time_limit, wake
        self.table: Table | None = None
        self.faults: Sequence[Fault] = ()
        self._lock = threading.RLock()
        self._site = ""
        self._study: Study | None = None
        self._sound: Study | None = None  # the latest study whose cases could all be built
        self._cancel = threading.Event()
        self._thread: threading.Thread | None = None

    def follow(self, draft: Draft) -> None:
        """Take note of the draft that is now on show."""
        with self._lock:
            if (study := draft.study) is self._study:
                return
            is_new = draft.site != self._site or self._study is None
            self._site, self._study, self.faults = draft.site, study, ()
            self._cancel.set()
            self._cancel = threading.Event()
            if study is None:
                self.table = None
            elif is_new or self.table is None:
                self.start()
            else:
                is_stale = self.table.assessment.study != study
                self.table = replace(self.table, is_running=False, is_stale=is_stale)
                self._run(self._check, study)

    def start(self) -> None:
        """Assess the study from the start."""
        with self._lock:
            if study := self._study:
                self._cancel.set()
                self._cancel = threading.Event()
                self.table = Table(_so_far(study, {}))
                self._run(self._assess, study)
        self._wake()

    def stop(self) -> None:
        """End the assessment soon. The cases that it has not solved stay as not judged."""
        if self.table and self.table.is_running:
            self._cancel.set()

    def close(self) -> None:
        self._cancel.set()
        if self._thread:
            self._thread.join(_SECONDS_TO_STOP)

    def _run(self, work: Callable[[Study, threading.Event], None], study: Study) -> None:
        # Python would end a daemon at its exit, which aborts the process if that is in C++ code.
        self._thread = threading.Thread(target=work, args=(study, self._cancel), daemon=False)
        self._thread.start()

    def _publish(self, cancel: threading.Event, **news: object) -> None:
        """Set some attributes, unless later work has replaced the work with this `cancel`."""
        with self._lock:
            if cancel is self._cancel:
                vars(self).update(news)
        self._wake()

    def _assess(self, study: Study, cancel: threading.Event) -> None:
        results: dict[str, Result] = {}

        def note(solved: AssessedCase) -> None:
            results[case_name(solved.case)] = solved.result
            self._publish(cancel, table=Table(_so_far(study, results), len(results)))

        control = RunControl(limit_for(study, self._time_limit), cancel=cancel)
        try:
            with diverted_warnings(InputWarning):  # a case gives its warnings when it is shown
                assessment = assessment_of(study, control, on_case=note)
            self._publish(cancel, table=Table(assessment, len(results), is_running=False))
        except Exception as error:  # otherwise the table would be running for ever
            refusal = refusal_text(error, study.scenario(study.cases[0]), name_case=True)
            table = Table(_so_far(study, results), len(results), is_running=False, refusal=refusal)
            self._publish(cancel, table=table)

    def _check(self, study: Study, cancel: threading.Event) -> None:
        if cancel.wait(_SECONDS_BEFORE_A_CHECK):
            return
        sound, faults, world = self._sound, list[Fault](), None
        control = RunControl(limit_for(study, self._time_limit), cancel=cancel)
        for case in study.cases:
            scenario = study.scenario(case)
            if sound and sound.axes == study.axes and sound.scenario(case) == scenario:
                continue
            try:
                control.check()
                with diverted_warnings(InputWarning):
                    world = build_world(scenario, world, control)
            except InputError as error:
                faults += (replace(fault, case=case_name(case)) for fault in error.faults)
            except StoppedError:
                return
        news = {"faults": merged_faults(faults, study.cases)} if faults else {"_sound": study}
        self._publish(cancel, **news)


def limit_for(study: Study, time_limit: float | None) -> float | None:
    """Return the time limit for work on all the cases of a study, given that for one."""
    return time_limit and time_limit * len(study.cases)


def _so_far(study: Study, results: dict[str, Result]) -> Assessment:
    unsolved = Result("unknown")
    cases = (AssessedCase(case, results.get(case_name(case), unsolved)) for case in study.cases)
    return Assessment._ranked(study, cases)
