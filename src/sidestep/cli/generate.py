"""`sidestep generate`."""

from pathlib import Path
from typing import Annotated

import typer

from sidestep.cli.common import files, write_all


def command(
    size: Annotated[int, typer.Option(help="Columns and rows of the mesh.")] = 90,
    case: Annotated[
        int | None,
        typer.Option(
            help="1 (the default), 2: fastest, with that many knockouts. 3, 4: safest in the least"
            " time, with no confusion or two. 5: fastest, with one confusion and a PED floor."
        ),
    ] = None,
    seed: Annotated[int, typer.Option(help="A seed gives the same ground in every case.")] = 0,
    sensors: Annotated[int | None, typer.Option(help="How many sensors (15).")] = None,
    agents: Annotated[int | None, typer.Option(help="How many agents (2).")] = None,
    family: Annotated[
        str,
        typer.Option(
            help="paper, belt (no way round), maze, or team (no one crosses alone). Or a"
            " densely covered field with rules of its own: dense, mixed, crowd, free, loop or rich."
        ),
    ] = "paper",
    wide: Annotated[bool, typer.Option("--wide", help="Double each sensor's area.")] = False,
    budget: Annotated[float | None, typer.Option(help="Replaces the case's budget.")] = None,
    outputs: Annotated[
        list[Path] | None,
        typer.Option("--output", "-o", help="Save as .yaml or .json instead. Repeatable."),
    ] = None,
) -> None:
    """Make a random scenario like the paper's, or of a harder family."""
    import json

    from sidestep.examples.generator import generate
    from sidestep.scenario.io.writing import to_yaml
    from sidestep.support.atomic import check_replaceable, replacing
    from sidestep.support.errors import Fault, InputError

    for path in outputs or ():
        if path.suffix.lower() not in (".yaml", ".yml", ".json"):
            raise InputError(Fault("a scenario's name must end in .yaml or .json", file=str(path)))
        check_replaceable(path)
    scenario = generate(
        size,
        case=case,
        seed=seed,
        sensors=sensors,
        agents=agents,
        family=family,
        wide=wide,
        budget=budget,
    )

    def write(path: Path) -> None:
        as_json = path.suffix.lower() == ".json"
        text = json.dumps(scenario.to_dict()) + "\n" if as_json else to_yaml(scenario)
        with replacing(path) as scratch:
            scratch.write_text(text, encoding="utf-8")

    if outputs:
        write_all(files(outputs), write)
    else:
        print(to_yaml(scenario), end="")
