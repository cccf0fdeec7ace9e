"""`sidestep sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from sidestep.cli import common


def command(
    scenario_paths: Annotated[
        list[Path], typer.Argument(metavar="SCENARIO...", help="YAML or JSON scenarios.")
    ],
    vary: Annotated[
        list[str] | None,
        typer.Option(
            "--vary",
            metavar="KEY=VALUES",
            help="Try each value, as in budget=0,1,2 or goal.deadline=93..110. Repeatable.",
        ),
    ] = None,
    outputs: Annotated[
        list[Path] | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="A .csv or .jsonl table to fill or resume. Further files get a copy of it.",
        ),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes (default: one for each core).")
    ] = None,
    scheduler: common.Scheduler = None,
    solver: common.Solver = "auto",
    time_limit: common.TimeLimit = None,
    memory_limit: common.MemoryLimit = None,
    settings: common.Settings = None,
    cases: common.Cases = None,
    as_json: common.AsJson = False,
    plot: common.PlotPaths = None,
) -> None:
    """Solve many scenarios, or a grid of settings, into one table. Limits apply to each row."""
    from sidestep.analysis.sweep import sweep
    from sidestep.analysis.sweep.grid import parse_grid
    from sidestep.analysis.sweep.table import check_table, copy_rows
    from sidestep.model.result import FORMAT_VERSION
    from sidestep.output.files import check_extension
    from sidestep.output.text.tables import sweep_table
    from sidestep.scenario.cases.selection import parse_cases
    from sidestep.scenario.editing import parse_setting

    output, copies = outputs[0] if outputs else None, common.files(outputs)[1:]
    for path in plot or ():
        check_extension(path, "plot")
    for path in copies:
        check_table(path)
    fixed = {key: [value] for key, value in map(parse_setting, settings or ())}
    grid = fixed | parse_grid(vary or ())
    try:
        with common.progress() as report:
            rows = sweep(
                scenario_paths,
                output,
                vary=grid,
                solver=solver,
                time_limit=time_limit,
                memory_limit=memory_limit,
                workers=workers,
                scheduler=scheduler,
                progress=report,
                cases=parse_cases(cases),
            )
    except KeyboardInterrupt:
        if output:
            common.note(f"Stopped. Finished rows are in {output}; the same command carries on.")
        raise
    if as_json:
        common.emit_json({"version": FORMAT_VERSION, "rows": rows})
    else:
        print(sweep_table(rows, list(grid), whole=not output), flush=True)

    def write(path: Path) -> None:
        if path in copies:
            copy_rows(rows, list(grid), path)
        else:
            from sidestep.output.mpl.analysis_charts import save_sweep

            save_sweep(rows, list(grid), path)

    statuses = ["unknown" if row["status"] == "error" else row["status"] for row in rows]
    common.write_all(common.files(copies, plot), write, statuses)
    if failed := sum(row["status"] == "error" for row in rows):
        common.note(f"warning: {failed:,} of {len(rows):,} rows hold an error instead of an answer")
