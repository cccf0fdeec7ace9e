"""The chance that too few sensors see an agent, for many places or layouts at once.

The replay keeps a recurrence of its own, so that it stays an independent judge.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from sidestep.model.problem import Floats


def evasion_chances(
    sightings: Iterable[tuple[NDArray[np.integer], Floats]], shape: tuple[int, ...], threshold: int
) -> Floats:
    """The chance, for each look, that fewer than `threshold` sensors see the agent.

    The result has the given `shape`, whose last axis is the looks. Each sighting stands for one
    sensor: it names some looks, and gives that sensor's chance of seeing the agent in each.

    >>> halves = [(np.array([0, 1]), np.array([0.5, 0.5])), (np.array([1]), np.array([0.5]))]
    >>> evasion_chances(halves, (3,), threshold=2)
    array([1.  , 0.75, 1.  ])
    """
    sightings = list(sightings)
    if len(sightings) < threshold:
        return np.ones(shape)
    seen_by = np.zeros((threshold, *shape))
    seen_by[0] = 1
    detected = np.zeros(shape)
    for looks, chances in sightings:
        rising = seen_by[..., looks] * chances
        seen_by[..., looks] -= rising
        seen_by[1:, ..., looks] += rising[:-1]
        detected[..., looks] += rising[-1]
    # The smaller of the two sums is the more exact, and keeps 0 and 1 what they are.
    return np.where(detected < 0.5, 1 - detected, seen_by.sum(axis=0))
