"""Words the verdict of `check` as plain text."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby

from sidestep.output.text.words import Units, clock_text, detection_text, ped_text, percent_text
from sidestep.planning.checking import Step, Verdict
from sidestep.support.errors import printable

_MOST_RISKY_STEPS_LISTED = 100
_MEANS = "The start is random, so these are means. The table is only for one example of a start."


def verdict_text(verdict: Verdict, *, is_random: bool = False) -> str:
    """Return whether a plan is valid, the rules that it breaks, and its risk step by step.

    `is_random` says that sensors change and that the start time is random.
    """
    figures, log_ped = [], -math.inf if verdict.log_ped is None else verdict.log_ped
    if verdict.time is not None:
        figures.append(Units(verdict.step_seconds).span(verdict.time))
    if verdict.interruption is not None:
        figures.append(f"{detection_text(log_ped)} interrupted")
        estimate = verdict.interruption_estimate
        if estimate is not None and not math.isclose(estimate, verdict.interruption):
            figures[-1] += f" (an estimate of {percent_text(estimate)} for this route)"
    if verdict.cost is not None:
        figures.append(f"PED {ped_text(log_ped)}, cost {verdict.cost:g}")
    headline = ("Valid" if verdict.valid else "Not valid", ", ".join(figures))
    lines = [": ".join(filter(None, headline)) + "."]
    lines += [f"  {violation}" for violation in verdict.violations]
    if verdict.start_time is not None:
        moment = Units(verdict.step_seconds).moment(verdict.start_time)
        lines.append(f"It sets out at {moment} on the sensors' clock.")
    if verdict.steps:
        lines += [_MEANS] * is_random
        lines += ["", *_risk_table(verdict.steps, verdict.step_seconds)]
    return "\n".join(map(printable, lines))


def _risk_table(steps: Sequence[Step], seconds: float | None) -> Iterator[str]:
    """Yield the table of risks. Safe steps in a run share a row, as do risky ones if many."""
    few = sum(step.detection > 0 for step in steps) <= _MOST_RISKY_STEPS_LISTED
    yield f"{'step':>9}  {'detection':>9}  {'PED so far':>10}" + ("      from" if seconds else "")
    for risky, run in groupby(steps, key=lambda step: step.detection > 0):
        for row in ([step] for step in run) if risky and few else [list(run)]:
            yield _row(row, seconds)


def _row(steps: Sequence[Step], seconds: float | None) -> str:
    first, last = steps[0], steps[-1]
    when = str(first.time) if first is last else f"{first.time}-{last.time}"
    detection = 0.0
    for step in steps:
        detection += (1 - detection) * step.detection
    ped = ped_text(math.log(last.ped)) if last.ped else "0"
    clock = f"  {clock_text(first.time * seconds):>8}" if seconds else ""
    seen = {name: None for step in steps for name, chance in step.agents.items() if chance > 0}
    return f"{when:>9}  {percent_text(detection):>9}  {ped:>10}{clock}  {', '.join(seen)}".rstrip()
