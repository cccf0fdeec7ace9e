"""What a runner is bound to do and may count on in a relaxed search, as arrays."""

import math
from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np

from sidestep.model.problem import Ability, ConfusionAbility, Flags, Ints, KnockoutAbility, Problem
from sidestep.solvers.search.core.heap import Records
from sidestep.solvers.search.core.risk import RiskModel, level_of
from sidestep.solvers.search.core.rules import Rule, is_on
from sidestep.solvers.search.core.search_graph import NO_DEADLINE
from sidestep.solvers.search.core.store import FOREVER
from sidestep.solvers.search.team.commitments import Commitment
from sidestep.solvers.search.team.helpers import ability_of
from sidestep.solvers.search.team.zones import flags_of, zone_members
from sidestep.support.numba.compiling import compiled, inner

UNCOMMITTED = -1

_MOST_COMPARISONS = 50_000_000

DUTY = np.dtype([("is_confusion", "?"), ("earliest", "i4"), ("latest", "i4")], align=True)
"""One of the runner's own commitments."""

SOURCE = np.dtype(
    [
        ("cost", "f8"),
        ("duration", "i4"),
        ("pause", "i4"),  # the least steps from one use to the next
        ("closes", "i4"),  # the last step at which an offer that does not stay open is of use
        ("level", "i4"),  # of a confusion; -1 for a knockout
        ("commitment", "i4"),
    ],
    align=True,
)
"""One helper's ability, or that of several helpers that are alike."""

LISTED = np.dtype(
    [
        ("risk", "f8"),
        ("agent", "i4"),
        ("zone", "i4"),
        ("earliest", "i4"),
        ("latest", "i4"),
        ("outdone_at", "i4"),  # from this step on, another offer does all that this one does
        ("source", "i4"),
        ("first_sensor", "i4"),
        ("end_sensor", "i4"),
    ]
)
"""An offer, with the sensors that it disables."""


class Help(NamedTuple):
    """The actions of one kind that a helper is taken to be able to take, without being routed."""

    action: Commitment
    offers: Records
    commitment: int = UNCOMMITTED
    only_once: bool = False

    @property
    def least_risk(self) -> float:
        return float(self.offers["risk"].min())

    def ability(self, problem: Problem) -> Ability:
        return ability_of(problem, self.action.agent, self.action.type)


class Support(NamedTuple):
    duties: Annotated[Records, DUTY]
    duty_zones: Annotated[Flags, 2]  # [duty, zone]
    sources: Annotated[Records, SOURCE]
    offers: Annotated[Records, LISTED]
    sensors: Ints
    by_sensor: Ints  # offers, grouped by a sensor that they disable; confusions come last
    by_sensor_starts: Ints
    cheapest_source: float


def support_of(
    problem: Problem, model: RiskModel, duties: Sequence[Commitment], helps: Sequence[Help]
) -> Support:
    pools: dict[object, list[Help]] = {}
    for help in helps:
        pools.setdefault(_pool_of(problem, help), []).append(help)
    sources = np.zeros(len(pools), SOURCE)
    parts, sensors = [np.empty(0, LISTED)], [np.empty(0, np.int32)]
    for number, (source, pool) in enumerate(zip(sources, pools.values(), strict=True)):
        ability, is_paid = pool[0].ability(problem), pool[0].commitment >= 0
        source["cost"], source["duration"] = 0 if is_paid else ability.cost, ability.duration
        source["pause"], source["commitment"] = _pause(problem, pool[0]), pool[0].commitment
        source["level"] = (
            level_of(model, ability.factor) if isinstance(ability, ConfusionAbility) else -1
        )
        offers = _listed(np.concatenate([help.offers for help in pool]), number)
        closing = offers["latest"][offers["latest"] < NO_DEADLINE]
        source["closes"] = closing.max() + ability.duration if len(closing) else -1
        if isinstance(ability, KnockoutAbility):
            owners, disabled = zone_members(ability.reach, offers["zone"])
        else:
            owners = np.arange(len(offers), dtype=np.int32)
            disabled = np.full_like(owners, problem.sensor_count)
        ends = np.searchsorted(owners, np.arange(len(offers) + 1)) + sum(map(len, sensors))
        offers["first_sensor"], offers["end_sensor"] = ends[:-1], ends[1:]
        parts.append(offers)
        sensors.append(disabled.astype(np.int32))
    offers, disabled = np.concatenate(parts), np.concatenate(sensors)
    support = Support(
        duties=np.array([(d.type == "confusion", d.earliest, d.latest) for d in duties], DUTY),
        duty_zones=_duty_zones(problem, duties),
        sources=sources,
        offers=offers,
        sensors=disabled,
        by_sensor=np.empty(0, np.int32),
        by_sensor_starts=np.empty(0, np.int32),
        cheapest_source=float(sources["cost"][sources["commitment"] < 0].min(initial=math.inf)),
    )
    support = _indexed(support, problem.sensor_count)
    if is_on(Rule.OUTDONE_OFFER):
        _mark_outdone(support)
    return _indexed(support, problem.sensor_count)


def _pause(problem: Problem, help: Help) -> int:
    """An offer is taken up when it is first needed: up to its duration after the real action."""
    ability = help.ability(problem)
    if help.only_once or help.commitment >= 0:
        return FOREVER
    return 0 if help.action.stand_ins else max(ability.cooldown + 1 - ability.duration, 0)


def _pool_of(problem: Problem, help: Help) -> object:
    """Helpers that never have to pause can stand in for each other."""
    ability = help.ability(problem)
    if _pause(problem, help):
        return id(help)
    effect = id(ability.reach) if isinstance(ability, KnockoutAbility) else vars(ability)["factor"]
    return help.action.type, ability.cost, ability.duration, effect


def _listed(offers: Records, source: int) -> Records:
    listed = np.zeros(len(offers), LISTED)
    offers = offers[np.argsort(offers["earliest"], kind="stable")]
    for field in offers.dtype.names or ():
        listed[field] = offers[field]
    listed["source"], listed["outdone_at"] = source, FOREVER
    return listed


def _duty_zones(problem: Problem, duties: Sequence[Commitment]) -> Flags:
    knockout = problem.agents[duties[0].agent].knockout if duties else None
    if knockout is None:
        return np.zeros((len(duties), 0), np.bool_)
    return np.array([flags_of(duty.zones, knockout.reach) for duty in duties])


def _indexed(support: Support, sensor_count: int) -> Support:
    offers = support.offers
    sizes = offers["end_sensor"] - offers["first_sensor"]
    owners = np.repeat(np.arange(len(offers), dtype=np.int32), sizes)
    cells = np.flatnonzero((offers["earliest"] < offers["outdone_at"])[owners])
    cells = cells[np.argsort(support.sensors[cells], kind="stable")]
    starts = np.searchsorted(support.sensors[cells], np.arange(sensor_count + 2))
    return support._replace(by_sensor=owners[cells], by_sensor_starts=starts.astype(np.int32))


@compiled(allocates=False)
def _mark_outdone(support: Support) -> None:
    """Rule OUTDONE_OFFER: once it is open, an offer from the same source that disables all the same
    sensors, stays open as long and has no more risk can be taken instead. Of equals the first
    stays. Where there are too many to compare, the last ones are left as they are.
    """
    offers, starts, work = support.offers, support.by_sensor_starts, 0
    for index, offer in enumerate(offers):
        mine = support.sensors[offer.first_sensor : offer.end_sensor]
        work += (starts[mine[0] + 1] - starts[mine[0]]) * len(mine)
        if work > _MOST_COMPARISONS:
            return
        for i in range(starts[mine[0]], starts[mine[0] + 1]):
            other = offers[support.by_sensor[i]]
            if other.source != offer.source or other.earliest >= offer.outdone_at:
                continue
            theirs = support.sensors[other.first_sensor : other.end_sensor]
            is_equal = (len(theirs), other.latest, other.risk) == (
                len(mine),
                offer.latest,
                offer.risk,
            )
            if is_equal and support.by_sensor[i] >= index:
                continue
            if (
                other.latest >= offer.latest
                and other.risk <= offer.risk
                and _includes(theirs, mine)
            ):
                offer.outdone_at = other.earliest


@inner
def _includes(many: Ints, some: Ints) -> bool:
    """Both are in rising order."""
    found = 0
    for sensor in many:
        found += found < len(some) and sensor == some[found]
    return found == len(some)
