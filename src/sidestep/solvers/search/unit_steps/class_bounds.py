"""Tighter bounds, which know what a knockout from each knockout class really disables.

Rule CLASS_BOUNDS: while just one action is at work, each step has the risk that this very action
leaves, and otherwise its best case, which is no more than its real risk. Dwells are kept, and a
cooldown if there is only one kind of action.

Without overlaps the same tables are no bound, but a very good heuristic to a plan.
"""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from sidestep.model.problem import Floats, Ints, Reach
from sidestep.solvers.search.core.actions import Abilities, Terms
from sidestep.solvers.search.core.bound_builder import BoundBuilder
from sidestep.solvers.search.core.bounds import CLASS_LAYER, Bounds
from sidestep.solvers.search.unit_steps.class_passes import ClassPasses, Stage
from sidestep.solvers.search.unit_steps.class_regions import Knockouts, Regions


class ClassBoundBuilder:
    """For one agent's abilities, within the best case of `builder`."""

    def __init__(self, builder: BoundBuilder, abilities: Abilities) -> None:
        self._builder, self._abilities = builder, abilities
        knockouts = _from_each_class(abilities.reach, builder.graph.vertex)
        self._regions = Regions(builder, knockouts, is_reused=True)

    @property
    def work(self) -> float:
        """About what one table takes."""
        duration, count = self._builder.best_case.duration, len(self._builder.graph.vertex)
        return (self._regions.work + 5 * duration * count) * self._builder.layers

    def bounds_at(self, multiplier: float) -> Bounds:
        builder = self._builder
        bounds = next(islice(self._by_layers(multiplier, overlaps=True), builder.layers, None))
        if not builder.has_overflow_slot:
            return bounds
        top = np.empty(len(builder.graph.vertex))
        builder.from_goal(
            top, builder.costs(builder.eased, multiplier), builder.ceiling(multiplier)
        )
        return bounds._replace(tables=np.concatenate([bounds.tables, top[None, None]], axis=1))

    @property
    def most_heuristic_layers(self) -> int:
        """As many actions as the budget and the memory allow."""
        builder = self._builder
        capacity = builder.control.memory_bytes / (4 * 8 * CLASS_LAYER * len(builder.graph.vertex))
        return int(
            min(
                builder.best_case.most_actions,
                max(min(capacity, builder.params.most_heuristic_layers), builder.layers),
            )
        )

    def heuristics(self, multiplier: float) -> Iterator[Bounds]:
        """For one action, then two, and so on."""
        return islice(self._by_layers(multiplier, overlaps=False), 1, None)

    def _by_layers(self, multiplier: float, overlaps: bool) -> Iterator[Bounds]:
        builder, table = self._builder, np.empty((0, len(self._builder.graph.vertex)))
        for layers, (_, rows) in enumerate(self.stages(multiplier, overlaps)):
            builder.control.check_memory(2 * table.nbytes)
            table = np.concatenate([table, *rows])
            yield builder.laid_out(table[None], [multiplier], CLASS_LAYER)._replace(layers=layers)

    def stages(self, multiplier: float, overlaps: bool) -> Iterator[tuple[Stage, list[Floats]]]:
        """For ever more actions, from none. Each comes with the rows that it adds to a table."""
        builder, abilities, goal = self._builder, self._abilities, self._builder.graph.goal
        passes = ClassPasses(builder, multiplier, overlaps)
        pause = abilities.knockout.pause if abilities.confusion.cost == math.inf else 0
        idle = np.empty_like(passes.ceiling)
        builder.from_goal(idle, passes.plain, passes.ceiling)
        stage = Stage(idle, opening=np.empty((0, len(idle))), goal=goal)
        yield stage, [idle[None]]
        while True:
            stage, on_action = stage._replace(soonest_again=pause), passes.blank()
            spans = passes.spans(stage)
            self.lower(on_action, passes, stage)
            stage = Stage(passes.with_action(stage.idle, on_action), on_action[:-1], goal)
            yield stage, [spans, passes.at_checkpoints(stage.opening), stage.idle[None]]

    def lower(self, on_action: Floats, passes: ClassPasses, then: Stage) -> None:
        """For an action of the agent's own, after which it goes on as in `then`."""
        abilities = self._abilities
        passes.knock_out(self._regions, self._kept(abilities.knockout), then, on_action)
        if abilities.confusion.cost < math.inf:
            passes.confuse(abilities.level, self._kept(abilities.confusion), then, on_action)

    def _kept(self, terms: Terms) -> Terms:
        """A dwell may run beside the task, where staying leads from node to node."""
        graph = self._builder.graph
        return terms._replace(dwell=0) if graph.end_task > graph.first_task else terms


def _from_each_class(reach: Reach, vertices: Ints) -> Knockouts:
    classes = reach.class_of[vertices] if len(reach.class_of) else vertices[:0]
    nodes = np.argsort(classes, kind="stable").astype(np.int32)
    starts = np.searchsorted(classes[nodes], np.arange(1, len(reach.starts))).astype(np.int32)
    return Knockouts(starts, nodes, reach.starts[1:], reach.sensors, np.zeros(len(starts) - 1))
