"""The way into the search for the least estimate, which picks the method that a problem needs."""

import math
from dataclasses import replace

from sidestep.model.plan import Plan
from sidestep.model.problem import TOLERANCE, Problem
from sidestep.model.replay import replay
from sidestep.solvers import search
from sidestep.solvers.features import Feature, features_of
from sidestep.solvers.outcome import OUT_OF_WORK, Outcome
from sidestep.solvers.scope import require_features
from sidestep.solvers.search.core.params import SearchParams
from sidestep.solvers.weakest.alone import search_alone, trade_offs_alone
from sidestep.solvers.weakest.incumbent import Incumbent
from sidestep.solvers.weakest.sharp import search_with_actions
from sidestep.support.run_control import RunControl, StoppedError

FEATURES = frozenset(
    {
        Feature.DIRECTED_ARCS,
        Feature.SLOW_ARCS,
        Feature.LOOKS_UNDER_WAY,
        Feature.LINE_SENSORS,
        Feature.UNCERTAIN_DETECTION,
        Feature.THRESHOLD,
        Feature.LOOK_RATE,
        Feature.OWN_EVASION,
        Feature.KNOCKOUT,
        Feature.CONFUSION,
        Feature.COOLDOWN,
        Feature.DWELL,
        Feature.SEVERAL_STARTS,
        Feature.TEAM,
        Feature.TASK,
        Feature.EXIT,
        Feature.RESPONSE,
        Feature.WEAKEST,
        Feature.DEADLINE,
        Feature.ARRIVE_AT,
        Feature.MIN_PED,
        Feature.CLOCK,
    }
)
"""The features for which the arguments of this package hold. Any other is refused."""

_NAME = "the search for the weakest path"
_RISK_BETWEEN_PLANS = 0.005

_WORK_FOR_A_TEAM = 3_000_000_000
"""The work for a team that can act, if nothing else limits the search. It takes up to a minute.

Such a search makes dozens of solves, any of which could take hours, and seldom ends in a proof.
"""

_TEAM_CUT_SHORT = "the search for a team is long, and was ended; give it a time limit to go on for"


def can_act(problem: Problem) -> bool:
    """Return whether the budget buys any action.

    If it does not, a helper can only add to the risk, so the best plan is that of one agent.
    """
    return not features_of(problem).isdisjoint({Feature.KNOCKOUT, Feature.CONFUSION})


def solve(
    problem: Problem,
    control: RunControl,
    *,
    initial: Plan | None = None,
    max_work: float = math.inf,
) -> Outcome:
    """Return the plan with the least estimate, and the least time among those that tie.

    The arguments are those of `solve_problem`. With actions, the outcome may have only a bound.
    """
    if problem.spread == 0:
        safest, params = replace(problem, objective="safest"), SearchParams(max_work=max_work)
        outcome = search.solve(safest, control, params=params, initial=initial)
        if outcome.bound is None:
            return outcome
        return replace(outcome, bound=problem.communication * abs(math.expm1(-outcome.bound)))
    require_features(problem, FEATURES, _NAME, "safest")
    is_team = can_act(problem) and Feature.TEAM in features_of(problem)
    if is_team and min(control.seconds_left, max_work) == math.inf:
        outcome = solve(problem, control, initial=initial, max_work=_WORK_FOR_A_TEAM)
        is_cut_short = outcome.reason == OUT_OF_WORK
        return replace(outcome, reason=_TEAM_CUT_SHORT) if is_cut_short else outcome
    incumbent = Incumbent(problem, control, max_work)
    try:
        incumbent.update(initial)
        control.check()
        if not can_act(problem):
            search_alone(problem, control, incumbent)
            return incumbent.outcome(None)
        _start_without_actions(problem, control, incumbent)
        return incumbent.outcome(search_with_actions(problem, control, incumbent))
    except (StoppedError, KeyboardInterrupt) as stop:
        return incumbent.outcome(control.acknowledge(stop))


def frontier(problem: Problem, control: RunControl) -> tuple[list[Plan], str | None]:
    """Return plans of rising time and falling estimate, and why the list may not be complete.

    Without actions it is the whole Pareto frontier. With them it holds the best of the weakest plan
    that `solve` finds, the frontier of time and PED, and the frontier without actions.
    """
    require_features(problem, FEATURES, _NAME, "safest")
    if problem.arrive_at is not None:
        only = solve(problem, control)
        return [only.plan] if only.plan else [], only.reason
    plans: list[Plan] = []
    reason = None
    try:
        if can_act(problem):
            best = solve(problem, control.within(control.seconds_left / 2))
            if best.proven and best.plan is None:
                return [], None
            plans += filter(None, [best.plan])
            reason = "with actions, the frontier of the estimate is not searched in full"
        for plan in trade_offs_alone(problem, control):
            plans.append(plan)
        if can_act(problem):
            plans += search.frontier(problem, control, lambda _: _RISK_BETWEEN_PLANS)[0]
            control.check()
    except (StoppedError, KeyboardInterrupt) as stop:
        reason = control.acknowledge(stop)
    return _undominated(problem, plans), reason


def _undominated(problem: Problem, plans: list[Plan]) -> list[Plan]:
    """Return, by rising time, each plan whose estimate is below those of all quicker plans."""
    replays = (replay(replace(problem, communication=1.0), plan) for plan in plans)
    figures = sorted((each.time, each.estimate, index) for index, each in enumerate(replays))
    kept, least = [], math.inf
    for _, chance, index in figures:
        if chance < least - TOLERANCE:
            kept.append(plans[index])
            least = chance
    return kept


def _start_without_actions(problem: Problem, control: RunControl, incumbent: Incumbent) -> None:
    """Give the incumbent the best plan with no action. That plan's bound does not hold here."""
    allowed = control.within(control.seconds_left / 4, quiet=True)
    unaided = Incumbent(problem, allowed, incumbent.work_left / 4)
    try:
        search_alone(problem, allowed, unaided)
    except StoppedError:
        control.check()
    finally:
        incumbent.update(unaided.plan)
        incumbent.add_counts(unaided.stats)
