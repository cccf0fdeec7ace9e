"""The `sidestep` command.

Each name in `COMMANDS` is a module here, whose `command` function parses the options, calls the
library and shows the answer. It imports the library only when it runs, so that `--help` is quick.
"""

COMMANDS = (
    "inspect",
    "solve",
    "check",
    "frontier",
    "options",
    "sensitivity",
    "weakness",
    "assess",
    "place",
    "sweep",
    "serve",
    "example",
    "generate",
    "export",
    "schema",
    "versions",
)


def main() -> None:
    """Run the command line in `sys.argv`, and exit."""
    try:
        from sidestep.cli.process import run

        run(COMMANDS)
    except KeyboardInterrupt:  # Ctrl-C may come while the first imports still load
        raise SystemExit(130) from None
