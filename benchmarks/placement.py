"""Compares `place` with two rules of thumb. To do so on a scenario of your own, run:

python -m benchmarks.placement FILE SPEND [SPEND ...]
"""

import argparse
import math
import time
from collections.abc import Iterator

import numpy as np

import sidestep
from benchmarks.journal import Figures, Journal, duration, table
from sidestep.analysis.placement.choices import Choice
from sidestep.analysis.placement.model import Aim, Catalogue, Layout, Rules
from sidestep.analysis.placement.stock import stock_of
from sidestep.analysis.placement.subproblems import Solved, Subproblems
from sidestep.model.problem import TOLERANCE, Floats
from sidestep.scenario.validate.diagnostics import quietly
from sidestep.support.run_control import RunControl
from sidestep.world import build_world, site_cache

_TIME_LIMIT = 300
_HEADER = ["scenario", "spend", "proof", "solves", "`place`", "greedy", "greatest coverage"]


def placement(journal: Journal, quick: bool) -> Iterator[str]:
    """Placing sensors: the time to a proof, and the best plan that each method leaves."""
    depot = sidestep.changed(sidestep.example("depot"), {"goal.objective": "safest"})
    runs = [
        ("field", field(), (3, 5) if quick else (3, 5, 7)),
        ("field, threshold 2", field(threshold=2, peak=0.6), (3,) if quick else (3, 4)),
        ("depot", depot, (2,) if quick else (2, 3)),
    ]
    sidestep.place(depot, 1)  # loads the kernels
    rows = [
        _row(name, spend, journal.measure(f"place {name} {spend}", compared, scenario, spend))
        for name, scenario, spends in runs
        for spend in spends
    ]
    yield table(_HEADER, rows)


def buying(journal: Journal, quick: bool) -> Iterator[str]:
    """Buying on real ground: many candidates, large spends, and a study with upgrades."""
    depot = sidestep.changed(sidestep.example("depot"), {"goal.objective": "safest"})
    poles = sidestep.changed(depot, {"candidates.pole.every": 2})
    works = sidestep.Study.of(sidestep.example("works")).narrowed({"threat": ["vandal", "pair"]})
    runs: list[tuple[str, sidestep.Scenario | sidestep.Study, dict[str, float]]] = [
        ("depot", depot, {"spend": 2}),
        ("depot, 2,000 candidates", poles, {"spend": 2}),
        ("depot", depot, {"spend": 10, "time_limit": 60}),
        ("works", works, {"require": 0.7, "time_limit": 120}),
        ("depot", depot, {"spend": 20, "time_limit": 30}),
        ("works", works, {"spend": 150_000, "time_limit": 60}),
    ]
    coarse = {"mesh.spacing": 12, "candidates.pole.every": 200}
    for scenario in (depot, sidestep.example("depot")):  # loads the kernels
        sidestep.place(sidestep.changed(scenario, coarse), 2)
    rows = []
    for name, study, question in runs[: 4 if quick else None]:
        asked = ", ".join(f"{key.replace('_', ' ')} {value:,g}" for key, value in question.items())
        figures = journal.measure(f"buy {name} {asked}", _bought, study, question)
        rows.append([name, asked, duration(figures["seconds"]), *figures["cells"]])
    yield table(["scenario", "question", "time", "status", "cost", "worst case", "bound"], rows)


def _bought(study: sidestep.Scenario | sidestep.Study, question: dict[str, float]) -> Figures:
    site_cache.clear()
    started = time.perf_counter()
    spend, limit, level = map(question.get, ("spend", "time_limit", "require"))
    with quietly():  # some of the works' poles face a wall
        found = sidestep.place(study, spend, limit, require=level)
    seconds, is_estimated = time.perf_counter() - started, found.objective == "weakest"
    worst, form = (
        (found.after.interruption_estimate, "{:.1%}")
        if is_estimated
        else (found.after.ped, "PED {:.2g}")
    )
    bound = (
        "none" if found.bound is None else ("{:,g}" if found.require else form).format(found.bound)
    )
    cells = [
        found.status,
        f"{found.cost:,g}",
        "none" if worst is None else form.format(worst),
        bound,
    ]
    return {"seconds": seconds, "cells": cells}


def field(threshold: int = 1, peak: float = 0.15, seed: int = 0) -> sidestep.Scenario:
    """Return a 60 x 60 mesh with a belt of 100 candidates, of which it takes three to span it."""
    places = np.random.default_rng(seed).uniform([15, 0], [45, 52], (100, 2)).round(2)
    reach = 12 if threshold == 1 else 20
    sensor = {"radius": reach, "probability": [[0, peak], [reach, 0]]}
    return sidestep.Scenario.from_dict(
        {
            "mesh": {"size": [60, 60]},
            "agents": [{"name": "a", "start": [0, 26]}],
            "target": [60, 26],
            "detection": {"model": "probabilistic", "threshold": threshold},
            "goal": {"objective": "safest"},
            "candidates": [{"at": at, **sensor} for at in places.tolist()],
        }
    )


def compared(scenario: sidestep.Scenario, spend: float) -> Figures:
    site_cache.clear()  # so that the time includes building the site
    started = time.process_time()
    found = sidestep.place(scenario, spend, _TIME_LIMIT)
    seconds, world = time.process_time() - started, build_world(scenario)
    stock = stock_of(sidestep.Study.of(scenario), [world], with_upgrades=False)
    is_timed = scenario.goal.objective == "fastest"
    choice, money = (
        Choice((), Subproblems(stock, [world], is_timed, Rules())),
        spend * (1 + TOLERANCE),
    )
    chances = _chances(choice)
    rivals = [
        _greedy(choice, stock.catalogue, money, chances),
        choice.solved(0, _greatest_coverage(stock.catalogue, money, chances), RunControl()),
    ]
    plans = [(found.after.time, found.after.ped)]
    plans += [(solved.time, math.exp(-solved.risk)) for solved in rivals]
    return {
        "seconds": seconds if found.status == "optimal" else None,
        "solves": found.stats["solves"],
        "left": [
            "no plan" if steps is None else f"{steps} steps, " * is_timed + f"PED {ped:.3g}"
            for steps, ped in plans
        ],
    }


def _greedy(choice: Choice, catalogue: Catalogue, money: float, chances: Floats) -> Solved:
    """Buy the sensor that leaves the worst best plan, again and again. Coverage breaks ties."""
    best: Layout = ()
    control = RunControl()
    while candidates := _by_coverage(best, catalogue, money, chances):
        best, *others = [tuple(sorted((*best, candidate))) for candidate in candidates]
        for layout in others:
            if choice.meets(layout, Aim(money, (choice.solved(0, best, control).upper,)), control):
                best = layout
    return choice.solved(0, best, control)


def _greatest_coverage(catalogue: Catalogue, money: float, chances: Floats) -> Layout:
    """Buy the sensor that adds the most coverage for its cost, again and again."""
    layout: Layout = ()
    while candidates := _by_coverage(layout, catalogue, money, chances):
        layout = tuple(sorted((*layout, candidates[0])))
    return layout


def _by_coverage(layout: Layout, catalogue: Catalogue, money: float, chances: Floats) -> list[int]:
    """Return the candidates that can be added, by falling gain in coverage for their cost.

    Coverage is the chance that some sensor sees a vertex, summed over the vertices.
    """
    standing = len(chances) - len(catalogue.costs)
    unseen = np.prod(1 - chances[[*range(standing), *(standing + i for i in layout)]], axis=0)
    added = chances[standing:] @ unseen / np.maximum(catalogue.costs, 1e-12)
    is_taken = np.isin(catalogue.groups, catalogue.groups[list(layout)])
    is_open = (catalogue.costs <= money - catalogue.cost_of(layout)) & ~is_taken
    return sorted(np.flatnonzero(is_open).tolist(), key=lambda i: -added[i])


def _chances(choice: Choice) -> Floats:
    """Return each sensor's probability of detection at each vertex."""
    everything, control = tuple(range(choice.pool.candidate_count)), RunControl()
    layouts = choice.subproblems.problems_of(choice.situation(0), control)
    whole = layouts.problem_with(everything, control)
    starts, sensors, probabilities = whole.coverage
    vertices = np.repeat(np.arange(whole.vertex_count), np.diff(starts[: whole.vertex_count + 1]))
    chances = np.zeros((whole.sensor_count, whole.vertex_count))
    chances[sensors[: len(vertices)], vertices] = probabilities[: len(vertices)]
    return chances


def _row(name: str, spend: float, figures: Figures) -> list[object]:
    proof = duration(figures["seconds"]) if figures["seconds"] else f"none in {_TIME_LIMIT} s"
    return [name, f"{spend:g}", proof, figures["solves"], *figures["left"]]


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.placement", description=__doc__)
    parser.add_argument("file", help="a scenario with candidates")
    parser.add_argument("spends", nargs="+", type=float)
    arguments = parser.parse_args()
    scenario = sidestep.load(arguments.file)
    sidestep.place(scenario, min(arguments.spends), time_limit=1)  # loads the kernels
    rows = (_row(arguments.file, spend, compared(scenario, spend)) for spend in arguments.spends)
    print(table(_HEADER, rows))


if __name__ == "__main__":
    main()
