"""What shortest paths alone say of every plan, however long."""

import math

import numpy as np

from sidestep.model.plan import Plan, Route
from sidestep.model.problem import Floats
from sidestep.solvers.mip.hazards import Aids
from sidestep.solvers.mip.means import zones_of
from sidestep.solvers.mip.reductions import bearable
from sidestep.solvers.mip.setting import Setting

EDGES_TO_FLOOD = 3_000_000
"""How much work `lasting_risk` may spend per knockout on telling sets of sensors apart."""


def least_time(setting: Setting, max_risk: float) -> float:
    return _to_end(setting, np.where(bearable(setting.least, max_risk), 1, np.inf))


def least_risk(setting: Setting) -> float:
    """As if each vertex had the best help that it could have."""
    return _to_end(setting, setting.least)


def lasting_risk(setting: Setting, max_risk: float) -> float:
    """As if effects never ended, though each knockout must be paid for and walked to."""
    most_sets = max(min(EDGES_TO_FLOOD // (len(setting.places.heads) + 1), 500), 1)
    sets, knockouts = {Aids()}, 0
    while knockouts < setting.means.most_actions:
        grown = {off | zone for off in sets for zone in _zones_in_reach(setting, off, max_risk)}
        if len(grown) > most_sets:
            grown = {Aids().union(*grown)}
        grown = {off for off in grown if not any(off < other for other in grown)}
        if grown == sets:
            break
        sets, knockouts = grown, knockouts + 1
    return min(_to_end(setting, _risks(setting, off)) for off in sets)


def longest_time(setting: Setting) -> float:
    """How far to look when no proven limit is in reach: room to wait at every step."""
    abilities = setting.means.abilities
    pause = max((max(ability.cooldown, ability.dwell) for ability in abilities), default=0)
    return (least_time(setting, setting.problem.max_risk) + 2) * (pause + 3)


def stroll(setting: Setting) -> Plan:
    """The safest walk with no actions, as a first plan to beat; it may break the goal's limits."""
    places = setting.places
    walk = places.cheapest_walk(setting.origins, setting.plain + 1e-12)
    if not walk:
        return ()
    agent = setting.team[setting.origins.index(walk[0])]
    return (Route(agent, tuple(places.vertex[walk].tolist())),)


def _to_end(setting: Setting, tolls: Floats) -> float:
    if not setting.team:
        return math.inf
    return float(setting.places.cost_from(setting.origins, tolls)[setting.places.end])


def _risks(setting: Setting, off: Aids) -> Floats:
    flags = np.zeros(setting.problem.sensor_count, bool)
    flags[list(off)] = True
    return setting.hazards.with_off(flags, confused=True)[setting.places.vertex]


def _zones_in_reach(setting: Setting, off: Aids, max_risk: float) -> set[Aids]:
    """A knockout protects the step on which it is taken, so that step may be onto bad ground."""
    places, zones = setting.places, {Aids()}
    tolls = np.where(bearable(setting.least, max_risk), 1, np.inf)
    leavable = bearable(_risks(setting, off), max_risk)
    leavable[setting.origins] = True
    for agent, origin in zip(setting.team, setting.origins, strict=True):
        if knockout := setting.means.agents[agent].knockout:
            reached = places.vertex[np.isfinite(places.cost_from([origin], tolls, leavable))]
            sensors_of = zones_of(knockout.reach)
            zones.update(sensors_of[zone] for zone in np.unique(knockout.reach.zone_of[reached]))
    return zones
