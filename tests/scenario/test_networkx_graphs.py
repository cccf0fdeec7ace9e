"""`Graph.from_networkx`."""

from datetime import timedelta

import networkx as nx
import numpy as np
import pytest
import shapely

import sidestep
from sidestep import Graph, InputError, InputWarning


def solved(graph, start, target, **fields):
    agents = [{"name": "a", "start": start}]
    graph = Graph.from_networkx(graph)
    return sidestep.solve(sidestep.Scenario(graph=graph, agents=agents, target=target, **fields))


def in_a_row(graph):
    nx.set_node_attributes(graph, {n: np.array([i, i % 2]) for i, n in enumerate(graph)}, "pos")
    return graph


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("seed", range(3))
def test_the_least_time_is_dijkstras(kind, seed):
    rng, graph = np.random.default_rng(seed), kind()
    graph.add_nodes_from((n, {"x": n, "y": str(n * n % 7)}) for n in range(9))
    for tail, head in rng.integers(9, size=(22, 2)).tolist():
        graph.add_edge(tail, head, time=rng.integers(1, 9))
    times = nx.single_source_dijkstra_path_length(graph, 0, weight="time")
    assert [solved(graph, 0, n).time for n in range(1, 9)] == [times.get(n) for n in range(1, 9)]


def test_any_hashable_is_a_node_and_no_two_share_a_name():
    graph = in_a_row(nx.path_graph([1, "1", ("a", 2), frozenset(), ""]))
    assert list(Graph.from_networkx(graph).vertices) == [
        "1 (2)",
        "1",
        "('a', 2)",
        "frozenset()",
        "''",
    ]
    assert solved(graph, "1", str(frozenset())).time == 2


def test_the_nodes_of_a_grid_are_their_own_places():
    assert solved(nx.grid_2d_graph(3, 4), (0, 0), (2, 3)).time == 5


def test_a_line_bends_its_edge_whichever_way_it_runs_and_a_time_may_have_a_unit():
    line = shapely.LineString([(1, 1), (1, 5), (0, 5), (0, 0)])
    graph = in_a_row(nx.Graph([("a", "b", {"geometry": line, "time": timedelta(minutes=1)})]))
    result = solved(graph, "a", "b", step_seconds=6)
    assert (result.time, result.distance, result.agents[0].path[5]) == (10, 10, (0, 5))


def test_a_weight_is_not_dropped_in_silence():
    with pytest.warns(InputWarning, match="`weight`, which is not used"):
        Graph.from_networkx(in_a_row(nx.Graph([(0, 1, {"weight": 3})])))


@pytest.mark.parametrize(
    ("node", "edge", "words"),
    [
        ({}, {}, "node 'b' has neither `pos` nor `x` and `y`"),
        ({"pos": (1, 2, 3)}, {}, "give two numbers"),
        ({"x": 1, "y": float("nan")}, {}, "give two numbers"),
        ({"pos": (1, 2)}, {"time": 2.5}, "from 'a' to 'b' has the time 2.5"),
        ({"pos": (1, 2)}, {"time": 0}, "whole number of steps"),
    ],
)
def test_what_cannot_be_used_is_named(node, edge, words):
    graph = nx.Graph([("a", "b", edge)])
    graph.add_nodes_from([("a", {"pos": (0, 0)}), ("b", node)])
    with pytest.raises(InputError, match=words):
        Graph.from_networkx(graph)


def test_an_edge_keeps_its_probability():
    graph = in_a_row(nx.path_graph(4))
    nx.set_edge_attributes(graph, {(0, 1): np.float32(0.5), (1, 2): np.nan}, "probability")
    first, *others = Graph.from_networkx(graph).edges
    assert (first.probability, others) == (0.5, [("1", "2"), ("2", "3")])
    graph.edges[1, 2]["probability"] = 50
    with pytest.raises(InputError, match="probability: found 50; give a number from 0 to 1"):
        Graph.from_networkx(graph)
