"""Bounds from shortest paths, which hold for plans of any length."""

import math

import numpy as np

from sidestep.model.plan import UNDER_WAY, Plan, Route, starting_at
from sidestep.model.problem import Floats
from sidestep.solvers.mip.constraints import compressed
from sidestep.solvers.mip.instance import Instance
from sidestep.solvers.mip.risks import SensorSet, sensor_sets_of, tolerable
from sidestep.solvers.mip.rules import Rule

ARCS_TO_FLOOD = 3_000_000
"""The arcs that `lasting_risk` may search in one round before it merges its sets of sensors."""


def least_time(instance: Instance, max_risk: float) -> float:
    """Returns the least time to the end over the arcs whose best case is within `max_risk`."""
    return _to_end(instance, instance.graph.steps_on(tolerable(_best_case(instance), max_risk)))


def least_risk(instance: Instance) -> float:
    """Returns the least risk of reaching the end if every look had its best case."""
    return _to_end(instance, _best_case(instance))


def lasting_risk(instance: Instance, max_risk: float) -> float:
    """Returns a lower bound on the risk, as if knockouts never ended and confusion always held.

    LASTING_EFFECTS: take a plan's knockouts in order of time. Until its last arc, the route to each
    one is helped only by those before it. So, by induction, the sensors that the first k disable
    lie within one of the sets that the loop has after k rounds. Keeping only the largest sets, or
    merging them, cannot raise the bound.
    """
    if Rule.LASTING_EFFECTS not in instance.rules:
        return 0.0
    most_sets = max(min(ARCS_TO_FLOOD // (len(instance.graph.heads) + 1), 500), 1)
    sets, knockouts = {SensorSet()}, 0
    while knockouts < instance.resources.most_actions:
        grown = {
            off | disabled for off in sets for disabled in _sets_in_reach(instance, off, max_risk)
        }
        if len(grown) > most_sets:
            grown = {SensorSet().union(*grown)}
        grown = {off for off in grown if not any(off < other for other in grown)}
        if grown == sets:
            break
        sets, knockouts = grown, knockouts + 1
    risks = (instance.arc_risks("runner", _row_risks(instance, off)) for off in sets)
    return min(_to_end(instance, arc_risks) for arc_risks in risks)


def longest_plan(instance: Instance) -> float:
    """Returns a length that some best plan does not exceed, unless `arrive_at` is set.

    CYCLE_CUT: while no effect, cooldown or dwell is running, the state is only where everyone is.
    If a state repeats, the steps in between can be cut out without adding risk. The steps after the
    last timely look are left alone, so that no look becomes timely.

    The number of a team's states is the product of its agents' numbers. There is a far smaller
    limit if every arc takes one step and every node can be waited on. Each agent can then go to the
    safest node that it visits in a quiet interval, wait there, and go on, all within twice the
    number of nodes. That fails with slow arcs, where the safest place may be under way, and with a
    task, which a wait on the target would advance.

    Where sensors change, the time on the clock is part of the state. A cut then takes out whole
    periods, so every later look meets the same poses. The smaller limit for a team does not hold.
    """
    if Rule.CYCLE_CUT not in instance.rules:
        return math.inf
    if not instance.has_helpers:
        return _length_with_quiet(instance, _states(instance) * instance.period)
    if not (instance.graph.has_slow_arcs or instance.problem.task or instance.schedule):
        return _length_with_quiet(instance, 2 * _states(instance))
    places = (_states(instance) + 1) ** len(instance.origins)
    return _length_with_quiet(instance, places * instance.period)


def furthest_horizon(instance: Instance) -> float:
    """Returns the horizon at which to give up when `longest_plan` is huge. It proves nothing."""
    if instance.schedule and instance.has_helpers:
        return _length_with_quiet(instance, _states(instance) + 2 * instance.period)
    return _length_with_quiet(instance, 2 * _states(instance) * instance.period)


def safest_path(instance: Instance) -> Plan:
    """Returns the safest route with no actions, as a first plan. It may break the goal's limits."""
    graph = instance.graph
    risks = instance.arc_risks("runner", instance.risk_table.unaided)
    nodes = graph.cheapest_path(instance.all_origins, risks + 1e-12 * graph.times)
    if not nodes:
        return ()
    agent = next(agent for agent, origins in instance.origins.items() if nodes[0] in origins)
    path = [node if node == UNDER_WAY else int(graph.vertex[node]) for node in nodes]
    start_time = instance.start_times[0] if instance.schedule else None
    return starting_at((Route.from_path(instance.problem, agent, path),), start_time)


def _best_case(instance: Instance) -> Floats:
    """Returns a lower bound on the risk of each arc to a runner.

    BEST_CASE: each look gets the best help that it could have, and the helpers' risk is left out.
    """
    risks = instance.risk_table.best_case
    applies = Rule.BEST_CASE in instance.rules
    return instance.arc_risks("runner", risks if applies else np.zeros_like(risks))


def _states(instance: Instance) -> int:
    """Returns the number of places in which an agent can be, including those under way."""
    return instance.graph.count + int((instance.graph.times - 1).sum())


def _length_with_quiet(instance: Instance, steps: float) -> float:
    quiet = min(steps, 1e99)  # a whole number may be too large for a float
    return compressed.steps_needed(instance, quiet_interval=quiet) + instance.problem.response


def _to_end(instance: Instance, costs: Floats) -> float:
    if not instance.origins:
        return math.inf
    return float(instance.graph.cost_from(instance.all_origins, costs)[instance.graph.end])


def _row_risks(instance: Instance, off: SensorSet) -> Floats:
    flags = np.zeros(instance.problem.sensor_count, bool)
    flags[list(off)] = True
    return instance.risk_table.with_off(flags, confused=True)


def _sets_in_reach(instance: Instance, off: SensorSet, max_risk: float) -> set[SensorSet]:
    """Returns the sets of sensors that one more knockout could disable, once those in `off` are.

    A knockout protects the step on which it is taken, so the last arc is given its best case.
    """
    graph, knockout_sets = instance.graph, {SensorSet()}
    before = graph.steps_on(tolerable(graph.arc_risks(_row_risks(instance, off)), max_risk))
    last = graph.steps_on(tolerable(graph.arc_risks(instance.risk_table.best_case), max_risk))
    for agent, origins in instance.origins.items():
        if knockout := instance.resources.agents[agent].knockout:
            reached = graph.vertex[np.isfinite(graph.cost_with_last_arc(origins, before, last))]
            sensors_of = sensor_sets_of(knockout.reach)
            knockout_sets.update(sensors_of[i] for i in np.unique(knockout.reach.class_of[reached]))
    return knockout_sets
