"""`sidestep example`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from sidestep.cli.assess import command as assess_command
from sidestep.cli.common import files
from sidestep.cli.solve import command as solve_command


def command(
    name: Annotated[str, typer.Argument(help="The example to write.")] = "starter",
    outputs: Annotated[
        list[Path] | None,
        typer.Option("--output", "-o", metavar="FILE", help="Where to write it (NAME.yaml)."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace existing files.")] = False,
    solve: Annotated[
        bool, typer.Option("--solve", help="Also solve it, and draw a .png beside it.")
    ] = False,
    listing: Annotated[bool, typer.Option("--list", help="List the examples.")] = False,
) -> None:
    """Write a commented starter scenario, or one of the bundled examples."""
    from sidestep import examples
    from sidestep.support.errors import Fault, InputError

    if listing:
        summaries = examples.summaries()
        width = max(map(len, summaries))
        print(*(f"{key:<{width}}  {summary}" for key, summary in summaries.items()), sep="\n")
        return
    paths = files(outputs) or [Path(f"{name}.yaml")]
    for path in paths:
        if path.suffix.lower() not in (".yaml", ".yml"):
            raise InputError(Fault("examples are YAML; end the name in .yaml", file=str(path)))
    picture = paths[0].with_suffix(".png")
    if solve and not force:
        examples.refuse_existing(picture)
    for path in paths:
        written = examples.write(name, path, overwrite=force)
        print(f"Wrote {' and '.join(map(str, written))}", flush=True)
    verb = "assess" if name in examples.STUDIES else "solve"
    if solve:
        (assess_command if verb == "assess" else solve_command)(paths[0], plot=[picture])
    else:
        print("Next:", shlex.join(["sidestep", verb, str(paths[0]), "--plot", str(picture)]))
