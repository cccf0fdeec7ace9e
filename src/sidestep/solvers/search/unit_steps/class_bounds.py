"""Tighter bounds, which know the sensors that a knockout from each class really disables.

Rule CLASS_BOUNDS: the tables solve a relaxation, as under BOUNDS. While just one action is at work,
each step has the risk that this very action leaves. While several are, it has its best-case risk,
which is no more than its real risk. Dwells are kept, and so is the cooldown if the agent has only
one kind of action. So no real route costs less than the tables say.

If overlaps between actions are ignored, the same tables may overestimate. They are then no bound,
but they are a very good inadmissible heuristic.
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
    """Makes tables by knockout class for one agent's abilities, within the builder's best case."""

    def __init__(self, builder: BoundBuilder, abilities: Abilities) -> None:
        self._builder, self._abilities = builder, abilities
        knockouts = _from_each_class(abilities.reach, builder.graph.vertex)
        self._regions = Regions(builder, knockouts, is_reused=True)

    @property
    def work(self) -> float:
        """Roughly the work of making one table."""
        duration, count = self._builder.best_case.duration, len(self._builder.graph.vertex)
        return (self._regions.work + 5 * duration * count) * self._builder.layers

    def bounds_at(self, multiplier: float) -> Bounds:
        """Return the table of lower bounds for one multiplier."""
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
        """The most actions for which the budget and the memory allow a heuristic."""
        builder = self._builder
        capacity = builder.control.memory_bytes / (4 * 8 * CLASS_LAYER * len(builder.graph.vertex))
        return int(
            min(
                builder.best_case.most_actions,
                max(min(capacity, builder.params.most_heuristic_layers), builder.layers),
            )
        )

    def heuristics(self, multiplier: float) -> Iterator[Bounds]:
        """Return an iterator over the inadmissible heuristics for one action, two, and so on."""
        return islice(self._by_layers(multiplier, overlaps=False), 1, None)

    def _by_layers(self, multiplier: float, overlaps: bool) -> Iterator[Bounds]:
        builder, table = self._builder, np.empty((0, len(self._builder.graph.vertex)))
        for layers, (_, rows) in enumerate(self.stages(multiplier, overlaps)):
            builder.control.check_memory(2 * table.nbytes)
            table = np.concatenate([table, *rows])
            yield builder.laid_out(table[None], [multiplier], CLASS_LAYER)._replace(layers=layers)

    def stages(self, multiplier: float, overlaps: bool) -> Iterator[tuple[Stage, list[Floats]]]:
        """Yield the stages for 0, 1, 2 ... actions, each with the rows it adds to a table."""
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
        """Lower `on_action` for the agent's own actions, which the stage `then` follows."""
        abilities = self._abilities
        passes.knock_out(self._regions, self._kept(abilities.knockout), then, on_action)
        if abilities.confusion.cost < math.inf:
            passes.confuse(abilities.level, self._kept(abilities.confusion), then, on_action)

    def _kept(self, terms: Terms) -> Terms:
        """Return the terms without their dwell if there is a task.

        A dwell may run during the task, where staying on the target leads from node to node.
        """
        graph = self._builder.graph
        return terms._replace(dwell=0) if graph.end_task > graph.first_task else terms


def _from_each_class(reach: Reach, vertices: Ints) -> Knockouts:
    classes = reach.class_of[vertices] if len(reach.class_of) else vertices[:0]
    nodes = np.argsort(classes, kind="stable").astype(np.int32)
    starts = np.searchsorted(classes[nodes], np.arange(1, len(reach.starts))).astype(np.int32)
    return Knockouts(starts, nodes, reach.starts[1:], reach.sensors, np.zeros(len(starts) - 1))
