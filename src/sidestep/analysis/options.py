"""A few good plans that really differ."""

import dataclasses
import math
import threading
from collections.abc import Callable, Mapping
from typing import Any

from sidestep.analysis.alternatives import Alternatives, Candidate
from sidestep.analysis.difference import differences
from sidestep.analysis.judging import why_stopped
from sidestep.analysis.why_not import explain
from sidestep.model.findings import Option, Shortlist
from sidestep.model.result import Result
from sidestep.output.words import count_text
from sidestep.planning.solving import solve_world
from sidestep.scenario.model import Scenario
from sidestep.support.errors import InputError
from sidestep.support.watch import Watch
from sidestep.world import World, build_world

DEFAULT_MIN_DIFFERENCE = 0.3
MAX_OPTIONS = 100
CORRIDORS_IN_A_ROUTE = 15


def options(
    scenario: Scenario,
    n: int = 5,
    *,
    min_difference: float = DEFAULT_MIN_DIFFERENCE,
    corridor: int | None = None,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    progress: Callable[[str], None] | None = None,
    cancel: threading.Event | None = None,
) -> Shortlist[Option]:
    """Up to `n` plans, best first, of which every two differ by `min_difference` or more.

    The difference, from 0 to 1, is the largest of three shares: of the two routes, the part that
    runs more than `corridor` steps apart (by default a fifteenth of the best route; a watched step
    counts three times); of the agents, and of the sensors acted on, those that only one plan has.
    Another finishing agent counts as 1.
    """
    watch = Watch(time_limit, memory_limit=memory_limit, progress=progress, cancel=cancel)
    world = build_world(scenario)
    return options_of(world, n, watch, min_difference=min_difference, corridor=corridor)


def options_of(
    world: World,
    n: int,
    watch: Watch,
    *,
    min_difference: float = DEFAULT_MIN_DIFFERENCE,
    corridor: int | None = None,
) -> Shortlist[Option]:
    """`options`, for a caller that holds a world."""
    _check(n, min_difference, corridor)
    first = solve_world(world, "auto", watch)
    if first.time is None:
        return Shortlist([], first.status, explain(world, first, watch).reason)
    best = Candidate.judged(world, first)
    if corridor is None:
        corridor = max(round(len(best.profile.route) / CORRIDORS_IN_A_ROUTE), 1)
    search = Alternatives(world, best, min_difference, corridor, watch)
    try:
        search.find(n)
    except KeyboardInterrupt:
        watch.interrupt()
    chosen = search.chosen()
    listed = [
        _option(candidate, chosen[:place], best, min_difference, corridor)
        for place, candidate in enumerate(chosen)
    ]
    reason = first.reason
    if len(listed) < n:
        found = f"found no other plan that differs by {min_difference:g} or more"
        mend = "a smaller difference or a looser goal may give more"
        reason = why_stopped(watch) if watch.stopped() else f"{found}; {mend}"
    return Shortlist(listed, first.status, reason)


def _check(n: int, min_difference: float, corridor: int | None) -> None:
    if not 1 <= n <= MAX_OPTIONS:
        raise InputError(f"the number of options is {n}; ask for 1 to {MAX_OPTIONS}")
    if not 0 < min_difference <= 1:
        raise InputError(f"the least difference is {min_difference}; give more than 0, up to 1")
    if corridor is not None and corridor < 0:
        raise InputError(f"the corridor is {corridor}; give a number of steps, 0 or more")


def _option(
    candidate: Candidate,
    earlier: list[Candidate],
    best: Candidate,
    min_difference: float,
    corridor: int,
) -> Option:
    """A restricted solve proves nothing of the whole problem: status and bound are the best's."""
    result, verdict = candidate.result, candidate.profile.verdict
    first = (earlier or [candidate])[0].profile.verdict
    gives_up = {
        "time": (verdict.time or 0) - (first.time or 0),
        "ped": 0.0 if math.isclose(first.risk, verdict.risk) else first.ped - verdict.ped,
        "cost": round(verdict.cost - first.cost, 12),
    }
    gaps = [differences(candidate.profile, other.profile, corridor) for other in earlier]
    nearest = min(gaps, key=lambda gap: max(gap.values()), default={})
    optimal = best.result.status == "optimal" and candidate.ties(best)
    values: dict[str, Any] = {f.name: getattr(result, f.name) for f in dataclasses.fields(Result)}
    values |= {
        "status": "optimal" if optimal else "feasible",
        "bound": best.result.bound,
        "reason": best.result.reason,
    }
    return Option(
        **values,
        gives_up=gives_up,
        trade_off=_in_words(gives_up, verdict.risk - first.risk) if earlier else "the best found",
        difference=max(nearest.values(), default=None),
        differs_by=tuple(name for name, gap in nearest.items() if gap >= min_difference),
    )


def _in_words(gives_up: Mapping[str, float], added_risk: float) -> str:
    """
    >>> _in_words({"time": 2, "ped": -0.01, "cost": 0}, -0.011)
    '2 steps slower, PED 0.01 higher'
    """
    time, ped, cost = gives_up["time"], gives_up["ped"], gives_up["cost"]
    steps = count_text(int(abs(time)), "step")
    # Between two tiny chances, the difference says nothing.
    tiny = abs(ped) < 0.001 and 1 < abs(added_risk) < 700
    change = f"{math.exp(abs(added_risk)):.3g} times" if tiny else f"{abs(ped):.3g}"
    phrases = [
        (time, f"{steps} {'slower' if time > 0 else 'faster'}"),
        (ped, f"PED {change} {'lower' if ped > 0 else 'higher'}"),
        (cost, f"costs {abs(cost):g} {'more' if cost > 0 else 'less'}"),
    ]
    losses_first = sorted(phrases, key=lambda phrase: phrase[0] < 0)
    return ", ".join(words for amount, words in losses_first if amount) or "gives up nothing"
