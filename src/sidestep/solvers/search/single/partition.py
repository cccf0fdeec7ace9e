"""Partitions the vertices from which an agent could take its only knockout."""

import math

import numpy as np

from sidestep.model.problem import Ints, Reach
from sidestep.solvers.search.core.actions import Abilities
from sidestep.solvers.search.core.params import SearchParams
from sidestep.solvers.search.core.search_graph import SearchGraph


def partition(
    graph: SearchGraph, abilities: Abilities, finely: bool, params: SearchParams
) -> list[Abilities]:
    """Return a copy of the abilities for each part, which can knock out only from that part.

    The vertices are divided by knockout class or, if there is only one class, by their steps to go.
    If the agent can confuse, one more part allows only that. The list is empty if there is nothing
    to gain.
    """
    reach = abilities.reach
    nodes = np.flatnonzero(reach.class_of[graph.vertex])
    vertices, to_go = graph.vertex[nodes], graph.to_go[nodes]
    classes = np.unique(reach.class_of[vertices])
    if len(classes) > 1:
        classes = classes[np.argsort(reach.sensors[reach.starts[classes]], kind="stable")]
        groups = np.array_split(classes, min(len(classes), params.most_parts))
        parts = [vertices[np.isin(reach.class_of[vertices], group)] for group in groups]
    else:
        vertices, first = np.unique(vertices, return_index=True)  # with an exit, each has 2 nodes
        depths = to_go[first] - to_go[first].min(initial=to_go.max(initial=0))
        depth = depths.max(initial=0) / max(abilities.knockout.duration, 1)
        if len(vertices) < 2 or (depth <= params.deep_class and not finely):
            return []
        count = params.most_parts if depth > params.deep_class else params.few_parts
        # Vertices with close numbers most often lie close together.
        order = (
            np.argsort(depths, kind="stable")
            if depth > params.shallow_class
            else np.arange(len(vertices))
        )
        parts = np.array_split(vertices[order], min(len(vertices), count))
    lacking = abilities.confusion._replace(cost=math.inf)
    restricted = [
        abilities._replace(reach=_only(reach, p), confusion=lacking, level=0) for p in parts
    ]
    if abilities.confusion.cost < math.inf:
        restricted.append(abilities._replace(reach=_only(reach, vertices[:0])))
    return restricted


def _only(reach: Reach, vertices: Ints) -> Reach:
    """Return a reach in which a knockout from any but these vertices disables nothing."""
    class_of, sizes = np.zeros_like(reach.class_of), np.diff(reach.starts)
    class_of[vertices] = reach.class_of[vertices]
    is_kept = np.isin(np.arange(len(sizes)), class_of[vertices])
    return Reach(
        class_of=class_of,
        starts=np.append(0, np.cumsum(sizes * is_kept)).astype(np.int32),
        sensors=reach.sensors[np.repeat(is_kept, sizes)],
    )
