"""The parser of the command line."""

import functools
import importlib
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import typer

import sidestep


def app_of(commands: Sequence[str]) -> typer.Typer:
    """Return a parser for the commands with these names."""
    app = typer.Typer(
        help="Plan routes past a field of sensors, and prove them best.",
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    for name in commands:
        app.command(name)(_unmistakable(importlib.import_module(f"sidestep.cli.{name}").command))
    return app


def _print_version(asked: bool) -> None:
    if asked:
        print(f"sidestep {sidestep.__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def _unmistakable(command: Callable[..., None]) -> Callable[..., None]:
    """Return the command, changed so that a file or pipe that ends early is reported as a fault.

    Typer would take such an error to mean that the user has left, and exit with 1. That code is
    reserved for a scenario with no plan.
    """

    @functools.wraps(command)
    def guarded(**arguments: Any) -> None:
        try:
            command(**arguments)
        except (EOFError, BrokenPipeError) as error:
            raise RuntimeError(f"a file or pipe ended early ({error})") from error

    return guarded
