"""`sidestep assess`."""

from pathlib import Path
from typing import Annotated

import typer

from sidestep.cli import common


def command(
    study_path: Annotated[
        Path,
        typer.Argument(metavar="STUDY", help="A scenario with cases.", show_default=False),
    ],
    cases: common.Cases = None,
    solver: common.Solver = "auto",
    time_limit: common.TimeLimit = None,
    memory_limit: common.MemoryLimit = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Cases at once (default: one for each core).")
    ] = None,
    scheduler: common.Scheduler = None,
    settings: common.Settings = None,
    as_json: common.AsJson = False,
    plot: common.PlotPaths = None,
    output: Annotated[
        list[Path] | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Save as .html (report), .json, .csv .jsonl (table) or a picture. Repeatable.",
        ),
    ] = None,
) -> None:
    """Solve every case of a study, and list them with the worst first."""
    from sidestep.analysis.saving import check_assessment_file, save_assessment
    from sidestep.analysis.study.assessment import assessment_of
    from sidestep.analysis.study.text import assessment_text
    from sidestep.cli.opening import read_study
    from sidestep.output.files import check_extension

    for path in plot or ():
        check_extension(path, "plot")
    for path in output or ():
        check_assessment_file(path)
    paths = common.files(output, plot)
    with common.controlled(time_limit, memory_limit) as control:
        study = read_study(study_path, settings, cases, paths)
        assessment = assessment_of(study, control, solver, workers=workers, scheduler=scheduler)
    if as_json:
        common.emit_json(assessment.to_dict())
    else:
        print(assessment_text(study, assessment.cases), flush=True)

    statuses = [each.result.status for each in assessment.cases]
    common.write_all(paths, lambda path: save_assessment(assessment, path, control), statuses)
    raise typer.Exit(common.exit_code(assessment.status))
