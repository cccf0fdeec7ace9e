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
    cases: common.Cases = None,
    as_json: common.AsJson = False,
) -> None:
    """Replay a plan: name each rule that it breaks, and give its risk step by step."""
    from sidestep.cli.opening import read_scenario
    from sidestep.output.text.cycles import starts_at_random
    from sidestep.output.text.verdict import verdict_text
    from sidestep.planning.checking import check

    with common.progress():
        scenario = read_scenario(scenario_path, settings, cases)
        verdict = check(scenario, plan)
    if as_json:
        common.emit_json(verdict.to_dict())
    else:
        print(verdict_text(verdict, is_random=starts_at_random(scenario)))
    raise typer.Exit(0 if verdict.valid else 1)
