"""`sidestep check`."""

from pathlib import Path
from typing import Annotated

import typer

from sidestep.cli import common

PlanPath = Annotated[
    Path, typer.Argument(metavar="PLAN", help='A result, or a file with an "agents" list.')
]


def command(
    scenario_path: common.ScenarioPath,
    plan: PlanPath,
    settings: common.Settings = None,
    as_json: common.AsJson = False,
) -> None:
    """Replay a plan: name each rule that it breaks, and give its risk step by step."""
    from sidestep.output.text.verdict import verdict_text
    from sidestep.planning.checking import check
    from sidestep.scenario.io.reading import load

    with common.progress():
        verdict = check(load(scenario_path, settings), plan)
    if as_json:
        common.emit_json(verdict.to_dict())
    else:
        print(verdict_text(verdict))
    raise typer.Exit(0 if verdict.valid else 1)
