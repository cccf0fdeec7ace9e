"""What the commands share: their options, their streams and their exit codes."""

import atexit
import gc
import io
import json
import logging
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sidestep.support.errors import Fault, InputError, InputWarning, printable

if TYPE_CHECKING:
    from sidestep.model.findings import Kind
    from sidestep.model.result import Result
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
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else.")]
Solver = Annotated[
    str,
    typer.Option("--solver", metavar="NAME", help="auto, search, mip or heuristic."),
]
TimeLimit = Annotated[
    float | None,
    typer.Option("--time-limit", metavar="SECONDS", help="Stop then, with the best so far."),
]
MemoryLimit = Annotated[
    float | None,
    typer.Option("--memory-limit", metavar="GB", help="The most that the search may hold (4)."),
]
PlotPath = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", help="Draw a .png, .svg or .pdf picture.")
]
OutputPath = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="FILE", help="Save, in the format of the extension."),
]

BAD_INPUT = 2
_EXIT_CODES = {"optimal": 0, "feasible": 0, "infeasible": 1, "unknown": 3}
_OWN_FAULT = 70  # not Python's usual 1, which would read as "infeasible"
_INTERRUPTED = 130
_SECONDS_BETWEEN_LINES = 2.0
_ALLOCATIONS_BETWEEN_COLLECTIONS = 20_000


def run(app: typer.Typer) -> None:
    """Run a command line, and turn what goes wrong into a message and an exit code."""
    # Imports and big files make many objects and little garbage, and the exit need free none.
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with _notices():
            app(prog_name="sidestep")
    except InputError as error:
        for fault in error.faults:
            note(f"error: {fault}")
        sys.exit(BAD_INPUT)
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    except MemoryError:
        note("error: out of memory; use a coarser mesh or a lower --memory-limit")
        sys.exit(exit_code("unknown"))
    except Exception:
        traceback.print_exc()
        note("error: this is a fault in Sidestep; please report it with the lines above")
        sys.exit(_OWN_FAULT)


def exit_code(status: str) -> int:
    return _EXIT_CODES[status]


def emit_json(data: Any) -> None:
    print(json.dumps(data, allow_nan=False), flush=True)


def save_all(
    world: "World", results: Sequence["Result"], files: Sequence[Path], kind: "Kind"
) -> None:
    """Write every file that can be written, before reporting those that cannot."""
    from sidestep.output.save import save

    faults: list[Fault] = []
    for path in files:
        try:
            with progress() as report:
                report(f"Writing {path}")
                save(world, results, path, kind)
            note(f"Wrote {path}")
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(*faults)


def note(message: str) -> None:
    """One line for the user, on standard error."""
    print(printable(message), file=sys.stderr, flush=True)


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """Yields a callback that drives a spinner on a terminal, and an occasional line in a log."""
    if not sys.stderr.isatty():
        yield _occasional_lines()
        return
    from rich.console import Console
    from rich.live import Live
    from rich.spinner import Spinner
    from rich.text import Text

    spinner = Spinner("dots", "Working")
    with Live(spinner, console=Console(stderr=True), transient=True, redirect_stdout=False):
        yield lambda message: spinner.update(text=Text(printable(message)))


def _occasional_lines() -> Callable[[str], None]:
    due = time.monotonic() + _SECONDS_BETWEEN_LINES

    def report(message: str) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _SECONDS_BETWEEN_LINES
            note(message)

    return report


class _NoteHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


@contextmanager
def _notices() -> Iterator[None]:
    """Show the library's log and each distinct warning as plain lines."""
    seen: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            note(f"warning: {message}")

    logger, handler = logging.getLogger("sidestep"), _NoteHandler()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = show
            yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
