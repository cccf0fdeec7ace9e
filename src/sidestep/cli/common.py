"""The options that several commands share, and the functions that print and save answers."""

import json
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sidestep.cli.progress import controlled as controlled
from sidestep.cli.progress import progress as progress
from sidestep.cli.streams import note as note
from sidestep.support.errors import Fault, InputError

if TYPE_CHECKING:
    from sidestep.model.findings import Kind
    from sidestep.model.result import Result
    from sidestep.support.run_control import RunControl
    from sidestep.world import World

ScenarioPath = Annotated[
    Path, typer.Argument(metavar="SCENARIO", help="A YAML or JSON scenario.", show_default=False)
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a field, as in goal.min_ped=0.9. Repeatable."
    ),
]
Cases = Annotated[
    list[str] | None,
    typer.Option(
        "--case",
        metavar="AXIS=VALUES",
        help="Narrow a study, as in threat=pair,vandal. Repeatable.",
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else.")]
Solver = Annotated[
    str,
    typer.Option("--solver", metavar="NAME", help="auto, search, mip, mip-printed or heuristic."),
]
TimeLimit = Annotated[
    float | None,
    typer.Option("--time-limit", metavar="SECONDS", help="Stop then, with the best plan so far."),
]
MemoryLimit = Annotated[
    float | None,
    typer.Option(
        "--memory-limit", metavar="GB", help="Memory for the map and search together (default 4)."
    ),
]
PlotPaths = Annotated[
    list[Path] | None,
    typer.Option("--plot", metavar="FILE", help="Draw a .png, .svg or .pdf picture. Repeatable."),
]
OutputPaths = Annotated[
    list[Path] | None,
    typer.Option(
        "--output",
        "-o",
        metavar="FILE",
        help="Save as .json (result), .html (report), .csv (steps), .geojson .gpkg .kml .gpx"
        " (routes), .tif (risk) or .png .svg .pdf (picture). Repeatable.",
    ),
]

_EXIT_CODES = {"optimal": 0, "feasible": 0, "infeasible": 1, "unknown": 3}


def exit_code(status: str) -> int:
    """Return the exit code for an answer with this status."""
    return _EXIT_CODES[status]


def emit_json(data: Any) -> None:
    """Print the data as one line of JSON."""
    print(json.dumps(data, allow_nan=False), flush=True)


def files(*options: Sequence[Path] | None) -> list[Path]:
    """Return the files that these options name, in order and without repeats."""
    return list(dict.fromkeys(path for paths in options for path in paths or ()))


def save_all(
    world: "World",
    results: Sequence["Result"],
    paths: Iterable[Path],
    kind: "Kind",
    control: "RunControl | None" = None,
) -> None:
    """Save the results to each path, in the format that its extension names."""

    def write(path: Path) -> None:
        from sidestep.analysis.saving import save_results

        save_results(world, results, path, kind, control)

    write_all(paths, write, _statuses(results))


def _statuses(results: Sequence["Result"]) -> list[str] | None:
    """Return the statuses of some results and of their list, or None if only the map is saved."""
    lists = [results, *getattr(results, "curves", {}).values()]
    return [each.status for own in lists for each in (own, *own) if hasattr(each, "status")] or None


def write_all(
    paths: Iterable[Path], write: Callable[[Path], object], statuses: Sequence[str] | None = None
) -> None:
    """Call `write` on every path, and then raise one error for all that could not be written.

    `statuses` are those of the answers to be saved. If none of them found anything, an existing
    file is left as it is.
    """
    faults: list[Fault] = []
    for path in paths:
        from sidestep.output.files import reason_to_keep

        if statuses is not None and (reason := reason_to_keep(path, statuses)):
            note(f"warning: {reason}")
            continue
        try:
            with progress() as report:
                report(f"Writing {path}")
                write(path)
            note(f"Wrote {path}")
        except InputError as error:
            faults += error.faults
        except OSError as error:  # for example, from a scratch file that the writer uses
            faults.append(Fault(f"cannot be written ({error})", file=str(path)))
    if faults:
        raise InputError(*faults)
