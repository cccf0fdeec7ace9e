"""The world of every candidate, for a scenario with the user's own function of evasion."""

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial

import numpy as np

from sidestep.analysis.placement.plan_looks import PlanLooks
from sidestep.model.problem import Coverage, Flags, Floats, Indices, Looks, Problem
from sidestep.scenario.model import Scenario
from sidestep.support.run_control import RunControl
from sidestep.world import World, build_world
from sidestep.world.sensing.coverage import with_row_emptied
from sidestep.world.sensing.evasion import evasion_table
from sidestep.world.sensing.site import build_site


class OwnEvasionWorld:
    """Stands in for a `LazyWorld`, but works out every look at once.

    The function may tell any two steps apart, so each has a row, even if no sensor sees it.
    `problem` has no table of the function, which must be made afresh for each layout.
    """

    def __init__(self, scenario: Scenario, like: World, control: RunControl | None) -> None:
        detection = scenario.detection.model_copy(update={"evasion": None})
        built = build_world(scenario.model_copy(update={"detection": detection}), like, control)
        self._scenario, self.problem, self.ground = scenario, built.problem, built.ground
        self._site = build_site(scenario, self.ground, control)
        self._unwatched = -1 if detection.at_destination else self.problem.destination
        self._coverage = with_row_emptied(self._site.coverage, self._unwatched)

    def of_sensors(self, sensors: Collection[int], control: RunControl) -> tuple[Coverage, Looks]:
        starts, owners, probabilities = self._coverage
        is_kept = np.isin(owners, list(sensors))
        starts = np.append(0, np.cumsum(is_kept)).astype(np.int32)[starts]
        return Coverage(starts, owners[is_kept], probabilities[is_kept]), self._site.looks

    def along(
        self, arcs: Indices, vertices: Indices, control: RunControl
    ) -> tuple[Coverage, Looks]:
        return self._coverage, self._site.looks

    def tabulated(self, problem: Problem) -> Problem:
        """Return the problem of one layout with its table of the user's function."""
        places, unwatched = self._site.places, self._unwatched
        table = evasion_table(
            self._scenario, self.ground, problem.coverage, places, problem.agents, unwatched
        )
        return replace(problem, evasion=table)

    def risk_of(self, looks: PlanLooks) -> Callable[[Flags, float], float]:
        """Return the `own_risk` of a pooled plan."""
        if self.problem.objective == "weakest":
            return lambda is_bought, limit: math.inf  # so every layout that is proposed is solved
        function, count = self._scenario.detection.evasion, self.problem.vertex_count
        assert function
        rows = np.where(looks.is_crossing, 0, looks.rows)
        places = self.ground.network.points(np.minimum(rows, count - 1))
        places[rows >= count] = self._site.places[rows[rows >= count] - count]
        weights = np.where(looks.rows == self._unwatched, 0.0, looks.timely().weights)
        return partial(_own_risk, function, looks, self.ground.frame.to_user(places), weights)


def _own_risk(
    function: Callable[[float, float, list[float]], float],
    looks: PlanLooks,
    places: Floats,
    weights: Floats,
    is_bought: Flags,
    limit: float,
) -> float:
    """Return a plan's risk under a user's function of evasion, or a part that is over `limit`."""
    is_live, risk = is_bought[looks.candidates], 0.0
    probabilities = looks.probabilities[is_live].tolist()
    starts = np.searchsorted(looks.runs[is_live], np.arange(len(places) + 1)).tolist()
    for run in np.flatnonzero(weights).tolist():
        live, (x, y) = probabilities[starts[run] : starts[run + 1]], places[run].tolist()
        evasion = math.prod(1 - p for p in live) if looks.is_crossing[run] else function(x, y, live)
        # A value that is no probability satisfies the cut. The solve that follows reports it.
        risk += -math.log(evasion) * weights[run] if 0 < evasion <= 1 else math.inf
        if risk > limit:
            break
    return risk
