"""What shortest paths alone say of every plan, however long."""

import math

import numpy as np

from sidestep.model.plan import UNDER_WAY, Plan, Route
from sidestep.model.problem import Floats
from sidestep.solvers.mip import compressed
from sidestep.solvers.mip.instance import Instance
from sidestep.solvers.mip.resources import SensorSet, zones_of
from sidestep.solvers.mip.risks import tolerable
from sidestep.solvers.mip.rules import Rule

ARCS_TO_FLOOD = 3_000_000
"""How much work `lasting_risk` may spend per knockout on telling sets of sensors apart."""


def least_time(instance: Instance, max_risk: float) -> float:
    """The quickest way over the arcs whose best case is within `max_risk`."""
    return _to_end(instance, instance.graph.steps_on(tolerable(_best_case(instance), max_risk)))


def least_risk(instance: Instance) -> float:
    return _to_end(instance, _best_case(instance))


def lasting_risk(instance: Instance, max_risk: float) -> float:
    """LASTING_EFFECTS: the least risk if effects never ended and confusion were always in force.

    Take a plan's knockouts in order of time. The way to each has no help but from those before it,
    until its last arc. So by induction, what the first k disable lies within one of the sets after
    k rounds. Merging sets, or keeping only the largest, can only lower the bound.
    """
    if Rule.LASTING_EFFECTS not in instance.rules:
        return 0.0
    most_sets = max(min(ARCS_TO_FLOOD // (len(instance.graph.heads) + 1), 500), 1)
    sets, knockouts = {SensorSet()}, 0
    while knockouts < instance.resources.most_actions:
        grown = {off | zone for off in sets for zone in _zones_in_reach(instance, off, max_risk)}
        if len(grown) > most_sets:
            grown = {SensorSet().union(*grown)}
        grown = {off for off in grown if not any(off < other for other in grown)}
        if grown == sets:
            break
        sets, knockouts = grown, knockouts + 1
    risks = (instance.arc_risks("runner", _row_risks(instance, off)) for off in sets)
    return min(_to_end(instance, arc_risks) for arc_risks in risks)


def longest_plan(instance: Instance) -> float:
    """CYCLE_CUT: with no `arrive_at`, some best plan is no longer than this.

    While no effect, cooldown or dwell runs, all that matters is where everyone is. If that repeats,
    the steps between can be cut without adding risk. The steps after the last timely look are left
    alone, so that no look becomes timely.

    A team has as many states as the product of its agents'. But if every arc takes one step and any
    node can be waited on, each agent can go to the safest node of its stretch, wait there, and go
    on, within twice the number of nodes. With slow arcs the safest place may be under way, and a
    wait on the target uses up a task.
    """
    if Rule.CYCLE_CUT not in instance.rules:
        return math.inf
    if not instance.has_helpers:
        return _with_stretches_of(instance, _states(instance))
    if not instance.graph.has_slow_arcs and not instance.problem.task:
        return _with_stretches_of(instance, 2 * _states(instance))
    return _with_stretches_of(instance, min((_states(instance) + 1) ** len(instance.origins), 1e99))


def furthest_horizon(instance: Instance) -> float:
    """How far to look when `longest_plan` is astronomical. It proves nothing."""
    return _with_stretches_of(instance, 2 * _states(instance))


def safest_path(instance: Instance) -> Plan:
    """The safest route with no actions, as a first plan to beat; it may break the goal's limits."""
    graph = instance.graph
    risks = instance.arc_risks("runner", instance.risk_table.unaided)
    nodes = graph.cheapest_path(instance.all_origins, risks + 1e-12 * graph.times)
    if not nodes:
        return ()
    agent = next(agent for agent, origins in instance.origins.items() if nodes[0] in origins)
    path = [node if node == UNDER_WAY else int(graph.vertex[node]) for node in nodes]
    return (Route.from_path(instance.problem, agent, path),)


def _best_case(instance: Instance) -> Floats:
    """BEST_CASE: give each look the best help that it could have, and forget the helpers' risk."""
    risks = instance.risk_table.best_case
    applies = Rule.BEST_CASE in instance.rules
    return instance.arc_risks("runner", risks if applies else np.zeros_like(risks))


def _states(instance: Instance) -> int:
    """In how many places an agent can be, those under way included."""
    return instance.graph.count + int((instance.graph.times - 1).sum())


def _with_stretches_of(instance: Instance, steps: float) -> float:
    return compressed.steps_needed(instance, quiet_stretch=steps) + instance.problem.response


def _to_end(instance: Instance, costs: Floats) -> float:
    if not instance.origins:
        return math.inf
    return float(instance.graph.cost_from(instance.all_origins, costs)[instance.graph.end])


def _row_risks(instance: Instance, off: SensorSet) -> Floats:
    flags = np.zeros(instance.problem.sensor_count, bool)
    flags[list(off)] = True
    return instance.risk_table.with_off(flags, confused=True)


def _zones_in_reach(instance: Instance, off: SensorSet, max_risk: float) -> set[SensorSet]:
    """A knockout protects the step on which it is taken, so that step may be onto bad ground."""
    graph, zones = instance.graph, {SensorSet()}
    before = graph.steps_on(tolerable(graph.arc_risks(_row_risks(instance, off)), max_risk))
    last = graph.steps_on(tolerable(graph.arc_risks(instance.risk_table.best_case), max_risk))
    for agent, origins in instance.origins.items():
        if knockout := instance.resources.agents[agent].knockout:
            reached = graph.vertex[np.isfinite(graph.cost_with_last_arc(origins, before, last))]
            sensors_of = zones_of(knockout.reach)
            zones.update(sensors_of[zone] for zone in np.unique(knockout.reach.class_of[reached]))
    return zones
