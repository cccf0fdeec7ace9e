"""The tables of the worked example in docs/extending-search.md are what the search really does."""

import math
import re
from pathlib import Path

import pytest

from sidestep.solvers.search.core.incumbent import Incumbent
from sidestep.solvers.search.core.params import DEFAULT_PARAMS
from sidestep.solvers.search.core.workspace import Workspace
from sidestep.solvers.search.single.search import RouteSearch
from sidestep.support.run_control import RunControl
from tests.solvers.corridors import problem_of
from tests.solvers.search.asking import close_to, proven_best
from tests.solvers.search.test_traps import eye, field

PAGE = (Path(__file__).parents[3] / "docs" / "extending-search.md").read_text()
MAX_TIME, MAX_RISK = 6, 0.45


def example(max_risk=MAX_RISK):
    risks = {"a": 0.3, "b": 0.1, "c": 0.35, "x": 0.4}
    return field(
        "s >a >m >x >t, s >b >2:m >2:y >2:t, s >c >2:m",
        *(eye(vertex, -math.expm1(-risk)) for vertex, risk in risks.items()),
        goal={"deadline": MAX_TIME, "min_ped": math.exp(-max_risk)},
    )


def rows_under(heading):
    lines = re.search(rf"(?s)### {heading}\n.*?\|---[-|]*\n(.*?)\n\n", PAGE)[1].splitlines()
    return [[cell.strip() for cell in line.strip("|").split("|")] for line in lines]


@pytest.fixture
def search():
    problem, control = problem_of(example()), RunControl()
    workspace = Workspace(problem, control, DEFAULT_PARAMS)
    limits = Incumbent(problem, problem.max_risk, control).limits()
    return RouteSearch(workspace, workspace.space(MAX_TIME), *workspace.alike_agents[0], limits)


def names_of(graph):
    names = list(example()["graph"]["vertices"])
    return [names[vertex] for vertex in graph.vertex]


def test_the_table_of_bounds(search):
    graph, (steps, risks) = search.space.graph, search.space.bounds.tables[:, 0]
    found = [
        [name, f"{graph.risk[node]:.2f}", f"{steps[node]:.0f}", f"{risks[node]:.2f}"]
        for node, name in enumerate(names_of(graph))
    ]
    assert sorted(rows_under("Bounds")) == sorted(found)


def test_the_table_of_labels(search):
    """The search is stepped one extension at a time, and every arc out of the label is listed."""
    graph, (steps, risks) = search.space.graph, search.space.bounds.tables[:, 0]
    names, arcs, found = names_of(graph), graph.successors, []
    search.next_label(effort=1)  # gives label 0 its key
    while True:
        extended = int(search._arrays.queue[0]["item"])
        if search.next_label(effort=1) is not None:
            break
        labels = search._arrays.labels[: search._header["labels"]]
        queue, parent = search._arrays.queue[: search._header["queued"]], labels[extended]
        for arc in range(arcs.starts[parent["node"]], arcs.starts[parent["node"] + 1]):
            node = arcs.ends[arc]
            time, risk = parent["time"] + arcs.times[arc], parent["risk"] + graph.risk[node]
            key = time + steps[node], risk + risks[node]
            here = [(i, label) for i, label in enumerate(labels) if label["node"] == node]
            if kept := [i for i, label in here if label["parent"] == extended]:
                [entry] = queue[queue["item"] == kept[0]]
                assert (entry["first"], entry["second"]) == key
                assert (labels[kept[0]]["time"], labels[kept[0]]["risk"]) == (time, risk)
                decision = f"queued as label {kept[0]}."
            elif key[0] > MAX_TIME or key[1] > MAX_RISK:
                decision = f"over the limit on {'time' if key[0] > MAX_TIME else 'risk'}."
            else:
                better = (i for i, old in here if old["time"] <= time and old["risk"] <= risk)
                decision = f"dominated by label {next(better)}."
            figures = f"{extended} {names[node]} {time} {risk:.2f} ({key[0]:.0f}, {key[1]:.2f})"
            found.append((figures, decision))
    for row, (figures, decision) in zip(rows_under("Labels"), found, strict=True):
        assert " ".join(row[:-1]) == figures
        assert decision in row[-1]
    assert extended == 7


def test_the_answers():
    assert proven_best(example()) == close_to((6, math.exp(-0.3)))
    assert proven_best(example(max_risk=0.55)) == close_to((5, math.exp(-0.5)))
