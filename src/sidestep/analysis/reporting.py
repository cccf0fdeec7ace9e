"""Saves results, and finds for a report the advice that takes further solves."""

from collections.abc import Sequence
from pathlib import Path

from sidestep.model.findings import Kind
from sidestep.model.result import Result
from sidestep.output import save as formats
from sidestep.output.text.passages import Passage
from sidestep.support.run_control import RunControl
from sidestep.world import World

SECONDS_FOR_ADVICE = 20


def save(
    world: World,
    results: Sequence[Result],
    path: str | Path,
    kind: Kind,
    control: RunControl | None = None,
) -> None:
    """Write what the command `kind` found, in the format that the extension names.

    A report's advice gets what is left of the limits of that command's `control`.
    """
    path = Path(path)
    if path.suffix.lower() != ".html":
        formats.save(world, results, path, kind)
        return
    formats.check_extension(path, kind)
    formats.protect_inputs(world.scenario, path)
    from sidestep.output.report import write_report

    share = (control or RunControl()).within(SECONDS_FOR_ADVICE, quiet=True)
    write_report(world, results, path, kind, _advice(world, results, share))


def _advice(world: World, results: Sequence[Result], control: RunControl) -> list[Passage]:
    """Changes are measured against the best plan for the goal, which a list may not begin with."""
    from sidestep.analysis import advice
    from sidestep.analysis.judging import rank_of
    from sidestep.analysis.sensitivity.ranking import ranked_losses

    known = [result for result in results if result.status != "unknown"]
    best = min(known, key=lambda result: rank_of(result, world.problem), default=None)
    if best is None or best.status == "feasible":
        why = "No change was tried: without a proven best plan, there is nothing to measure it by."
        return [Passage(advice.HEADING, [why])]
    if control.stopped():
        return [Passage(advice.HEADING, [f"No change was tried: {control.reason}."])]
    for_site = advice.is_site(world.scenario)
    tried = advice.remedies(world, best, control.within(control.seconds_left / 3))
    sensors, barriers = ranked_losses(
        world, best, control.within(control.seconds_left / (1 + for_site))
    )
    losses: advice.Losses = [*sensors, *barriers]
    if for_site and best.agents:
        tried += advice.new_sensors(world, control)
    passages = [advice.what_would_help(world, best, tried, losses)]
    return passages + [advice.what_it_rests_on(world, best, losses)] * (for_site and bool(losses))
