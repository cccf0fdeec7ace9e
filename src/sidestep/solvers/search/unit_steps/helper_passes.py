"""Backward passes for actions that work for a moving agent from wherever they are taken.

A helper's knockout changes nothing until the agent is on a node that one of its sensors covers, or
has crossed a line. It is taken to begin only then, which lets it last longer and so keeps the bound
valid. But a knockout's charge depends on its place in the order of the actions, so a charged
knockout is taken to begin no later than the next action does.
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from sidestep.model.problem import (
    Ability,
    ConfusionAbility,
    Flags,
    Floats,
    Ints,
    KnockoutAbility,
    Problem,
    Reach,
)
from sidestep.solvers.search.core.actions import Terms
from sidestep.solvers.search.core.best_case import abilities_of, terms_of
from sidestep.solvers.search.core.bound_builder import BoundBuilder
from sidestep.solvers.search.core.risk import level_of
from sidestep.solvers.search.unit_steps.class_passes import ClassPasses, Stage
from sidestep.solvers.search.unit_steps.class_regions import Knockouts, Regions

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class HelperPasses:
    """The passes for helpers' actions on a builder's graph, at one multiplier."""

    def __init__(self, problem: Problem, builder: BoundBuilder, multiplier: float) -> None:
        self._builder, self._sensor_count = builder, problem.sensor_count
        self.passes = ClassPasses(builder, multiplier)
        graph, coverage = builder.graph, problem.coverage
        contacts = self._by_sensor(coverage.starts, coverage.sensors)[graph.vertex]
        self._contacts, self._crossings = contacts.T.tocsr(), np.unique(graph.covered["head"])

    def lower(
        self,
        on_action: Floats,
        abilities: Iterable[Ability],
        then: Stage,
        spent: Floats | float = 0.0,
        charges: Floats | None = None,
    ) -> None:
        """Lower `on_action` for an action of any of these kinds, after which `then` follows.

        `spent` is a lower bound on the cost of getting to each node. A knockout adds the entry of
        `charges` for the vertex from which it is taken.
        """
        passes, model = self.passes, self._builder.model
        at_best = np.minimum(passes.spans(then)[-1], then.opening.min(axis=0, initial=np.inf))
        for ability in {terms_of(ability): ability for ability in abilities}.values():
            terms = Terms(cost=0.0, duration=ability.duration, pause=1, dwell=0, late_below=0.0)
            if isinstance(ability, KnockoutAbility):
                knockouts, least = self._knockouts(
                    ability.reach, passes.ceiling - spent - at_best, charges
                )
                regions = Regions(self._builder, knockouts, is_reused=False)
                passes.knock_out(regions, terms, then, on_action)
                if charges is not None and len(then.opening):
                    passes.stack(least, ability.duration, then, on_action)
            elif isinstance(ability, ConfusionAbility):
                passes.confuse(level_of(model, ability.factor), terms, then, on_action)

    def _knockouts(
        self, reach: Reach, to_spare: Floats, by_vertex: Floats | None
    ) -> tuple[Knockouts, Floats]:
        """Return the knockouts worth a pass, and the least charge of any that matters on each node.

        A knockout may begin only on the nodes where its charge is no more than `to_spare`.
        """
        sensors = self._by_sensor(reach.starts, reach.sensors)
        charges = np.full(sensors.shape[0], 0.0 if by_vertex is None else np.inf)
        if by_vertex is not None:
            np.minimum.at(charges, reach.class_of, by_vertex)
        classes = np.flatnonzero((charges <= to_spare.max()) & (charges < np.inf))
        classes = classes[classes > 0]
        most_comparisons = self._builder.params.most_class_comparisons
        classes = classes[_is_unmatched(sensors[classes], charges[classes], most_comparisons)]
        sensors, charges, origins = sensors[classes], charges[classes], [np.empty(0, np.int32)]
        least = np.full_like(to_spare, np.inf)
        for knockout_class, charge in zip(classes.tolist(), charges.tolist(), strict=True):
            is_near = self._nodes_near(reach.of_class(knockout_class))
            np.minimum(least, charge, out=least, where=is_near)
            origins.append(np.flatnonzero(is_near & (to_spare >= charge)).astype(np.int32))
        knockouts = Knockouts(
            node_starts=np.cumsum([len(some) for some in origins], dtype=np.int32),
            nodes=np.concatenate(origins),
            sensor_starts=sensors.indptr.astype(np.int32),
            sensors=sensors.indices.astype(np.int32),
            charges=charges,
        )
        return knockouts, least

    def _nodes_near(self, sensors: Ints) -> Flags:
        self._builder.control.check()
        starts, nodes = self._contacts.indptr, self._contacts.indices
        is_near = np.zeros(len(self.passes.ceiling), np.bool_)
        is_near[self._crossings] = True
        for sensor in sensors.tolist():
            is_near[nodes[starts[sensor] : starts[sensor + 1]]] = True
        return is_near

    def _by_sensor(self, starts: Ints, sensors: Ints) -> "csr_array":
        from scipy.sparse import csr_array

        ones = np.ones(len(sensors), np.int32)
        return csr_array((ones, sensors, starts), shape=(len(starts) - 1, self._sensor_count))


def most_bytes(problem: Problem, node_count: int) -> int:
    """Return the most memory that the start nodes of all knockouts could take, with one copy."""
    knockouts = (a for a in abilities_of(problem) if isinstance(a, KnockoutAbility))
    return 8 * node_count * max((len(knockout.reach.starts) for knockout in knockouts), default=0)


def _is_unmatched(sensors: "csr_array", charges: Floats, most_comparisons: int) -> Flags:
    """Return, for each class, whether no other disables all its sensors and more at no more charge.

    If there are too many classes to compare, all are kept.
    """
    if np.square(np.bincount(sensors.indices)).sum() > most_comparisons:
        return np.ones(len(charges), np.bool_)
    shared, sizes = (sensors @ sensors.T).tocoo(), np.diff(sensors.indptr)
    one, other = shared.row, shared.col
    is_match = (shared.data == sizes[one]) & (sizes[other] > sizes[one])
    return ~np.isin(np.arange(len(sizes)), one[is_match & (charges[other] <= charges[one])])
