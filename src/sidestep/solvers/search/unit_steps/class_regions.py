"""The region that an agent can reach while a knockout lasts, and the risks that it leaves there."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Annotated, NamedTuple

import numpy as np

from sidestep.model.problem import Flags, Floats, Ints
from sidestep.solvers.search.core.bound_builder import BoundBuilder
from sidestep.solvers.search.core.risk import RiskModel, risk_on
from sidestep.solvers.search.core.search_graph import Arcs, arcs_of
from sidestep.support.numba.compiling import compiled, inner
from sidestep.support.threads import core_count, in_parallel


class Knockouts(NamedTuple):
    """Some knockouts in compressed rows: the nodes on which each may begin, the sensors that it
    disables, and the charge that it adds to the cost.
    """

    node_starts: Ints
    nodes: Ints
    sensor_starts: Ints
    sensors: Ints
    charges: Floats


class Batch(NamedTuple):
    """The regions of some knockouts, one after another."""

    nodes: Ints  # by rising distance from where the knockout begins
    risks: Floats
    within: Annotated[Ints, 2]  # [knockout, steps]: how many nodes lie within so many steps
    charges: Floats


class _RegionInputs(NamedTuple):
    successors: Arcs
    model: RiskModel
    vertex: Ints
    risk: Floats
    is_listed: Flags  # scratch, by node
    disabled: Flags  # scratch, by sensor


class Regions:
    """The regions of some knockouts, which serve for every multiplier and number of actions.

    If `is_reused` is true, as many as fit in memory are kept between passes.
    """

    def __init__(self, builder: BoundBuilder, knockouts: Knockouts, is_reused: bool) -> None:
        self._builder, self._knockouts = builder, knockouts
        duration, origins = builder.best_case.duration, np.diff(knockouts.node_starts)
        sizes = 3 * (np.sqrt(origins[origins > 0] / 3) + duration) ** 2
        size = float(np.minimum(sizes, len(builder.graph.vertex)).sum())
        self.work = size * (duration / 3 + 3)
        """Roughly the work of one pass through all the regions."""
        self._spare_bytes = (
            builder.params.region_memory_fraction * builder.control.memory_bytes if is_reused else 0
        )
        self._kept: dict[int, list[Batch]] = {}

    def in_parts(self, visit: Callable[[Iterable[Batch]], None]) -> None:
        """Call `visit` on the batches of each part of the regions, using all cores."""
        count = len(self._knockouts.charges)
        parts = min(2 * core_count(), self.work // self._builder.params.least_work_a_region_part)
        parts = max(parts, self.work // self._builder.params.most_work_a_region_part + 1)

        def work(part: slice) -> None:
            visit(self._kept.get(part.start) or self._keeping(part, self._spare_bytes / parts))

        in_parallel(work, count, max(math.ceil(count / parts), 1))

    def _keeping(self, part: slice, spare_bytes: float) -> Iterator[Batch]:
        batches: list[Batch] = []
        for batch in self._batches(part.start, part.stop):
            spare_bytes -= batch.nodes.nbytes + batch.risks.nbytes
            batches = [*batches, batch] if spare_bytes > 0 else []
            yield batch
        self._kept[part.start] = batches

    def _batches(self, first: int, end: int) -> Iterator[Batch]:
        builder, count = self._builder, len(self._builder.graph.vertex)
        inputs = _RegionInputs(
            successors=builder.graph.successors,
            model=builder.model._replace(seen_by=builder.model.seen_by.copy()),
            vertex=builder.graph.vertex,
            risk=builder.plain.node,
            is_listed=np.zeros(count, np.bool_),
            disabled=np.zeros_like(builder.best_case.disabled),
        )
        capacity = count + builder.params.nodes_a_batch
        nodes, risks = np.empty(capacity, np.int32), np.empty(capacity)
        within = np.empty((end - first, builder.best_case.duration + 1), np.int32)
        while first < end:
            builder.control.check()
            charges = self._knockouts.charges[first:end]
            rows, size = _fill(inputs, self._knockouts, first, Batch(nodes, risks, within, charges))
            yield Batch(nodes[:size].copy(), risks[:size].copy(), within[:rows], charges[:rows])
            first, within = first + rows, within[rows:]


@compiled(allocates=False)
def _fill(inputs: _RegionInputs, knockouts: Knockouts, first: int, batch: Batch) -> tuple[int, int]:
    """Fill a batch with regions, from knockout `first` on. Return how many, and their
    total size.
    """
    arcs, is_listed, done, used = inputs.successors, inputs.is_listed, 0, 0
    while done < len(batch.charges) and used + len(is_listed) <= len(batch.nodes):
        row, region, within, size, head = first + done, batch.nodes[used:], batch.within[done], 0, 0
        for node in knockouts.nodes[knockouts.node_starts[row] : knockouts.node_starts[row + 1]]:
            region[size], is_listed[node] = node, True
            size += 1
        for steps in range(len(within)):
            within[steps] = size
            while head < within[steps] and steps + 1 < len(within):
                for arc in range(*arcs_of(arcs, region[head])):
                    if not is_listed[arcs.ends[arc]]:
                        region[size], is_listed[arcs.ends[arc]] = arcs.ends[arc], True
                        size += 1
                head += 1
        sensors = knockouts.sensors[knockouts.sensor_starts[row] : knockouts.sensor_starts[row + 1]]
        for sensor in sensors:
            inputs.disabled[sensor] = True
        for i in range(size):
            is_listed[region[i]] = False
            batch.risks[used + i] = _risk_after_knockout(inputs, region[i])
        for sensor in sensors:
            inputs.disabled[sensor] = False
        done, used = done + 1, used + size
    return done, used


@inner
def _risk_after_knockout(inputs: _RegionInputs, node: int) -> float:
    coverage, vertex, risk = inputs.model.coverage, inputs.vertex[node], inputs.risk[node]
    is_touched = False
    for cell in range(coverage.starts[vertex], coverage.starts[vertex + 1]):
        is_touched |= inputs.disabled[coverage.sensors[cell]]
    return (
        risk_on(inputs.model, vertex, inputs.disabled, 0)
        if is_touched and risk > 0
        else float(risk)
    )
