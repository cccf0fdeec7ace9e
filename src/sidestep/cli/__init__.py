"""The `sidestep` command. Each module here holds one subcommand, and imports heavy things late."""

COMMANDS = (
    "inspect",
    "solve",
    "check",
    "frontier",
    "options",
    "sensitivity",
    "place",
    "sweep",
    "serve",
    "example",
    "generate",
    "export",
    "schema",
)


def main() -> None:
    try:
        from sidestep.cli.process import run

        run(COMMANDS)
    except KeyboardInterrupt:  # also while the first imports load
        raise SystemExit(130) from None
