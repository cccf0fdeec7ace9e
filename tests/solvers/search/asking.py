"""Asks the search and the exhaustive search about the same scenario data."""

import fnmatch
from contextlib import suppress
from functools import cache

import pytest

from sidestep.model.replay import replay
from sidestep.solvers import search
from sidestep.solvers.search.core.params import DEFAULT_PARAMS
from sidestep.support.run_control import RunControl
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


_frontiers = {}


def true_frontier(data, horizon=None):
    key = repr(data), horizon
    if key not in _frontiers:
        _frontiers[key] = exhaustive.frontier(data, horizon)
    return _frontiers[key]


@cache
def small_draws(pattern, count):
    """The first draws of the matching families that the exhaustive search can judge quickly."""
    found = []
    for name in fnmatch.filter(draws.FAMILIES, pattern):
        for seed in range(count):
            data = draws.FAMILIES[name](seed)
            with suppress(exhaustive.TooLargeError):
                _frontiers[repr(data), None] = exhaustive.frontier(data, max_states=20_000)
                found.append((f"{name} {seed}", data))
    assert found
    return found


class Fuse(RunControl):
    """Stops, or raises Ctrl-C, when it has been asked so many times."""

    def __init__(self, checks, ctrl_c=False, **options):
        super().__init__(**options)
        self._checks, self._ctrl_c = [checks], ctrl_c  # a list, which copies of this share

    def stopped(self):
        self._checks[0] -= 1
        if self._checks[0] < 0 and self._ctrl_c:
            raise KeyboardInterrupt
        return self._checks[0] < 0 or self.interrupted


def true_best(data, horizon=None):
    return exhaustive.best_of(data, true_frontier(data, horizon))


def close_to(best):
    return best and pytest.approx(best, rel=1e-8)


def proven_best(data, params=DEFAULT_PARAMS):
    problem = problem_of(data)
    outcome = search.solve(problem, RunControl(), params=params)
    assert outcome.proven
    return score(problem, outcome)


def found_frontier(data):
    problem = problem_of(data)
    plans, complete = search.frontier(problem, RunControl())
    verdicts = [replay(problem, plan) for plan in plans]
    assert complete
    assert all(verdict.valid for verdict in verdicts)
    return [(verdict.time, verdict.ped) for verdict in verdicts]
