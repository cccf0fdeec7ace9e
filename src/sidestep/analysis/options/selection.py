"""The function `options`, which lists different plans and says what each gives up."""

import dataclasses
import math
import threading
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from sidestep.analysis.answer import answer, build_within, why_stopped
from sidestep.analysis.options.alternatives import Alternative, AlternativeSearch
from sidestep.analysis.options.difference import Corridor, Features, differences
from sidestep.model.findings import Option, Shortlist
from sidestep.model.objective import value_of
from sidestep.model.problem import TOLERANCE
from sidestep.model.result import Result
from sidestep.output.text.words import Units
from sidestep.planning.solving import despite_ctrl_c
from sidestep.scenario.model import Scenario
from sidestep.solvers.outcome import gap_between
from sidestep.support.errors import InputError
from sidestep.support.run_control import RunControl, StoppedError
from sidestep.world import World
from sidestep.world.geometry.lattice import Lattice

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
    """Return up to `n` plans, best first, of which every two differ by `min_difference` or more.

    The difference runs from 0 to 1, and is the largest of four fractions. One is the fraction of
    the two routes that lies more than `corridor` steps apart, where a step that a sensor covers
    counts three times. The corridor defaults to a fifteenth of the best route. The other three are
    the fractions of the agents, of the sensors acted on and of the barriers crossed that only one
    of the plans has. If different agents finish, the difference is 1.

    With a response, routes are compared up to the last step at which they can be detected in time.
    """
    control = RunControl(time_limit, memory_limit=memory_limit, progress=progress, cancel=cancel)
    try:
        world = build_within(scenario, control)
    except StoppedError as stop:
        return Shortlist([], "unknown", str(stop))
    return options_of(world, n, control, min_difference=min_difference, corridor=corridor)


def options_of(
    world: World,
    n: int,
    control: RunControl,
    *,
    min_difference: float = DEFAULT_MIN_DIFFERENCE,
    corridor: int | None = None,
) -> Shortlist[Option]:
    """Return what `options` does, for a world that is already built."""
    _check(n, min_difference, corridor)
    first = answer(world, "auto", control)
    if first.time is None:
        return Shortlist([], first.status, first.reason)
    corridors = despite_ctrl_c(lambda: _corridors(world, first, corridor), control)
    # If there turns out to be only one way in, compare the whole routes instead.
    for way_in_only in (True, False) if world.scenario.response else (False,):
        begin = partial(_search_from, world, first, way_in_only, min_difference, corridors, control)
        search = despite_ctrl_c(begin, control)
        try:
            search.find(n)
        except KeyboardInterrupt:
            control.interrupt()
        if len(search.chosen()) > 1:
            break
    listed = despite_ctrl_c(lambda: _listed(search, min_difference, corridors), control)
    reason = first.reason
    if control.stopped() and n > 1:
        reason = f"{why_stopped(control)}, so other plans were not judged"
    elif len(listed) < n:
        found = f"found no other plan that differs by {min_difference:g} or more"
        found += " with the effort allowed, so some were not judged" if search.is_cut_short else ""
        reason = f"{found}; a smaller difference or a looser goal may give more"
    return Shortlist(listed, first.status, reason)


def _corridors(world: World, first: Result, width: int | None) -> Corridor:
    if width is None:
        width = _default_width(Alternative.of(world, first, way_in_only=False).features)
    return Corridor(world.problem.graph, width)


def _search_from(
    world: World,
    first: Result,
    way_in_only: bool,
    min_difference: float,
    corridors: Corridor,
    control: RunControl,
) -> AlternativeSearch:
    best = Alternative.of(world, first, way_in_only)
    return AlternativeSearch(world, best, min_difference, corridors, control)


def _listed(search: AlternativeSearch, min_difference: float, corridors: Corridor) -> list[Option]:
    chosen = search.chosen()
    return [
        _option(plan, chosen[:place], search.best, min_difference, corridors)
        for place, plan in enumerate(chosen)
    ]


def _default_width(best: Features) -> int:
    """Return the default width of the corridor, in steps.

    On a mesh it is wide enough that the next row of vertices does not count as another route.
    """
    route, least = best.route, 1
    if isinstance(best.world.ground.network, Lattice) and (route.places < 0).any():
        least = math.ceil(1.5 * np.median((route.since + route.until)[route.places < 0]))
    return max(round(len(route.places) / CORRIDORS_IN_A_ROUTE), least)


def _check(n: int, min_difference: float, corridor: int | None) -> None:
    if not 1 <= n <= MAX_OPTIONS:
        raise InputError(f"the number of options is {n}; ask for 1 to {MAX_OPTIONS}")
    if not 0 < min_difference <= 1:
        raise InputError(f"the least difference is {min_difference}; give more than 0, up to 1")
    if corridor is not None and corridor < 0:
        raise InputError(f"the corridor is {corridor}; give a number of steps, 0 or more")


def _option(
    plan: Alternative,
    earlier: list[Alternative],
    best: Alternative,
    min_difference: float,
    corridor: Corridor,
) -> Option:
    """Return a plan as an option, compared with those before it.

    A restricted solve proves nothing about the whole problem. So the bound is that of the best
    plan, and the option is `optimal` only if it ties a proven best plan.
    """
    result, judged = plan.result, plan.features.replay
    first = (earlier or [plan])[0].features.replay
    gives_up = {
        "time": (judged.time or 0) - (first.time or 0),
        "ped": 0.0 if math.isclose(first.risk, judged.risk) else first.ped - judged.ped,
        "cost": round(judged.cost - first.cost, 12),
    }
    if plan.features.world.problem.objective == "weakest":
        is_tie = math.isclose(judged.estimate, first.estimate, abs_tol=TOLERANCE)
        gives_up["estimate"] = 0.0 if is_tie else judged.estimate - first.estimate
    fractions = [differences(plan.features, other.features, corridor) for other in earlier]
    nearest = min(fractions, key=lambda each: max(each.values()), default={})
    optimal = best.result.status == "optimal" and plan.ties(best)
    values: dict[str, Any] = {f.name: getattr(result, f.name) for f in dataclasses.fields(Result)}
    values |= {
        "status": "optimal" if optimal else "feasible",
        "bound": best.result.bound,
        "gap": 0.0 if optimal else _gap(plan, best),
        "reason": best.result.reason,
    }
    words = _in_words(gives_up, judged.risk - first.risk, Units.of(plan.features.world))
    return Option(
        **values,
        gives_up=gives_up,
        trade_off=words if earlier else "the best found",
        difference=max(nearest.values(), default=None),
        differs_by=tuple(name for name, fraction in nearest.items() if fraction >= min_difference),
    )


def _gap(plan: Alternative, best: Alternative) -> float | None:
    bound, judged = best.result.bound, plan.features.replay
    if bound is None:
        return None
    if (problem := plan.features.world.problem).objective != "safest":
        return gap_between(value_of(problem, judged), bound)
    least = best.features.replay.risk * (1 - (best.result.gap or 0))  # a PED may underflow
    return gap_between(judged.risk, least)


def _in_words(gives_up: Mapping[str, float], added_risk: float, units: Units) -> str:
    """Return words for what an option gives up, with its losses before its gains.

    >>> _in_words({"time": 2, "ped": -0.01, "cost": 0}, -0.011, Units())
    '2 steps slower, PED 0.01 higher'
    >>> _in_words({"time": -9, "ped": 0.2, "cost": 0}, 0.3, Units(10, has_response=True))
    'interruption 20 points likelier, 1 min 30 s faster'
    """
    time, ped, cost = gives_up["time"], gives_up.get("estimate", gives_up["ped"]), gives_up["cost"]
    steps, side = units.brief_span(int(abs(time))), "lower" if ped > 0 else "higher"
    chance = units.ped_change(-ped) if units.in_percent else f"PED {abs(ped):.3g} {side}"
    is_tiny = abs(ped) < 0.001 and "estimate" not in gives_up
    if is_tiny and 1 < abs(added_risk) < 700:  # tiny PEDs are best compared by ratio
        chance = f"PED {math.exp(abs(added_risk)):.3g} times {side}"
    phrases = [
        (time, f"{steps} {'slower' if time > 0 else 'faster'}"),
        (ped, chance),
        (cost, f"costs {abs(cost):g} {'more' if cost > 0 else 'less'}"),
    ]
    losses_first = sorted(phrases, key=lambda phrase: phrase[0] < 0)
    return ", ".join(words for amount, words in losses_first if amount) or "gives up nothing"
