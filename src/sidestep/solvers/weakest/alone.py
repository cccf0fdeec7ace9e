"""The exact search for the weakest route of one agent that takes no action."""

from collections.abc import Iterator
from dataclasses import replace

from sidestep.model.plan import Plan, Route
from sidestep.model.problem import TOLERANCE, Floats, Problem
from sidestep.solvers.outcome import OUT_OF_WORK
from sidestep.solvers.weakest.approach import approach_of
from sidestep.solvers.weakest.backward import BackwardSearch, network_of
from sidestep.solvers.weakest.incumbent import Incumbent
from sidestep.solvers.weakest.timed import search_by_the_clock, trade_offs_by_the_clock
from sidestep.support.run_control import RunControl, StoppedError

_WORK_A_LABEL = 30


def search_alone(problem: Problem, control: RunControl, incumbent: Incumbent) -> None:
    """Give the incumbent the best plan with no action, if there is one that beats it.

    A floor on PED and a time of arrival make the search far larger, so it is first run with no
    floor and with that time as a deadline. Every plan is a plan of this relaxation. So its best
    plan gives a bound, and is the answer if it keeps the floor and can fill its time at no cost.
    """
    if _ends_at_once(problem) and problem.arrive_at:
        return
    if problem.clock:
        search_by_the_clock(problem, control, incumbent)
        return
    network = network_of(problem, control)
    approach = approach_of(problem, network.hazards, control, timed=problem.last_step is not None)

    def search(goal: Problem, best: Incumbent, greedy: bool = False) -> None:
        limit = best.least + TOLERANCE
        backward = BackwardSearch(
            goal, network, approach, control, max_chance=limit, only_least=True, greedy=greedy
        )
        try:
            for plan in backward.routes():
                if plan and best.update(plan) and best is not incumbent:
                    incumbent.update(_padded(problem, plan, network.hazards.on_vertex))
                if plan and greedy:
                    return
                if not (plan or greedy):
                    incumbent.prove(min(backward.bound, best.least))
                    incumbent.report()
                    if _WORK_A_LABEL * len(backward.labels) > incumbent.work_left:
                        raise StoppedError(OUT_OF_WORK)
        finally:
            labels = len(backward.labels)
            incumbent.add_counts({"labels": labels, "work": _WORK_A_LABEL * labels})

    relaxed, best = problem, incumbent
    if problem.min_ped or problem.arrive_at is not None:
        relaxed = replace(problem, min_ped=0.0, arrive_at=None, deadline=problem.last_step)
        best = Incumbent(relaxed, control)
        best.update(incumbent.plan)
    search(relaxed, best, greedy=True)
    search(relaxed, best)
    if best is incumbent or best.plan is None:
        return
    is_as_quick = incumbent.time == best.time or problem.arrive_at is not None
    if not (is_as_quick and incumbent.chance <= best.least + TOLERANCE):
        incumbent.prove(best.least)
        search(problem, incumbent)


def trade_offs_alone(problem: Problem, control: RunControl) -> Iterator[Plan]:
    """Yield a plan with no action for each Pareto-optimal time and estimate, the slowest first.

    The problem must have no `arrive_at`. Plans whose estimates tie may be yielded too.
    """
    if problem.clock:
        return trade_offs_by_the_clock(problem, control)
    network = network_of(problem, control)
    approach = approach_of(problem, network.hazards, control, timed=True)
    return filter(None, BackwardSearch(problem, network, approach, control).routes())


def _ends_at_once(problem: Problem) -> bool:
    """Return whether some agent completes the mission at step 0, whatever the others do."""
    is_there = (problem.target,) in (agent.starts for agent in problem.agents)
    is_all = problem.destination == problem.target and problem.task == 0
    return is_there and is_all and not problem.single_agent


def _padded(problem: Problem, plan: Plan, risks: Floats) -> Plan:
    """Return a plan that fills the time until `arrive_at` by waiting on its safest vertex."""
    (route,), spare = plan, (problem.arrive_at or 0) - plan[0].end
    if spare <= 0 or not route.moves:
        return plan
    first = int(risks[route.columns.tails].argmin())
    later = (
        move._replace(departure=move.departure + spare, arrival=move.arrival + spare)
        for move in route.moves[first:]
    )
    return (Route(route.agent, route.start, (*route.moves[:first], *later), route.end + spare),)
