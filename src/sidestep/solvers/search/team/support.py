"""A runner's duties, and the help that it may count on, as arrays for the relaxed search."""

import math
from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np

from sidestep.model.plan import ActionType
from sidestep.model.problem import Ability, ConfusionAbility, Flags, Ints, KnockoutAbility, Problem
from sidestep.solvers.search.core.heap import Records
from sidestep.solvers.search.core.labels import FOREVER
from sidestep.solvers.search.core.params import SearchParams
from sidestep.solvers.search.core.risk import RiskModel, level_of
from sidestep.solvers.search.core.rules import Rule
from sidestep.solvers.search.core.search_graph import NO_DEADLINE
from sidestep.solvers.search.team.class_sets import class_members, flags_of
from sidestep.solvers.search.team.commitments import Commitment, Commitments
from sidestep.solvers.search.team.helpers import ability_of
from sidestep.support.numba.compiling import compiled, inner

UNCOMMITTED = -1


DUTY = np.dtype([("is_confusion", "?"), ("earliest", "i4"), ("latest", "i4")], align=True)
"""One of the runner's own commitments."""

SOURCE = np.dtype(
    [
        ("cost", "f8"),
        ("duration", "i4"),
        ("pause", "i4"),  # the least steps from one use to the next
        ("closes", "i4"),  # the last step at which any window that closes is of use
        ("level", "i4"),  # of a confusion; -1 for a knockout
        ("commitment", "i4"),
    ],
    align=True,
)
"""A source of help: one helper's ability, or that of several helpers that are alike."""

LISTED_WINDOW = np.dtype(
    [
        ("risk", "f8"),
        ("agent", "i4"),
        ("knockout_class", "i4"),
        ("earliest", "i4"),
        ("latest", "i4"),
        ("dominated_at", "i4"),  # from this step on, another window does all that this one does
        ("source", "i4"),
        ("first_sensor", "i4"),
        ("end_sensor", "i4"),
    ]
)
"""A support window, with the sensors that it disables."""


class Help(NamedTuple):
    """The actions of one kind that a helper is assumed able to take, in its support windows."""

    action: Commitment
    windows: Records
    commitment: int = UNCOMMITTED
    only_once: bool = False

    @property
    def least_risk(self) -> float:
        return float(self.windows["risk"].min())

    def ability(self, problem: Problem) -> Ability:
        return ability_of(problem, self.action.agent, self.action.type)


class RelaxedProblem(NamedTuple):
    """A runner whose plan begins with some commitments, and the help that it may count on."""

    runner: int
    helps: tuple[Help, ...]
    money: float  # beyond what the commitments cost; -1 if the plan holds nothing else
    commitments: Commitments = ()
    helper_risk: float = 0.0  # the least risk that helpers run to keep the commitments
    # The actions that the runner may not add to its commitments.
    barred: tuple[ActionType, ...] = ()
    # If given, the help for the first action after the commitments, which no other action can aid.
    unaided_helps: tuple[Help, ...] = ()
    is_heuristic: bool = False  # it is solved only for a good plan, and not for a bound


class Support(NamedTuple):
    """A runner's duties and support windows, with an index of the windows by sensor."""

    duties: Annotated[Records, DUTY]
    duty_classes: Annotated[Flags, 2]  # [duty, knockout class]
    sources: Annotated[Records, SOURCE]
    windows: Annotated[Records, LISTED_WINDOW]
    sensors: Ints
    by_sensor: Ints  # support windows, grouped by a sensor that they disable; confusions come last
    by_sensor_starts: Ints
    cheapest_source: float


def support_of(
    problem: Problem,
    model: RiskModel,
    duties: Sequence[Commitment],
    helps: Sequence[Help],
    params: SearchParams,
) -> Support:
    """Return the arrays for a runner's duties and the help that it may count on."""
    pools: dict[object, list[Help]] = {}
    for help in helps:
        pools.setdefault(_pool_of(problem, help), []).append(help)
    sources = np.zeros(len(pools), SOURCE)
    parts, sensors = [np.empty(0, LISTED_WINDOW)], [np.empty(0, np.int32)]
    for number, (source, pool) in enumerate(zip(sources, pools.values(), strict=True)):
        ability, is_paid = pool[0].ability(problem), pool[0].commitment >= 0
        source["cost"], source["duration"] = 0 if is_paid else ability.cost, ability.duration
        source["pause"], source["commitment"] = _pause(problem, pool[0]), pool[0].commitment
        source["level"] = (
            level_of(model, ability.factor) if isinstance(ability, ConfusionAbility) else -1
        )
        windows = _listed(np.concatenate([help.windows for help in pool]), number)
        closing = windows["latest"][windows["latest"] < NO_DEADLINE]
        source["closes"] = closing.max() + ability.duration if len(closing) else -1
        if isinstance(ability, KnockoutAbility):
            owners, disabled = class_members(ability.reach, windows["knockout_class"])
        else:
            owners = np.arange(len(windows), dtype=np.int32)
            disabled = np.full_like(owners, problem.sensor_count)
        ends = np.searchsorted(owners, np.arange(len(windows) + 1)) + sum(map(len, sensors))
        windows["first_sensor"], windows["end_sensor"] = ends[:-1], ends[1:]
        parts.append(windows)
        sensors.append(disabled.astype(np.int32))
    windows, disabled = np.concatenate(parts), np.concatenate(sensors)
    support = Support(
        duties=np.array([(d.type == "confusion", d.earliest, d.latest) for d in duties], DUTY),
        duty_classes=_duty_classes(problem, duties),
        sources=sources,
        windows=windows,
        sensors=disabled,
        by_sensor=np.empty(0, np.int32),
        by_sensor_starts=np.empty(0, np.int32),
        cheapest_source=float(sources["cost"][sources["commitment"] < 0].min(initial=math.inf)),
    )
    support = _indexed(support, problem.sensor_count)
    if params.uses(Rule.DOMINATED_WINDOW):
        _mark_dominated(support, params.most_window_comparisons)
    return _indexed(support, problem.sensor_count)


def _pause(problem: Problem, help: Help) -> int:
    """Return the fewest steps between two uses of a help.

    This is less than the cooldown, because the relaxed search takes up an action when it is first
    needed, which may be as much as its duration after the real action.
    """
    ability = help.ability(problem)
    if help.only_once or help.commitment >= 0:
        return FOREVER
    return 0 if help.action.stand_ins else max(ability.cooldown + 1 - ability.duration, 0)


def _pool_of(problem: Problem, help: Help) -> object:
    """Return a key that is equal for helps that can share a source. Those never have to pause."""
    ability = help.ability(problem)
    if _pause(problem, help):
        return id(help)
    effect = id(ability.reach) if isinstance(ability, KnockoutAbility) else vars(ability)["factor"]
    return help.action.type, ability.cost, ability.duration, effect


def _listed(windows: Records, source: int) -> Records:
    listed = np.zeros(len(windows), LISTED_WINDOW)
    windows = windows[np.argsort(windows["earliest"], kind="stable")]
    for field in windows.dtype.names or ():
        listed[field] = windows[field]
    listed["source"], listed["dominated_at"] = source, FOREVER
    return listed


def _duty_classes(problem: Problem, duties: Sequence[Commitment]) -> Flags:
    knockout = problem.agents[duties[0].agent].knockout if duties else None
    if knockout is None:
        return np.zeros((len(duties), 0), np.bool_)
    return np.array([flags_of(duty.classes, knockout.reach) for duty in duties])


def _indexed(support: Support, sensor_count: int) -> Support:
    windows = support.windows
    sizes = windows["end_sensor"] - windows["first_sensor"]
    owners = np.repeat(np.arange(len(windows), dtype=np.int32), sizes)
    cells = np.flatnonzero((windows["earliest"] < windows["dominated_at"])[owners])
    cells = cells[np.argsort(support.sensors[cells], kind="stable")]
    starts = np.searchsorted(support.sensors[cells], np.arange(sensor_count + 2))
    return support._replace(by_sensor=owners[cells], by_sensor_starts=starts.astype(np.int32))


@compiled(allocates=False)
def _mark_dominated(support: Support, most_comparisons: int) -> None:
    """Mark the step from which each support window is dominated by another.

    Rule DOMINATED_WINDOW: take another window from the same source that disables all the same
    sensors, stays open as long and has no more risk. Once it is open, it can always be used
    instead. Of equal windows the first is kept. If there are too many to compare, the last ones
    stay unmarked.
    """
    windows, starts, work = support.windows, support.by_sensor_starts, 0
    for index, window in enumerate(windows):
        mine = support.sensors[window.first_sensor : window.end_sensor]
        work += (starts[mine[0] + 1] - starts[mine[0]]) * len(mine)
        if work > most_comparisons:
            return
        for i in range(starts[mine[0]], starts[mine[0] + 1]):
            other = windows[support.by_sensor[i]]
            if other.source != window.source or other.earliest >= window.dominated_at:
                continue
            theirs = support.sensors[other.first_sensor : other.end_sensor]
            is_equal = (len(theirs), other.latest, other.risk) == (
                len(mine),
                window.latest,
                window.risk,
            )
            if is_equal and support.by_sensor[i] >= index:
                continue
            if (
                other.latest >= window.latest
                and other.risk <= window.risk
                and _includes(theirs, mine)
            ):
                window.dominated_at = other.earliest


@inner
def _includes(many: Ints, some: Ints) -> bool:
    """Return whether `many` holds all of `some`. Both must be in rising order."""
    found = 0
    for sensor in many:
        found += found < len(some) and sensor == some[found]
    return found == len(some)
