"""The shortest-path reductions, which choose the positions and arcs that get a variable."""

import math

import numpy as np

from sidestep.solvers.mip.helpers import helper_windows
from sidestep.solvers.mip.instance import Instance, Subproblem
from sidestep.solvers.mip.risks import tolerable
from sidestep.solvers.mip.rules import Rule
from sidestep.solvers.mip.windows import Window, arc_steps, tolerable_arcs, window


def reduce(instance: Instance, subproblem: Subproblem) -> list[Window]:
    """Some best plan, if there is any, keeps within these windows."""
    runners = [_runner(instance, subproblem, agent) for agent in instance.origins]
    helped = instance.has_helpers and subproblem.helpers != "none"
    helpers = helper_windows(instance, subproblem, runners) if helped else []
    if subproblem.printed:
        return [_either(instance, runner, helpers) for runner in runners]
    return [kept for kept in runners + helpers if kept.size]


def _runner(instance: Instance, subproblem: Subproblem, agent: int) -> Window:
    """Reached in time, with the end still in reach.

    RISK_CORRIDOR: a runner's route through an arc runs at least the best-case risk of the safest
    way from a start, along that arc, to the end.
    """
    graph, origins = instance.graph, instance.origins[agent]
    risks = instance.arc_risks("runner", instance.risk_table.best_case)
    arcs = tolerable_arcs(instance, subproblem, risks)
    limited = math.isfinite(subproblem.max_risk) and not subproblem.printed
    if limited and Rule.RISK_CORRIDOR in instance.rules:
        before, after = graph.cost_from(origins, risks), graph.cost_to_end(risks)
        arcs &= tolerable(before[graph.tails] + risks + after[graph.heads], subproblem.max_risk)
    steps = arc_steps(instance, subproblem, arcs)
    first, last = graph.cost_from(origins, steps), subproblem.last - graph.cost_to_end(steps)
    return window(
        instance, subproblem, agent=agent, role="runner", arcs=arcs, first=first, last=last
    )


def _either(instance: Instance, runner: Window, helpers: list[Window]) -> Window:
    """Both roles in one. An agent of no use in either still stands on its start at time 0."""
    roles = [runner, *(helper for helper in helpers if helper.agent == runner.agent)]
    first = np.min([role.first for role in roles], axis=0)
    last = np.max([role.last for role in roles], axis=0)
    origins = instance.origins[runner.agent]
    first[origins], last[origins] = 0, np.maximum(last[origins], 0)
    return runner._replace(role="either", first=first, last=last)
