"""The words for a status, wherever one is shown: terminal, notebook, picture, page and report.

`optimal` and `infeasible` are proofs, and only they may be worded as proven. `feasible` is a valid
answer with no proof that it is best, and `unknown` is neither an answer nor a proof.
"""

from typing import NamedTuple


class _Words(NamedTuple):
    """What is said of a status when there is no more to say about what was proven."""

    in_notebook: str
    in_briefing: str = ""
    in_table: str = ""
    in_caption: str = ""


_WORDS = {
    "optimal": _Words("proven best", in_caption="Proven best."),
    "feasible": _Words(
        "a valid plan, not proven best",
        in_briefing="The plan is valid, but not proven best.",
        in_table="Not proven",
        in_caption="Valid, not proven best.",
    ),
    "infeasible": _Words(
        "proven that no plan exists",
        in_briefing="It is proven that no plan exists.",
        in_table="No plan exists",
    ),
    "unknown": _Words(
        "stopped with neither a plan nor a proof",
        in_briefing="Stopped with neither a plan nor a proof that none exists.",
        in_table="No plan found",
        in_caption="One may still exist.",
    ),
}
_NONE_BETTER = {
    "fastest": "is faster, and none as fast is safer",
    "safest": "is safer, and none as safe is faster",
    "weakest": "has a lower estimate of interruption, and none with as low a one is faster",
}
_NONE_DOMINATES = "no plan is both as fast and safer than one of"

NO_PLAN_AND_NO_PROOF = "There is neither a plan nor a proof that none exists."
PLACEMENT_PROVEN = "Proven: no other choice among these does more."
PLACEMENT_NOT_PROVEN = "Not proven best."
HOLLOW_MARKS = "hollow: not proven best; missing: no plan"


def is_proof(status: str) -> bool:
    """Return whether a status settles the question."""
    return status in ("optimal", "infeasible")


def no_plan(status: str, *, so_far: bool = False) -> str:
    """Return the words for having no plan. `so_far` is for a search that may still be running."""
    if status == "infeasible":
        return _WORDS[status].in_table
    return "No plan found yet" if so_far else "No plan was found"


def qualified(figures: str, status: str) -> str:
    """Return a plan's figures, with a remark if the plan is not proven best."""
    return f"{figures} (not proven)" if status == "feasible" else figures


def notebook_title(status: str) -> str:
    """Return the title of a result's table in a notebook."""
    return f"{status}: {_WORDS[status].in_notebook}"


def briefing_line(status: str, objective: str) -> str:
    """Return the line of a briefing that gives the status and explains it."""
    is_best = status == "optimal"
    meaning = f"No plan {_NONE_BETTER[objective]}." if is_best else _WORDS[status].in_briefing
    return f"Status: {status}. {meaning}"


def reason_lines(reason: str | None) -> list[str]:
    """Return the line that says why there is no plan or no proof, if there is a reason."""
    return [f"Reason: {reason_clause(reason)}."] if reason else []


def reason_clause(reason: str) -> str:
    """Return a reason without a final stop, which it may have if it quotes another library."""
    return reason.rstrip(".")


def table_line(status: str, reason: str | None) -> str:
    """Return the line under a table that is empty or not proven."""
    return f"{_WORDS[status].in_table} ({status}){f': {reason}' if reason else ''}."


def frontier_line(status: str, reason: str | None, *, is_thinned: bool) -> str:
    """Return the line under the table of a frontier."""
    if status != "optimal":
        return table_line(status, reason)
    return f"{'Proven' if is_thinned else 'Proven complete'}: {_NONE_DOMINATES} these."


def caption(status: str, bound: str, reason: str | None) -> str:
    """Return the short sentences that stand under a plan's figures. `bound` is a clause or empty.

    >>> caption("feasible", "no plan takes under 7 steps", "out of time")
    'Valid, not proven best. No plan takes under 7 steps. Out of time.'
    """
    opening = _WORDS[status].in_caption
    if status == "optimal":
        return opening
    clauses = [sentence(clause) for clause in (bound, reason_clause(reason or "")) if clause]
    return " ".join(filter(None, [opening, *clauses])) or "Proven."


def proof_caption(objective: str, *, on_frontier: bool, defence: str | None) -> str:
    """Return the caption of an optimal plan on the page, which says what it is best at.

    On a site, `defence` is what the defenders try to do to an intruder: "detect" or "interrupt".
    """
    if on_frontier and defence:
        return f"Proven: no way in that is as quick is harder to {defence}."
    if on_frontier:
        return "Proven: no plan is as fast and safer, or as safe and faster."
    if defence:
        better = "quicker" if objective == "fastest" else f"harder to {defence}"
        return f"Proven: no way in is {better}."
    return _WORDS["optimal"].in_caption


def proof_clause(
    status: str, objective: str, *, on_frontier: bool, has_response: bool, plans: int
) -> str:
    """Return what a report of so many `plans` may claim as proven, or nothing if there is none."""
    if not is_proof(status):
        return ""
    if status == "infeasible":
        return "no plan meets the goal"
    if on_frontier and has_response:
        return "no way in is both as quick as one of those listed and harder to interrupt"
    if on_frontier:
        return f"{_NONE_DOMINATES} those listed"
    if has_response and objective != "fastest":
        return "no way in is less likely to be interrupted than the one found"
    return f"no acceptable plan {_NONE_BETTER[objective]}{' than the first' if plans > 1 else ''}"


def route_name(status: str, objective: str, *, on_frontier: bool, has_response: bool) -> str:
    """Return the words with which a report introduces its route, as in "On the safest route"."""
    if status != "optimal":
        return "On the best route found"
    if has_response and (on_frontier or objective != "fastest"):
        return "By the weakest way in"
    return f"On the {'best' if on_frontier else objective} route"


def sentence(clause: str) -> str:
    """Return a clause with a capital at its start and a stop at its end."""
    return f"{clause[:1].upper()}{clause[1:]}."
