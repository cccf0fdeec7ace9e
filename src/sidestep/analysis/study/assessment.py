"""Solves every case of a study, on the cores of this machine or on a cluster."""

import contextvars
import hashlib
import math
import threading
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent import futures
from contextlib import closing, contextmanager
from dataclasses import replace

from sidestep.analysis.answer import answer, build_within
from sidestep.analysis.study.findings import AssessedCase, Assessment, severity
from sidestep.analysis.sweep.cluster import run_on_cluster
from sidestep.analysis.sweep.jobs import Job, check_workers
from sidestep.analysis.sweep.shipping import Digests, files_of
from sidestep.model.result import Result
from sidestep.model.status_wording import is_proof
from sidestep.scenario.model import Scenario, source_of
from sidestep.scenario.study import Study, warnings_merged
from sidestep.support.errors import InputError, InputWarning, case_name
from sidestep.support.run_control import RunControl, StoppedError
from sidestep.support.threads import core_count
from sidestep.world import World, build_world

# The sections of a scenario that decide its result, from the dearest to build to the cheapest.
_BASEMAP = ("crs", "terrain", "mesh", "graph")
_GROUND = ("obstacles", "links", "travel", "step_seconds")
_TRIP = ("target", "exit", "agents")
_IGNORED = ("name", "underlay", "candidates", "upgrades")

_POLL_SECONDS = 0.25

Solved = Generator[tuple[int, Result], None, None]
"""The number of each scenario with its result, as each solve ends."""


def assess(
    study: Study | Scenario,
    solver: str = "auto",
    time_limit: float | None = None,
    *,
    memory_limit: float | None = None,
    progress: Callable[[str], None] | None = None,
    cancel: threading.Event | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Assessment:
    """Solve every case of a study, and rank the cases with the worst for the defenders first.

    The cases run in `workers` threads, or on the Dask cluster whose `scheduler` address is given.
    They share the `time_limit`, and each may use `memory_limit`. At a limit, on Ctrl-C or once
    `cancel` is set, each case keeps its best plan so far. One with no plan is then `unknown`.
    """
    control = RunControl(time_limit, memory_limit=memory_limit, progress=progress, cancel=cancel)
    return assessment_of(Study.of(study), control, solver, workers=workers, scheduler=scheduler)


def assessment_of(
    study: Study,
    control: RunControl,
    solver: str = "auto",
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    on_case: Callable[[AssessedCase], None] = lambda _: None,
) -> Assessment:
    """Return what `assess` does, under a run control.

    `on_case` is called in this thread with each case as it is solved, and again if time is left
    for a second try.
    """
    check_workers(solver, workers, scheduler)
    cases = study.cases
    groups = _alike([study.scenario(case) for case in cases])
    scenarios = [study.scenario(cases[group[0]]) for group in groups]
    results: dict[int, Result] = {}
    runner = _Runner(scenarios, solver, control, workers or core_count())
    with warnings_merged(study), _stops_acknowledged(control) as reasons:
        while waiting := runner.worth_a_try(results):
            solved = runner.on_cluster(waiting, scheduler) if scheduler else runner.here(waiting)
            with closing(solved):
                for number, result in solved:
                    results[number] = _better(scenarios[number], result, results.get(number))
                    done = sum(len(groups[each]) for each in results)
                    control.report(f"{done:,} of {len(cases):,} cases")
                    for index in groups[number]:
                        on_case(AssessedCase(cases[index], results[number]))
    unjudged = Result("unknown", reason=next(iter(reasons), control.reason))
    by_case = {i: results.get(n, unjudged) for n, group in enumerate(groups) for i in group}
    assessed = (AssessedCase(case, by_case[index]) for index, case in enumerate(cases))
    return Assessment._ranked(study, assessed, control.seconds)


def _alike(scenarios: Sequence[Scenario]) -> list[list[int]]:
    """Return the numbers of the scenarios in groups that have the same result.

    Groups on the same ground are next to each other, so that each build can reuse the last.
    """
    rest = [key for key in Scenario.model_fields if key not in (*_BASEMAP, *_GROUND, *_TRIP)]
    stages = _BASEMAP, _GROUND, _TRIP, [key for key in rest if key not in _IGNORED]
    numbers: dict[bytes, int] = {}
    groups: dict[tuple[int, ...], list[int]] = {}
    for index, scenario in enumerate(scenarios):
        data = scenario.to_dict()
        texts = (ascii([data.get(key) for key in stage]) for stage in stages)
        digests = (hashlib.sha256(text.encode()).digest() for text in texts)
        key = tuple(numbers.setdefault(digest, len(numbers)) for digest in digests)
        groups.setdefault(key, []).append(index)
    return [groups[key] for key in sorted(groups)]


def _better(scenario: Scenario, new: Result, old: Result | None) -> Result:
    """Return the result of a second try, unless that was cut short with a poorer plan or none."""
    if old is None or old.time is None or is_proof(new.status):
        return new
    if new.time is None:
        return old
    return min(new, old, key=lambda result: severity(result, scenario.goal.objective))


class _Cancel(threading.Event):
    """An event that also counts as set once a run has been interrupted."""

    def __init__(self, control: RunControl) -> None:
        super().__init__()
        self._control = control

    def is_set(self) -> bool:
        return super().is_set() or self._control.interrupted


class _Runner:
    """Solves scenarios, and divides the time that is left among those that have yet to start."""

    def __init__(
        self, scenarios: Sequence[Scenario], solver: str, control: RunControl, workers: int
    ) -> None:
        self._scenarios, self._solver, self._control = scenarios, solver, control
        self._workers = workers
        self._allowed: dict[int, float] = {}
        self._has_begun = False
        self._last: World | None = None

    def worth_a_try(self, results: dict[int, Result]) -> list[int]:
        """Return the scenarios to solve next: all at first, and then those that ran out of time.

        A solve starts from nothing, so one is tried again only if it would get much longer.
        """
        if not self._has_begun:
            self._has_begun = True
            return list(range(len(self._scenarios)))
        short = [
            number
            for number, result in results.items()
            if not is_proof(result.status) and result.seconds >= 0.9 * self._allowed[number]
        ]
        if not short or self._control.stopped():
            return []
        return sorted(n for n in short if self._share(len(short)) > 1.5 * self._allowed[n])

    def here(self, numbers: Sequence[int]) -> Solved:
        """Solve scenarios in threads, while this thread builds their worlds one from another.

        Threads serve better than processes here. Kernels release the GIL, and a process would have
        to import the library and build every ground and viewshed again.
        """
        cancel, control = _Cancel(self._control), self._control
        running: dict[futures.Future[Result], int] = {}
        with futures.ThreadPoolExecutor(self._workers) as pool:
            try:
                with _stops_acknowledged(control):
                    for started, number in enumerate(numbers):
                        try:
                            world = self._world(number)
                        except StoppedError as stop:
                            self._allowed[number] = math.inf
                            yield number, Result("unknown", reason=str(stop))
                            continue
                        yield from _finished(running, self._workers - 1)
                        self._allowed[number] = seconds = self._share(len(numbers) - started)
                        memory = control.memory_bytes / 1e9
                        own = RunControl(seconds, memory_limit=memory, cancel=cancel)
                        context = contextvars.copy_context()  # so that its warnings are merged too
                        running[pool.submit(context.run, self._answer, world, own)] = number
                    yield from _finished(running, 0)
                yield from _finished(running, 0)  # after Ctrl-C, each has its best plan so far
            finally:
                cancel.set()

    def on_cluster(self, numbers: Sequence[int], address: str) -> Solved:
        """Solve scenarios on a Dask cluster, as the jobs of a sweep."""
        control, digests = self._control, Digests()

        def jobs() -> Iterator[Job]:
            for started, number in enumerate(numbers):
                self._allowed[number] = seconds = self._share(len(numbers) - started)
                if control.stopped():
                    return
                limits = {"time_limit": seconds, "memory_limit": control.memory_bytes / 1e9}
                scenario, row = self._scenarios[number], {"number": number, "warning": None}
                files = files_of(scenario, digests)
                yield Job(row | limits, scenario, files, self._solver, wants_objects=True)

        def on_poll(threads: int) -> None:
            self._workers = max(threads, 1)
            if control.interrupted or not threads:
                control.check()

        with closing(run_on_cluster(jobs(), address, control, on_poll)) as rows:
            for row in rows:
                with _blamed_on_case(self._scenarios[row["number"]]):
                    if "faults" in row:
                        raise InputError(*row["faults"])
                for faults in row.get("warnings", ()):
                    warnings.warn(InputWarning(*faults), stacklevel=2)
                yield row["number"], row.get("result") or Result("unknown", reason=row["error"])

    def _share(self, waiting: int) -> float:
        """Return the seconds for the next solve, when so many have yet to start."""
        return self._control.seconds_left / math.ceil(waiting / self._workers)

    def _world(self, number: int) -> World:
        scenario = self._scenarios[number]
        with _blamed_on_case(scenario):
            if self._last is None and not self._allowed:
                self._last = build_within(scenario, self._control)
            else:
                self._control.check()
                self._last = build_world(scenario, self._last, self._control)
        return self._last

    def _answer(self, world: World, control: RunControl) -> Result:
        with _blamed_on_case(world.scenario):
            return answer(world, self._solver, control)


def _finished(running: dict[futures.Future[Result], int], most_left: int) -> Solved:
    """Yield the solves that have ended, and wait until at most so many are still running."""
    while True:
        for future in [future for future in running if future.done()]:
            yield running.pop(future), future.result()
        if len(running) <= most_left:
            return
        futures.wait(running, _POLL_SECONDS, futures.FIRST_COMPLETED)


@contextmanager
def _stops_acknowledged(control: RunControl) -> Iterator[list[str]]:
    """End the block at a limit or on Ctrl-C, and put the reason in the list that is yielded."""
    reasons: list[str] = []
    try:
        yield reasons
    except (StoppedError, KeyboardInterrupt) as stop:
        reasons.append(control.acknowledge(stop))


@contextmanager
def _blamed_on_case(scenario: Scenario) -> Iterator[None]:
    """Give the faults of an `InputError` in the block the case of this scenario."""
    try:
        yield
    except InputError as error:
        name = case_name(source_of(scenario).case)
        raise InputError(*(replace(f, case=f.case or name) for f in error.faults)) from None
