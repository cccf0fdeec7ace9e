"""Sweeps: many solves saved to one table, which a second run takes up where the first stopped."""

from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from sidestep.analysis.sweep.cluster import run_on_cluster
from sidestep.analysis.sweep.jobs import check_workers
from sidestep.analysis.sweep.local import run_locally
from sidestep.analysis.sweep.rows import Given, WantedRows
from sidestep.analysis.sweep.table import Table, opened
from sidestep.model.findings import Row
from sidestep.support.atomic import check_replaceable
from sidestep.support.run_control import RunControl
from sidestep.support.threads import core_count


def sweep(
    scenarios: Given | Iterable[Given],
    output: str | Path | None = None,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    solver: str = "auto",
    time_limit: float | None = None,
    memory_limit: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str], None] | None = None,
    cases: Mapping[str, Any] | None = None,
) -> list[Row]:
    """Solve each scenario (a file or a `Scenario`) under every combination of `vary`.

    Returns a row for each, in order; one that cannot be solved has the status "error". Rows are
    saved to `output` (.csv or .jsonl) as they finish, and those that it already holds are not
    solved again. The work runs in `workers` local processes, or on the Dask cluster whose
    `scheduler` address is given. The limits apply to each solve.

    A study counts as one scenario for each of its cases, which `cases` narrows.
    """
    check_workers(solver, workers, scheduler)
    # Making the run control also checks the limits.
    control = RunControl(time_limit, memory_limit=memory_limit, progress=progress)
    path = None if output is None else Path(output)
    wanted = WantedRows(scenarios, vary or {}, path, solver, time_limit, memory_limit, cases or {})
    with opened(path, wanted.varied) as table:
        control.report(f"Checking {len(wanted):,} rows")
        waiting = [row for row in wanted if not wanted.is_done(row, table.get(row.key))]
        if waiting:
            if path:
                check_replaceable(path)
            planned = {row.key for row in waiting if wanted.has_a_plan(row, table.get(row.key))}
            stale = [row.key for row in waiting if row.key not in planned]
            jobs = map(wanted.job, waiting)  # read as workers fall free, never all at once
            count = min(workers or core_count(), len(waiting))
            rows = (
                run_on_cluster(jobs, scheduler, control) if scheduler else run_locally(jobs, count)
            )
            with closing(rows):
                kept = len(wanted) - len(waiting)
                for done, saved in enumerate(_saved(rows, table, stale, planned), start=kept + 1):
                    control.report(f"{done:,} of {len(wanted):,} rows: {saved['scenario']}")
        table.finish([row.key for row in wanted])
    return [(table.get(row.key) or {}) | row.cells for row in wanted]


def _saved(
    finished: Iterable[Row], table: Table, stale: Sequence[str], planned: Container[str]
) -> Iterator[Row]:
    """Save each row as it finishes, and yield it.

    Stale rows are dropped only once the first new row is in, so a sweep that cannot start loses
    nothing. The rows that are `planned` hold a valid plan, and keep it if the new solve finds none.
    """
    for done, row in enumerate(finished):
        if not done:
            table.begin(replacing_keys=stale)
        if row["key"] not in planned or row["status"] not in ("unknown", "error"):
            table.add(row)
        yield row
