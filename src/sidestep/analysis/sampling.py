"""A plan's chance of evasion when sensors are not quite where, or as strong as, the map says.

Each sample is a layout, for which the plan's PED is computed exactly, on its own vertices only.
"""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sidestep.analysis.exposure import Exposure
from sidestep.analysis.regions import lengths
from sidestep.model.findings import Evasion
from sidestep.model.problem import Floats, Ints
from sidestep.support.errors import InputError
from sidestep.support.limits import MAX_COORDINATE
from sidestep.support.watch import Watch
from sidestep.world.footprints import probabilities_of, sees

MAX_SAMPLES = 10_000_000
DEFAULT_POSITION_SHARE = 0.05
_BATCH = 100
_CUT = 5.0
"""Errors stop at so many standard deviations, so that distant sensors can be left out."""
_Z = statistics.NormalDist().inv_cdf(0.975)


@dataclass(frozen=True)
class Uncertainty:
    position_error: float | None = None
    range_error: float = 0.05
    samples: int = 2000
    seed: int = 0

    def __post_init__(self) -> None:
        if self.position_error is not None and not 0 <= self.position_error <= MAX_COORDINATE:
            raise InputError(f"the position error is {self.position_error}; give 0 or a distance")
        if not 0 <= self.range_error <= 1:
            mend = "give a share of the range from 0 to 1 (for 5% write 0.05)"
            raise InputError(f"the range error is {self.range_error}; {mend}")
        if not 1 <= self.samples <= MAX_SAMPLES:
            raise InputError(f"the number of samples is {self.samples}; give 1 to {MAX_SAMPLES:,}")
        if self.seed < 0:
            raise InputError(f"the seed is {self.seed}; give a whole number, 0 or more")


class _Sighting(NamedTuple):
    """One sensor's chance of seeing the agent, by layout and by the `looks` that it might reach."""

    looks: Ints
    chances: Floats


def sampled_evasion(exposure: Exposure, uncertainty: Uncertainty, watch: Watch) -> Evasion | None:
    """From as many layouts as there is time for; None if there is none."""
    position_error = uncertainty.position_error
    if position_error is None:
        reaches = [region.reach for region in exposure.regions]
        position_error = DEFAULT_POSITION_SHARE * statistics.median(reaches or [0])
    layouts = _Layouts(exposure, position_error, uncertainty.range_error, uncertainty.seed)
    batches = []
    try:
        for drawn in range(0, uncertainty.samples, _BATCH):
            if watch.stopped():
                break
            watch.report(f"Drawing layout {drawn + 1:,} of {uncertainty.samples:,}")
            batches.append(layouts.risks(min(_BATCH, uncertainty.samples - drawn)))
    except KeyboardInterrupt:
        watch.interrupt()
    if not batches:
        return None
    risks = np.concatenate(batches)
    peds = np.exp(-risks)
    chance = float(peds.mean())
    certain = not layouts.near or not (position_error or uncertainty.range_error)
    low, high = (chance, chance) if certain else confidence_interval(peds)
    failing = float(np.mean((risks > exposure.world.problem.max_risk) | np.isinf(risks)))
    errors = position_error, uncertainty.range_error
    return Evasion(chance, low, high, failing, len(peds), uncertainty.seed, *errors)


def confidence_interval(chances: Floats) -> tuple[float, float]:
    """Agresti and Coull's 95% interval for a mean of values from 0 to 1.

    It adds about two made-up 0s and 1s, since a rare layout may be missing from the sample.
    """
    count, padding = len(chances) + _Z**2, _Z**2 / 2
    centre = (float(chances.sum()) + padding) / count
    variance = (float(np.square(chances).sum()) + padding) / count - centre**2
    half = _Z * math.sqrt(variance / count)
    return max(centre - half, 0.0), min(centre + half, 1.0)


class _Layouts:
    """`near` holds, for each sensor that might matter, the looks at which it might."""

    def __init__(
        self, exposure: Exposure, position_error: float, range_error: float, seed: int
    ) -> None:
        self._exposure = exposure
        self._errors = np.array([position_error, position_error, range_error])
        slack = _CUT * math.sqrt(2) * position_error
        stretch = 1 + _CUT * range_error
        spacing = exposure.world.ground.network.spacing
        near = [
            np.flatnonzero(
                lengths(exposure.points - centre) <= slack + stretch * (r.reach + spacing)
            )
            for centre, r in zip(exposure.centres, exposure.regions, strict=True)
        ]
        crowd = np.bincount(np.concatenate([np.empty(0, np.intp), *near]))
        near = [looks[crowd[looks] >= exposure.threshold] for looks in near]
        self.near = {s: looks.astype(np.int32) for s, looks in enumerate(near) if len(looks)}
        # A stream for each sensor: two plans judged with one seed meet the same layouts.
        self._streams = {sensor: np.random.default_rng([seed, sensor]) for sensor in self.near}
        self._shots = {sensor: list(exposure.shots_at(sensor)) for sensor in self.near}

    def risks(self, count: int) -> Floats:
        """The plan's -ln PED in each of the next `count` layouts."""
        sightings = [self._sighting(sensor, count) for sensor in self.near]
        detection = self._exposure.scenario.detection
        evade = self._users_evasion if detection.evasion else self._fewer_than_threshold
        with np.errstate(divide="ignore"):
            logs = np.log(evade(sightings, count))
        return np.asarray(-detection.looks_per_step * logs.sum(axis=1))

    def _sighting(self, index: int, count: int) -> _Sighting:
        """To move and stretch a sensor, move and shrink the plan the other way."""
        exposure, looks = self._exposure, self.near[index]
        scenario, ground, centre = exposure.scenario, exposure.world.ground, exposure.centres[index]
        errors = (
            self._streams[index].standard_normal((count, 1, 3)).clip(-_CUT, _CUT) * self._errors
        )
        shifts, stretches = errors[..., :2], np.maximum(1 + errors[..., 2:], 1e-9)
        offsets = (exposure.points[looks] - centre - shifts) / stretches
        vertices = np.broadcast_to(exposure.vertices[looks], offsets.shape[:2])
        watched = exposure.regions[index].holds(offsets, vertices)
        for shot in self._shots[index]:
            watched &= ~(shot.region.holds(shot.offset - shifts, shot.vertex) & shot.spans[looks])
        for layout in np.flatnonzero(watched.any(axis=1)) if ground.sight else ():
            eye = tuple(centre + shifts[layout, 0])
            in_range = vertices[layout, watched[layout]]
            watched[layout, watched[layout]] = sees(ground, scenario.sensors[index], eye, in_range)
        chances = watched.astype(np.float64)
        if scenario.detection.model == "probabilistic":
            covered = vertices[watched], lengths(offsets[watched])
            chances[watched] = probabilities_of(scenario, ground, index, *covered)
        return _Sighting(looks, chances)

    def _fewer_than_threshold(self, sightings: Sequence[_Sighting], count: int) -> Floats:
        exposure = self._exposure
        seen_by = np.zeros((exposure.threshold if sightings else 1, count, len(exposure.steps)))
        seen_by[0] = 1
        for looks, chances in sightings:
            newly = seen_by[:, :, looks] * (chances * exposure.factors[looks])
            seen_by[:, :, looks] -= newly
            seen_by[1:, :, looks] += newly[:-1]
        return np.asarray(seen_by.sum(axis=0).clip(0, 1))

    def _users_evasion(self, sightings: Sequence[_Sighting], count: int) -> Floats:
        exposure = self._exposure
        function = exposure.scenario.detection.evasion
        assert function
        live: dict[tuple[int, int], list[float]] = {}
        for looks, chances in sightings:
            for layout, column in np.argwhere(chances).tolist():
                look = int(looks[column])
                chance = float(chances[layout, column] * exposure.factors[look])
                live.setdefault((layout, look), []).append(chance)
        typed = exposure.world.ground.frame.to_typed(exposure.points).tolist()
        evasions = np.tile([float(function(x, y, [])) for x, y in typed], (count, 1))
        for (layout, look), chances_there in live.items():
            evasions[layout, look] = function(typed[look][0], typed[look][1], chances_there)
        return evasions.clip(0, 1)
