"""Words an assessment as a table with a verdict, for a terminal and for a notebook."""

from collections.abc import Sequence

from sidestep.model import status_wording
from sidestep.model.display import table_html
from sidestep.model.result import Result
from sidestep.output.text.cycles import starts_at_random
from sidestep.output.text.tables import Cells, aligned, filled_columns
from sidestep.output.text.words import Units, count_text
from sidestep.scenario.cases.choices import Case
from sidestep.scenario.model import Scenario
from sidestep.scenario.study import Study
from sidestep.support.errors import case_name, printable

Ranked = Sequence[tuple[Case, Result]]
"""Cases with their results, the worst first."""

_STATUSES = {
    "optimal": "proven",
    "feasible": "not proven",
    "infeasible": "proven: no plan exists",
    "unknown": "not judged",
}
_CHANCES = ("Interrupted", "Undetected", "PED")


def assessment_text(study: Study, ranked: Ranked) -> str:
    """Return the table of the cases, followed by the verdict."""
    title = f"{study.name or 'Study'}: {count_text(len(ranked), 'case')}"
    lines = [title + (", the worst first" if len(ranked) > 1 else ""), ""]
    lines += [*aligned(*case_table(study, ranked)), "", *verdict(study, ranked)]
    return "\n".join(map(printable, lines))


def assessment_html(study: Study, ranked: Ranked) -> str:
    """Return the table of the cases for a notebook, with the verdict as its title."""
    headings, rows = case_table(study, ranked)
    return table_html(" ".join(verdict(study, ranked)[:2]), rows, headings)


def case_table(study: Study, ranked: Ranked) -> tuple[list[str], list[list[str]]]:
    """Return the headings and the rows of a table with one row for each case."""
    headings, rows = filled_columns([_cells(study.scenario(c), result) for c, result in ranked])
    return [*study.axes, *headings], [
        [*case.values(), *row] for (case, _), row in zip(ranked, rows, strict=True)
    ]


def verdict(study: Study, ranked: Ranked) -> list[str]:
    """Return the sentences that say which case is worst, and how much of that is proven."""
    statuses = [result.status for _, result in ranked]
    is_settled = all(map(status_wording.is_proof, statuses))
    lines = []
    if worst := next(((case, own) for case, own in ranked if own.time is not None), None):
        case, result = worst
        opening = "Worst case" if is_settled else "Worst case found"
        named = f"{opening} ({case_name(case)})" if case else opening
        lines.append(f"{named}: {_figures(study.scenario(case), result)}.")
    elif is_settled:
        lines.append("No plan exists in any case.")
    if is_settled:
        lines.append(f"{'The result is' if len(ranked) == 1 else 'Every case is'} proven.")
    if count := statuses.count("unknown"):
        verb = "was not judged, and it may be" if count == 1 else "were not judged, and any may be"
        lines.append(f"{count_text(count, 'case')} of {len(ranked):,} {verb} the worst.")
    if count := statuses.count("feasible"):
        verb = "is" if count == 1 else "are"
        lines.append(f"{count_text(count, 'case')} {verb} not proven, and may be worse than shown.")
    unsettled = (own for _, own in ranked if not status_wording.is_proof(own.status))
    for reason in dict.fromkeys(result.reason for result in unsettled):
        lines += status_wording.reason_lines(reason)
    lines += _explanations([study.scenario(case) for case, _ in ranked])
    if any(result.start_time is not None for _, result in ranked):
        lines.append("Start is the time on the sensors' clock at which the plan sets out.")
    if any(starts_at_random(study.scenario(case)) for case, _ in ranked):
        lines.append("With a random start, a chance is the plan's mean over all start times.")
    return lines


def _cells(scenario: Scenario, result: Result) -> Cells:
    units = Units.at_step(scenario, result.step_seconds)
    cells = dict.fromkeys([*_CHANCES, "Time", "Start", "Distance", "Cost", "Status", "Note"], "")
    cells["Status"] = _STATUSES[result.status]
    if result.time is not None:
        cells[units.chance_heading] = units.result_figure(result)
        cells["Time"] = units.span(result.time)
        if result.start_time is not None:
            cells["Start"] = units.bare_moment(result.start_time)
        elif starts_at_random(scenario):
            cells["Start"] = "random"
        cells["Cost"] = f"{result.cost:g}" if result.cost else ""
        if units.in_metres and result.distance is not None:
            cells["Distance"] = units.length(result.distance)
    cells["Note"] = (result.reason or "") if result.status == "infeasible" else units.bound(result)
    return cells


def _figures(scenario: Scenario, result: Result) -> str:
    units = Units.at_step(scenario, result.step_seconds)
    chance = units.result_figure(result)
    figure = f"{chance} {units.chance_heading.lower()}" if units.in_percent else f"PED {chance}"
    return f"{figure}, on a route that takes {units.brief_span(result.time or 0)}"


def _explanations(scenarios: Sequence[Scenario]) -> list[str]:
    """Return the sentences that say what the cases are ranked by."""
    objectives = {scenario.goal.objective for scenario in scenarios}
    if objectives == {"weakest"}:
        return ["Interrupted is the chance of stopping the attack in time, on its weakest path."]
    if objectives == {"fastest"} and len(scenarios) > 1:
        return ["The cases are ranked by time, since goal.objective is fastest."]
    return []
