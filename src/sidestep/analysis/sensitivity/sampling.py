"""A plan's chance of evasion when sensors are not quite where, or as strong as, the map says.

Each sample is a layout, for which the plan's PED is computed from the place of each step.
"""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sidestep.analysis.sensitivity.exposure import Exposure
from sidestep.model.detection import evasion_chances
from sidestep.model.estimate import chances_in_time
from sidestep.model.findings import Evasion
from sidestep.model.plan import Plan
from sidestep.model.problem import Floats, Ints
from sidestep.model.ranges import expand_ranges
from sidestep.planning.evaluation import EvaluatedPlan
from sidestep.support.errors import InputError
from sidestep.support.limits import MAX_COORDINATE
from sidestep.support.run_control import RunControl
from sidestep.world import World
from sidestep.world.geometry.planar import lengths
from sidestep.world.sensing.footprints import looks_between_vertices

MAX_SAMPLES = 10_000_000
DEFAULT_POSITION_SHARE = 0.05
_LAYOUTS_AT_ONCE = 100
_LOOKS_AT_ONCE = 500_000
_ENOUGH_LOOKS = 1_000
_CERTAIN = 800.0
"""A risk that leaves no chance of evasion, but can still be subtracted."""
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
            hint = "give a fraction of the range from 0 to 1 (for 5% write 0.05)"
            raise InputError(f"the range error is {self.range_error}; {hint}")
        if not 1 <= self.samples <= MAX_SAMPLES:
            raise InputError(f"the number of samples is {self.samples}; give 1 to {MAX_SAMPLES:,}")
        if self.seed < 0:
            raise InputError(f"the seed is {self.seed}; give a whole number, 0 or more")


class _Sighting(NamedTuple):
    """One sensor's chance of seeing the agent, by layout and by the `looks` that it might reach."""

    looks: Ints
    chances: Floats


def sampled_evasion(
    evaluated: EvaluatedPlan, uncertainty: Uncertainty, control: RunControl
) -> Evasion | None:
    """Return the plan's PED over as many layouts as there is time for, or None if there is none."""
    world = evaluated.world
    exposure = Exposure(evaluated, _stride(world, evaluated.plan))
    position_error = uncertainty.position_error
    if position_error is None:
        reaches = [region.reach for region in exposure.regions.values()]
        position_error = DEFAULT_POSITION_SHARE * statistics.median(reaches or [0])
    layouts = _Layouts(exposure, position_error, uncertainty.range_error, uncertainty.seed)
    is_weakest = world.problem.objective == "weakest"
    width = len(exposure.steps) + (exposure.crossing_risks.end if is_weakest else 0) + 1
    batches, estimates, size = [], [], min(max(_LOOKS_AT_ONCE // width, 1), _LAYOUTS_AT_ONCE)
    try:
        for drawn in range(0, uncertainty.samples, size):
            if control.stopped():
                break
            control.report(f"Drawing layout {drawn + 1:,} of {uncertainty.samples:,}")
            by_look = layouts.draw(min(size, uncertainty.samples - drawn))
            if is_weakest:
                estimates.append(layouts.chances_of_timely_alarm(by_look))
            batches.append(layouts.risks(by_look))
    except KeyboardInterrupt:
        control.interrupt()
    if not batches:
        return None
    risks = np.concatenate(batches)
    peds = np.exp(-risks)
    certain = not layouts.near or not (position_error or uncertainty.range_error)

    def mean_and_interval(chances: Floats, factor: float = 1.0) -> list[float]:
        mean = float(chances.mean())
        ends = (mean, mean) if certain else confidence_interval(chances)
        return [factor * figure for figure in (mean, *ends)]

    chance, low, high = mean_and_interval(peds)
    estimate: Sequence[float | None] = [None] * 3
    if is_weakest:
        estimate = mean_and_interval(np.concatenate(estimates), world.problem.communication)
    failing = float(np.mean((risks > exposure.world.problem.max_risk) | np.isinf(risks)))
    return Evasion(
        chance=chance,
        low=low,
        high=high,
        share_failing=failing,
        samples=len(peds),
        seed=uncertainty.seed,
        position_error=position_error,
        range_error=uncertainty.range_error,
        estimate=estimate[0],
        estimate_low=estimate[1],
        estimate_high=estimate[2],
    )


def _stride(world: World, plan: Plan) -> int:
    """Return the steps between sampled looks. Only long walks on which risk adds up get over 1."""
    scenario = world.scenario
    adds_up = scenario.detection.model == "probabilistic" and all(
        sensor.is_line or looks_between_vertices(sensor) for sensor in scenario.sensors
    )
    if not (scenario.travel and scenario.mesh and adds_up):
        return 1
    edge = min((move.time for route in plan for move in route.moves), default=1)
    return max(min(sum(route.end + 1 for route in plan) // _ENOUGH_LOOKS, edge // 2), 1)


def confidence_interval(chances: Floats) -> tuple[float, float]:
    """Return Agresti and Coull's 95% interval for a mean of values from 0 to 1.

    It adds about two made-up 0s and 1s, since a rare layout may be missing from the sample.
    """
    count, padding = len(chances) + _Z**2, _Z**2 / 2
    centre = (float(chances.sum()) + padding) / count
    variance = (float(np.square(chances).sum()) + padding) / count - centre**2
    half = _Z * math.sqrt(variance / count)
    return max(centre - half, 0.0), min(centre + half, 1.0)


class _Layouts:
    """Draws layouts at random. `near` holds the looks at which each sensor might matter."""

    def __init__(
        self, exposure: Exposure, position_error: float, range_error: float, seed: int
    ) -> None:
        self._exposure = exposure
        self._errors = np.array([position_error, position_error, range_error])
        slack = _CUT * math.sqrt(2) * position_error
        stretch = 1 + _CUT * range_error
        spacing = exposure.world.ground.network.spacing
        near = {}
        for sensor, region in exposure.regions.items():
            away = lengths(exposure.points - exposure.centres[sensor])
            in_reach = away <= slack + stretch * (region.reach + spacing)
            near[sensor] = np.flatnonzero(in_reach & exposure.open_to(sensor)).astype(np.int32)
        crowd = np.bincount(np.concatenate([np.empty(0, np.int32), *near.values()]))
        near = {sensor: own[crowd[own] >= exposure.threshold] for sensor, own in near.items()}
        self.near = {sensor: looks for sensor, looks in near.items() if len(looks)}
        # A stream for each sensor: two plans judged with one seed meet the same layouts.
        self._streams = {sensor: np.random.default_rng([seed, sensor]) for sensor in self.near}
        self._knockouts = {sensor: list(exposure.knockouts_of(sensor)) for sensor in self.near}
        judged, scenario = exposure.judged, exposure.world.scenario
        self._timely = np.clip(judged.last_timely_step - exposure.steps + 1, 0, exposure.repeats)
        self._fixed_risk = exposure.crossing_risks.between(0, judged.last_timely_step).total
        self._as_drawn = None
        if scenario.travel and not scenario.detection.margin:
            # Under travel a plan is charged for the ground between its steps too. That stays.
            as_drawn = self._in_areas({sensor: np.zeros((1, 1, 3)) for sensor in self.near}, 1)
            if (timely := self._timely_risks(as_drawn)[0]) < math.inf:
                self._fixed_risk, self._as_drawn = judged.risk - timely, as_drawn

    def draw(self, count: int) -> Floats:
        """Return the risk of one step at each look, in each of the next `count` layouts."""
        errors = {
            sensor: stream.standard_normal((count, 1, 3)).clip(-_CUT, _CUT) * self._errors
            for sensor, stream in self._streams.items()
        }
        return self._in_areas(errors, count)

    def risks(self, by_look: Floats) -> Floats:
        """Return the plan's -ln PED in each of the layouts that were drawn."""
        return np.maximum(self._timely_risks(by_look) + self._fixed_risk, 0)

    def chances_of_timely_alarm(self, by_look: Floats) -> Floats:
        """Return the plan's estimate of interruption in each layout, as if no alarm were lost."""
        fixed_risks, in_time = self._by_step
        so_far = np.cumsum(self._spread_out(by_look) + fixed_risks, axis=1)
        so_far = np.maximum.accumulate(np.maximum(so_far, 0), axis=1)
        return np.asarray(np.diff(-np.expm1(-so_far), prepend=0) @ in_time)

    @cached_property
    def _by_step(self) -> tuple[Floats, Floats]:
        """For each step, the risk that no layout changes, and the chance of a timely response."""
        exposure, judged = self._exposure, self._exposure.judged
        fixed = np.minimum(exposure.crossing_risks.by_step(), _CERTAIN)
        if self._as_drawn is not None:
            fixed = np.minimum(judged.all_team_risks.by_step(), _CERTAIN)
            fixed -= self._spread_out(self._as_drawn)[0]
        spare_steps = judged.last_timely_step - np.arange(len(fixed))
        return fixed, chances_in_time(spare_steps, exposure.world.problem.spread)

    def _spread_out(self, by_look: Floats) -> Floats:
        """Return the risks of the looks by layout and step."""
        exposure = self._exposure
        looks, steps = expand_ranges(exposure.steps, exposure.steps + exposure.repeats)
        by_step = np.zeros((exposure.crossing_risks.end + 1, len(by_look)))
        np.add.at(by_step, steps, np.minimum(by_look, _CERTAIN).T[looks])
        return by_step.T

    def _timely_risks(self, by_look: Floats) -> Floats:
        return np.asarray((np.where(self._timely, by_look, 0) * self._timely).sum(axis=1))

    def _in_areas(self, errors: Mapping[int, Floats], count: int) -> Floats:
        exposure = self._exposure
        sightings = [self._sighting(sensor, own) for sensor, own in errors.items()]
        if exposure.scenario.detection.evasion:
            evasions = self._users_evasion(sightings, count)
        else:
            evasions = evasion_chances(sightings, (count, len(exposure.steps)), exposure.threshold)
        with np.errstate(divide="ignore"):
            return np.asarray(-exposure.world.problem.looks_per_step * np.log(evasions))

    def _sighting(self, index: int, errors: Floats) -> _Sighting:
        """Return what a displaced sensor sees, by moving and shrinking the plan the other way."""
        exposure, looks, centre = self._exposure, self.near[index], self._exposure.centres[index]
        shifts, stretches = errors[..., :2], np.maximum(1 + errors[..., 2:], 1e-9)
        offsets = (exposure.points[looks] - centre - shifts) / stretches
        vertices = np.broadcast_to(exposure.vertices[looks], offsets.shape[:2])
        covered = exposure.regions[index].holds_offsets(offsets, vertices)
        for knockout in self._knockouts[index]:
            hits = knockout.region.holds_offsets(knockout.offset - shifts, knockout.vertex)
            covered &= ~(hits & knockout.spans[looks])
        for layout in np.flatnonzero(covered.any(axis=1)) if exposure.world.ground.sight else ():
            eye, in_range = tuple(centre + shifts[layout, 0]), np.flatnonzero(covered[layout])
            covered[layout, in_range] = exposure.in_view(index, eye, looks[in_range])
        chances, seen = np.zeros(covered.shape), looks[np.nonzero(covered)[1]]
        chances[covered] = exposure.probabilities(index, seen, lengths(offsets[covered]))
        return _Sighting(looks, chances * exposure.factors[looks])

    def _users_evasion(self, sightings: Sequence[_Sighting], count: int) -> Floats:
        exposure = self._exposure
        function = exposure.scenario.detection.evasion
        assert function
        live: dict[tuple[int, int], list[float]] = {}
        for looks, chances in sightings:
            for layout, column in np.argwhere(chances).tolist():
                own = live.setdefault((layout, int(looks[column])), [])
                own.append(float(chances[layout, column]))
        user_points = exposure.world.ground.frame.to_user(exposure.points).tolist()
        evasions = np.tile([float(function(x, y, [])) for x, y in user_points], (count, 1))
        for (layout, look), chances_there in live.items():
            evasions[layout, look] = function(
                user_points[look][0], user_points[look][1], chances_there
            )
        return evasions.clip(0, 1)
