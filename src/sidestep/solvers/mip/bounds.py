"""What shortest paths alone say of every plan, however long."""

import math

import numpy as np

from sidestep.model.plan import Plan, Route
from sidestep.model.problem import Floats
from sidestep.solvers.mip.instance import Instance
from sidestep.solvers.mip.reductions import tolerable
from sidestep.solvers.mip.resources import zones_of
from sidestep.solvers.mip.risks import SensorSet

EDGES_TO_FLOOD = 3_000_000
"""How much work `lasting_risk` may spend per knockout on telling sets of sensors apart."""


def least_time(instance: Instance, max_risk: float) -> float:
    return _to_end(instance, np.where(tolerable(instance.best_case, max_risk), 1, np.inf))


def least_risk(instance: Instance) -> float:
    """As if each vertex had the best help that it could have."""
    return _to_end(instance, instance.best_case)


def lasting_risk(instance: Instance, max_risk: float) -> float:
    """As if effects never ended, though each knockout must be paid for and walked to."""
    most_sets = max(min(EDGES_TO_FLOOD // (len(instance.graph.heads) + 1), 500), 1)
    sets, knockouts = {SensorSet()}, 0
    while knockouts < instance.resources.most_actions:
        grown = {off | zone for off in sets for zone in _zones_in_reach(instance, off, max_risk)}
        if len(grown) > most_sets:
            grown = {SensorSet().union(*grown)}
        grown = {off for off in grown if not any(off < other for other in grown)}
        if grown == sets:
            break
        sets, knockouts = grown, knockouts + 1
    return min(_to_end(instance, _risks(instance, off)) for off in sets)


def longest_time(instance: Instance) -> float:
    """How far to look when no proven limit is in reach: room to wait at every step."""
    abilities = instance.resources.abilities
    pause = max((max(ability.cooldown, ability.dwell) for ability in abilities), default=0)
    return (least_time(instance, instance.problem.max_risk) + 2) * (pause + 3)


def safest_path(instance: Instance) -> Plan:
    """The safest walk with no actions, as a first plan to beat; it may break the goal's limits."""
    graph = instance.graph
    walk = graph.cheapest_walk(instance.origins, instance.unaided + 1e-12)
    if not walk:
        return ()
    agent = instance.team[instance.origins.index(walk[0])]
    return (Route(agent, tuple(graph.vertex[walk].tolist())),)


def _to_end(instance: Instance, costs: Floats) -> float:
    if not instance.team:
        return math.inf
    return float(instance.graph.cost_from(instance.origins, costs)[instance.graph.end])


def _risks(instance: Instance, off: SensorSet) -> Floats:
    flags = np.zeros(instance.problem.sensor_count, bool)
    flags[list(off)] = True
    return instance.risk_table.with_off(flags, confused=True)[instance.graph.vertex]


def _zones_in_reach(instance: Instance, off: SensorSet, max_risk: float) -> set[SensorSet]:
    """A knockout protects the step on which it is taken, so that step may be onto bad ground."""
    graph, zones = instance.graph, {SensorSet()}
    costs = np.where(tolerable(instance.best_case, max_risk), 1, np.inf)
    leavable = tolerable(_risks(instance, off), max_risk)
    leavable[instance.origins] = True
    for agent, origin in zip(instance.team, instance.origins, strict=True):
        if knockout := instance.resources.agents[agent].knockout:
            reached = graph.vertex[np.isfinite(graph.cost_from([origin], costs, leavable))]
            sensors_of = zones_of(knockout.reach)
            zones.update(sensors_of[zone] for zone in np.unique(knockout.reach.zone_of[reached]))
    return zones
