"""The `sidestep` command. Each module here holds one subcommand, and imports heavy things late."""

import importlib

import typer

from sidestep.cli.common import run

COMMANDS = (
    "solve",
    "check",
    "frontier",
    "options",
    "sensitivity",
    "sweep",
    "serve",
    "example",
    "generate",
    "export",
    "schema",
)

app = typer.Typer(
    help="Plan routes past a field of sensors, and prove them best.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for name in COMMANDS:
    app.command(name)(importlib.import_module(f"sidestep.cli.{name}").command)


def main() -> None:
    run(app)
