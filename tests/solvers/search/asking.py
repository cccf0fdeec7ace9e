"""Asks the search and the exhaustive search about the same scenario data."""

import json
from functools import cache

import pytest

from sidestep.model.replay import replay
from sidestep.solvers import search
from sidestep.support.watch import Watch
from tests import draws, exhaustive
from tests.solvers.corridors import problem_of, score


def quick_team_draws(count, agents):
    """Free actions and a third action make the exhaustive search of three agents take minutes."""
    every = (draws.team(seed, agents) for seed in range(10 * count))
    if agents == 3:
        every = (data for data in every if _most_actions(data) <= 2)
    return [next(every) for _ in range(count)]


def _most_actions(data):
    owners = (data, *data["agents"])
    costs = [o[kind]["cost"] for o in owners for kind in ("knockout", "confusion") if o.get(kind)]
    return data["budget"] // min(costs) if min(costs) else float("inf")


@cache
def _frontier(text, horizon):
    return exhaustive.frontier(json.loads(text), horizon)


def true_frontier(data, horizon=None):
    return _frontier(json.dumps(data), horizon)


def true_best(data, horizon=None):
    points = true_frontier(data, horizon)
    return points[-1 if data["goal"]["objective"] == "safest" else 0] if points else None


def close_to(best):
    return best and pytest.approx(best, rel=1e-8)


def proven_best(data):
    problem = problem_of(data)
    outcome = search.solve(problem, Watch())
    assert outcome.proven
    return score(problem, outcome)


def found_frontier(data):
    problem = problem_of(data)
    plans, complete = search.frontier(problem, Watch())
    verdicts = [replay(problem, plan) for plan in plans]
    assert complete
    assert all(verdict.valid for verdict in verdicts)
    return [(verdict.time, verdict.ped) for verdict in verdicts]
