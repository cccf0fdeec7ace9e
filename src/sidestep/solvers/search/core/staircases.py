"""Tables of bounds where arcs take many steps, in which each effect lasts just as long as it can.

Rule STAIRCASES: the tables solve a relaxation, as under BOUNDS, with a sweep for each distinct set
of sensors that a knockout can disable, and for each confusion. While just one action is at work,
each step has the risk that this very action leaves. While several are, and in the step of an
action, it has its best-case risk, which is no more than its real risk. An effect that ends between
two vertices is extended a little, and a cooldown is ignored. So no real route costs less than the
tables say. Without the rule, a single effect stands for all of them, and is as strong as all.

A cost to the goal is left out if no route that has it can keep within the limits. For a plan's
first action, that is judged by the least cost of getting there without any.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from sidestep.model.counting_sort import next_place, rows_for
from sidestep.model.problem import TOLERANCE, Flags, Floats, Ints, Reach
from sidestep.solvers.search.core import sweep as kernel
from sidestep.solvers.search.core.actions import Abilities
from sidestep.solvers.search.core.bounds import (
    ANY_EFFECT,
    CONFUSION,
    NO_OVERLAP,
    STAIR,
    STEPS_ALONE,
    signature_of,
)
from sidestep.solvers.search.core.buckets import new_ring, with_capacity
from sidestep.solvers.search.core.dijkstra import Costs, Dijkstra
from sidestep.solvers.search.core.heap import Records, enlarged
from sidestep.solvers.search.core.params import SearchParams
from sidestep.solvers.search.core.risk import RiskModel, Risks
from sidestep.solvers.search.core.search_graph import NO_DEADLINE, SearchGraph
from sidestep.solvers.search.core.sweep import OUTSIDE, Stage, Sweep
from sidestep.support.numba.compiling import compiled
from sidestep.support.run_control import RunControl

_NO_SENSORS = np.empty(0, np.int32)


class Opening(NamedTuple):
    """A way to start an effect, with any of a plan's actions from the `first` to the `last`.

    The action comes no sooner than step `earliest`, and only after at least this `risk`.
    """

    first: float = 1
    last: float = math.inf
    earliest: int = 0
    risk: float = 0.0


class Effect(NamedTuple):
    """What an action does, and where and when it can be started."""

    sensors: Ints
    level: int
    duration: int
    signature: int
    origins: Ints | None  # the nodes from which the agent can start it; None if a helper does
    openings: Sequence[Opening] = (Opening(),)
    dwell: int = 0


def knockout_effect(
    reach: Reach, knockout_class: int, duration: int, origins: Ints | None
) -> Effect:
    """Return the effect of a knockout from one class."""
    sensors = reach.of_class(knockout_class)
    return Effect(sensors, 0, duration, signature_of(sensors), origins)


def confusion_effect(level: int, duration: int, origins: Ints | None) -> Effect:
    """Return the effect of a confusion."""
    return Effect(_NO_SENSORS, level, duration, CONFUSION, origins)


def any_effect(disabled: Flags, level: int, duration: int, origins: Ints | None) -> Effect:
    """Return one effect that stands for all those which are no stronger and no longer."""
    return Effect(np.flatnonzero(disabled).astype(np.int32), level, duration, ANY_EFFECT, origins)


def own_effects(graph: SearchGraph, abilities: Abilities, dwell: int = 0) -> list[Effect]:
    """Return the effects of an agent's own actions, with a knockout for each class on the graph.

    The dwell is kept only for a single kind of action, because two kinds can share one.
    """
    effects: list[Effect] = []
    if abilities.knockout.cost < math.inf:
        effects += knockouts_on(graph, abilities.reach, abilities.knockout.duration).values()
    if abilities.confusion.cost < math.inf:
        everywhere = np.arange(len(graph.vertex), dtype=np.int32)
        dwell = 0 if effects else dwell
        effects.append(confusion_effect(abilities.level, abilities.confusion.duration, everywhere))
    return [effect._replace(dwell=dwell) for effect in effects]


def knockouts_on(graph: SearchGraph, reach: Reach, duration: int) -> dict[int, Effect]:
    """Return the effect of an agent's own knockout from each class that lies on the graph."""
    classes = reach.class_of[graph.vertex]
    nodes = np.flatnonzero(classes).astype(np.int32)
    nodes = nodes[np.argsort(classes[nodes], kind="stable")]
    numbers, firsts = np.unique(classes[nodes], return_index=True)
    return {
        number: knockout_effect(reach, number, duration, origins)
        for number, origins in zip(numbers.tolist(), np.split(nodes, firsts[1:]), strict=False)
    }


def as_one(effects: Sequence[Effect]) -> list[Effect]:
    """Return a list of one effect that can do all that these can, or an empty list for none."""
    if not effects:
        return []
    origins = [effect.origins for effect in effects if effect.origins is not None]
    one = Effect(
        sensors=np.unique(np.concatenate([effect.sensors for effect in effects])),
        level=max(effect.level for effect in effects),
        duration=max(effect.duration for effect in effects),
        signature=ANY_EFFECT,
        origins=np.unique(np.concatenate(origins)) if len(origins) == len(effects) else None,
        openings=list({opening for effect in effects for opening in effect.openings}),
        dwell=min(effect.dwell for effect in effects),
    )
    return [one]


class Regions:
    """Finds the nodes on which an effect can be at work, and remembers them."""

    def __init__(
        self, graph: SearchGraph, duration: int, control: RunControl, params: SearchParams
    ) -> None:
        self._graph, self._control, self._params = graph, control, params
        self.longest = min(duration, NO_DEADLINE) + 1
        """The most steps that any effect can have left."""
        self._known: dict[object, tuple[Ints, Ints]] = {}
        self._bytes = 0
        self._scratch = np.empty((0, 0), np.int32)

    def of(self, effect: Effect) -> tuple[Ints, Ints]:
        """Return those nodes, and the fewest steps to each from where the effect can start."""
        key = None if effect.origins is None else effect.origins.tobytes()
        if key not in self._known:
            self._known[key] = region, near = self._find(effect.origins)
            self._bytes += region.nbytes + near.nbytes
            self._control.check_memory(self._bytes)
        return self._known[key]

    def _find(self, origins: Ints | None) -> tuple[Ints, Ints]:
        arcs, count = self._graph.successors, len(self._graph.vertex)
        if origins is None or len(origins) == count:
            return np.arange(count, dtype=np.int32), np.zeros(count, np.int32)
        self._control.check()
        if not self._scratch.size:
            self._scratch = np.full((3, count), OUTSIDE, np.int32)
            capacity = len(arcs.ends) + count
            self._ring = new_ring(self.longest, self._params.most_buckets, capacity)
        steps, region, near = self._scratch
        size = kernel.find_region(arcs, origins, self.longest, self._ring, steps, region, near)
        order = np.argsort(region[:size])  # so that a sweep reads the graph in order
        return region[order], near[order]


class Approach(NamedTuple):
    """Lower bounds on what an agent has spent on its way to each node, before the sensors look."""

    spent: Floats  # if no action has been taken
    dijkstra: Dijkstra  # over the successors
    eased: Costs

    def onwards(self, origins: Ints, ceiling: Floats) -> Floats:
        """Return the same after a first action on an origin. It is infinite over the ceiling."""
        values = np.full_like(self.spent, np.inf)
        values[origins] = self.spent[origins]
        self.dijkstra.settle(values, self.eased, ceiling, origins[values[origins] < np.inf])
        return values


class Sweeper:
    """Runs the sweeps of one table, a layer at a time."""

    def __init__(
        self,
        graph: SearchGraph,
        model: RiskModel,
        risks: tuple[Risks, Risks],
        sensor_count: int,
        regions: Regions,
        control: RunControl,
        params: SearchParams,
    ) -> None:
        """`risks` holds the plain risks and the best-case risks."""
        self._regions, self._control, self._params = regions, control, params
        count, rows = len(graph.vertex), len(model.coverage.starts) - 1
        self._fixed_bytes = 256 * count + 24 * len(graph.predecessors.ends) + 16 * rows
        control.check_memory(self._fixed_bytes)
        duration = regions.longest - 1
        leads = (np.array(params.leads) * duration).astype(np.int32)
        model = model._replace(seen_by=model.seen_by.copy())
        self._sweep = Sweep(
            header=np.zeros(1, kernel.SWEEP),
            graph=graph,
            model=model,
            disabled=np.zeros(sensor_count, np.bool_),
            plain=risks[0],
            eased=risks[1],
            region=graph.vertex[:0],
            near=graph.vertex[:0],
            after=first_stage(np.empty(0)),
            before=first_stage(np.empty(0)),
            acting=np.empty(0),
            stairs=np.empty(params.first_capacity, STAIR),
            overlaps=np.unique(np.append(1, duration + 1 - leads[1:])).astype(np.int32),
            priced=np.zeros(count, np.int32),
            leads=np.empty(0, np.int32),
            nodes=np.empty((0, count), kernel.NODE),
            moves=np.empty(len(graph.predecessors.ends), kernel.MOVE),
            rows=np.zeros(rows, kernel.ROW),
        )
        self._header = self._sweep.header[0]
        self._header["most_arcs"] = np.diff(graph.predecessors.starts).max() + 1
        self._header["longest"] = regions.longest
        self._ring = new_ring(regions.longest, params.most_buckets)

    @property
    def work(self) -> int:
        return int(self._header["work"])

    def aim(
        self, multiplier: float, max_risk: float, limit: int, ceiling: Floats, is_heuristic: bool
    ) -> None:
        """Set the multiplier of the table, and the limits beyond which no cost is of use."""
        header, is_steps = self._header, multiplier == STEPS_ALONE
        header["multiplier"], header["risk_weight"] = (1.0, 0.0) if is_steps else (multiplier, 1.0)
        header["max_risk"], self._ceiling = max_risk, ceiling
        self._total = (limit + 1e-6) * header["multiplier"] + (0.0 if is_steps else max_risk)
        gain = self._params.heuristic_gain * self._regions.longest * header["multiplier"]
        header["least_gain"] = max(gain, TOLERANCE) if is_heuristic else 0.0
        kernel.fill_moves(self._sweep)

    def stage_before(
        self, after: Stage, effects: Sequence[Effect], position: float, approach: Approach | None
    ) -> tuple[Stage, Records, Ints]:
        """Return the stage with one more action, which is the `position`-th of a plan.

        Its `idle` holds only the costs of acting at once. Also return the stairs of the stage
        `after` in order of node, and where those of each node start.
        """
        header, count = self._header, len(after.idle)
        has_earlier = position > 1 and not header["least_gain"]
        seeds = np.full((len(self._sweep.overlaps) * has_earlier, count), np.inf)
        if has_earlier and len(after.seeds):  # an action may go unused
            seeds[:] = after.seeds
        before = Stage(after.idle.copy(), after.acted.copy(), seeds)
        # A single effect has the best-case risks already.
        self._leads = np.array(self._params.leads if has_earlier and len(effects) > 1 else ())
        nodes = np.empty((len(self._leads) + 1, count), kernel.NODE)
        nodes["near"], header["stairs"] = OUTSIDE, 0
        self._sweep = self._sweep._replace(after=after, before=before, nodes=nodes)
        if approach:
            self._sweep_first_actions(effects, approach)
        for effect in effects if position >= 1 and not approach else ():
            self._sweep_under(effect, position, self._ceiling)
        return before, *_by_node(self._sweep.stairs[: header["stairs"]], count)

    def _sweep_first_actions(self, effects: Sequence[Effect], approach: Approach) -> None:
        """Sweep only where an agent that has not acted before can afford to start each effect.

        A heuristic begins with the most promising effect, and looks only for what beats the best.
        """
        total, spent = self._total, approach.spent
        to_go = self._header["multiplier"] * self._sweep.graph.to_go

        def promise(effect: Effect) -> float:
            origins = effect.origins
            return 0.0 if origins is None else (spent[origins] + to_go[origins]).min(initial=np.inf)

        for effect in sorted(effects, key=promise):
            if (origins := effect.origins) is None:
                self._sweep_under(effect, 1, self._ceiling)
            elif promise(effect) <= total:
                region = self._regions.of(effect)[0]
                ceiling = np.full_like(spent, -np.inf)
                ceiling[region] = total - to_go[region]
                self._sweep_under(effect, 1, total - approach.onwards(origins, ceiling))
                if self._header["least_gain"]:
                    total = min(total, (spent[origins] + self._sweep.before.acted[origins]).min())

    def _sweep_under(self, effect: Effect, position: float, ceiling: Floats) -> None:
        header, (region, near) = self._header, self._regions.of(effect)
        if not len(region):
            return
        allowed = [o for o in effect.openings if o.first <= position <= o.last]
        header["ceiling"], header["opening"] = map(self._highest_cost, (effect.openings, allowed))
        header["level"], header["signature"] = effect.level, effect.signature
        header["duration"], header["dwell"] = effect.duration, effect.dwell
        header["is_help"] = effect.origins is None
        header["seeded"], header["steps"], header["has_taken"] = -1, 0, False
        header["most_stairs"] = header["stairs"] + self._params.most_stairs_a_node * len(region)
        header["number"], header["lane"] = header["number"] + 1, 0
        leads = np.unique((self._leads * min(effect.duration, NO_DEADLINE)).astype(np.int32))
        disabled = self._sweep.disabled
        disabled[:] = False
        disabled[effect.sensors] = True
        before = self._sweep.before
        acting = before.idle if effect.origins is None else before.acted
        self._sweep = self._sweep._replace(
            region=region, near=near, acting=acting, leads=np.append(leads, np.int32(NO_OVERLAP))
        )
        while not kernel.advance(
            self._sweep, self._ring, ceiling, self.work + self._params.slice_of_work
        ):
            self._control.check()
            self._make_capacity()
        self._control.check()

    def _highest_cost(self, openings: Iterable[Opening]) -> float:
        """Return the highest cost to the goal that a plan can afford after any of these."""
        multiplier, weight = float(self._header["multiplier"]), float(self._header["risk_weight"])
        spent = (multiplier * o.earliest + weight * o.risk for o in openings)
        return float(self._total - min(spent, default=math.inf))

    def _make_capacity(self) -> None:
        sweep, header = self._sweep, self._header
        in_use = sweep.stairs.nbytes + self._ring.entries.nbytes
        self._control.check_memory(self._fixed_bytes + 4 * in_use)
        more = (kernel.PIECES + 2) * (len(sweep.overlaps) + 2) * int(header["most_arcs"])
        self._ring = with_capacity(self._ring, more)
        if (rows := int(header["stairs"])) == len(sweep.stairs):
            self._sweep = sweep._replace(stairs=enlarged(sweep.stairs, 4 * rows))


def first_stage(idle: Floats) -> Stage:
    """Return the stage in which no action is left."""
    count = len(idle)
    return Stage(idle, np.full(count, np.inf), np.empty((0, count)))


def _by_node(stairs: Records, count: int) -> tuple[Records, Ints]:
    cursors, ordered = rows_for([stairs["node"].copy()], count), np.empty_like(stairs)
    _place(stairs, cursors, ordered)
    return ordered, cursors[:-1]


@compiled(allocates=False)
def _place(stairs: Records, cursors: Ints, ordered: Records) -> None:
    for i in range(len(stairs)):
        ordered[next_place(cursors, stairs[i].node)] = stairs[i]
