"""The work of one row, as it runs in a worker."""

import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from sidestep.analysis.answer import answer, build_within
from sidestep.analysis.sweep.formats import FIGURES, LATER_FIGURES
from sidestep.analysis.sweep.shipping import NamedFile, unpacked
from sidestep.model.findings import Row
from sidestep.model.result import Result
from sidestep.planning.solving import SOLVERS
from sidestep.scenario.model import Scenario
from sidestep.support.errors import InputError, InputWarning
from sidestep.support.run_control import RunControl, StoppedError
from sidestep.support.warning_capture import diverted_warnings

DIED = "the worker died each time that it tried this row, perhaps for lack of memory"


@dataclass(frozen=True, eq=False)
class Job:
    """What a worker needs to solve one row.

    `row` holds the cells that are known before the solve. If the scenario could not be read, it is
    None, and `row` is already complete. With `wants_objects`, the finished row also holds the
    `result` and the faults of its `warnings`, or else the `faults` of a bad input.
    """

    row: Row
    scenario: Scenario | None = None
    files: tuple[NamedFile, ...] = ()
    solver: str = "auto"
    wants_objects: bool = False


def check_workers(solver: str, workers: int | None, scheduler: str | None) -> None:
    """Raise `InputError` unless jobs can be run with this solver, here or on a cluster."""
    if solver not in SOLVERS:
        raise InputError(f"there is no solver {solver!r}; choose one of {', '.join(SOLVERS)}")
    if workers is not None and workers < 1:
        raise InputError(f"the number of workers is {workers}; give 1 or more")
    if workers is not None and scheduler:
        raise InputError("a cluster brings its own workers; give either workers or a scheduler")


def run(job: Job) -> Row:
    """Solve a job and return its row. Any error is recorded in the row, and not raised."""
    assert job.scenario
    try:
        with diverted_warnings(InputWarning) as caught:
            control = RunControl(job.row["time_limit"], memory_limit=job.row["memory_limit"])
            try:
                result = answer(build_within(job.scenario, control), job.solver, control)
            except StoppedError as stop:
                result = Result("unknown", reason=str(stop), seconds=control.seconds)
    except Exception as error:
        if job.wants_objects and isinstance(error, InputError):
            return job.row | {"faults": error.faults}
        return job.row | failure(error)
    if job.wants_objects:
        return job.row | {"result": result, "warnings": [each.faults for each in caught]}
    notes = [job.row["warning"], *map(str, caught)]
    warning = "; ".join(dict.fromkeys(filter(None, notes))) or None
    figures = {name: getattr(result, name) for name in (*FIGURES, *LATER_FIGURES)}
    return figures | job.row | {"warning": warning}  # a figure may also be a varied key


def run_with_files(job: Job, contents: Mapping[str, bytes]) -> Row:
    """Solve a job on a machine that lacks the client's files, given their contents by digest."""
    assert job.scenario
    with tempfile.TemporaryDirectory(prefix="sidestep-") as folder:
        scenario = unpacked(job.scenario, job.files, contents, Path(folder))
        return run(replace(job, scenario=scenario))


def failure(error: BaseException | str) -> Row:
    """Return the cells of a row that could not be solved."""
    expected = isinstance(error, InputError | str)
    message = str(error) if expected else f"{type(error).__name__}: {error}"
    return {"status": "error", "error": "; ".join(message.splitlines())}
