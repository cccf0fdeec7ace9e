"""The points of a GPS track: where an agent is at each step and at each bend."""

from typing import NamedTuple

import numpy as np

from sidestep.model.problem import Floats
from sidestep.planning.evaluation import EvaluatedRoute

_SAME_MOMENT = 1e-6  # of a step


class Fix(NamedTuple):
    """A point of a track. `step` has a fraction at a bend that is passed between two steps."""

    step: float
    point: Floats
    distance: float


def fixes_of(route: EvaluatedRoute) -> list[Fix]:
    """A fix for each step and for each bend between two steps, in order of time."""
    track, steps = route.track, range(route.route.end + 1)
    fixes = list(map(Fix, steps, route.points, track.distance_at(steps).tolist()))
    times = np.interp(track.to_corners, track.walked, track.times)
    is_between = (np.abs(times - times.round()) > _SAME_MOMENT) & (times < route.route.end)
    is_between &= ~np.isin(track.to_corners, track.distance_at(steps))
    for corner in np.flatnonzero(is_between).tolist():
        fixes.append(
            Fix(float(times[corner]), track.corners[corner], float(track.to_corners[corner]))
        )
    return sorted(fixes, key=lambda fix: fix.step)
