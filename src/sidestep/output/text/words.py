"""Words figures for people, in clock time, kilometres and percentages where a scenario allows."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

from sidestep.model import status_wording
from sidestep.model.problem import Floats, Objective
from sidestep.model.result import Result
from sidestep.scenario.model import Scenario, link_name, sensor_name
from sidestep.world import World

HOPELESS = math.log(1e-4)
"""Below this log PED the digits tell a reader nothing."""

Measure = Literal["ped", "evasion", "interruption"]

_HEADINGS = {"ped": "PED", "evasion": "Undetected", "interruption": "Interrupted"}
_MOST_NAMES = 12
_METRES_IN_A_DEGREE = 111_200


@dataclass(frozen=True)
class Units:
    """The units in which one scenario's times, lengths and chances are told.

    `shows_steps` is false under travel, where a step is too short to mean anything to a reader.
    """

    step_seconds: float | None = None
    shows_steps: bool = True
    in_metres: bool = False
    has_response: bool = False
    objective: Objective = "fastest"

    @classmethod
    def of(cls, world: World) -> Self:
        units = cls.at_step(world.scenario, world.step_seconds)
        return replace(units, objective=world.problem.objective)

    @classmethod
    def at_step(cls, scenario: Scenario, step_seconds: float | None) -> Self:
        """Return the units of a scenario whose step is known, as it is from a result."""
        return cls(
            step_seconds=step_seconds,
            shows_steps=not (scenario.travel and step_seconds),
            in_metres=in_metres(scenario),
            has_response=scenario.response is not None,
            objective=scenario.goal.objective,
        )

    @property
    def in_percent(self) -> bool:
        """Whether chances are percentages. A scenario with no real units keeps to PED."""
        return bool(self.step_seconds or self.in_metres or self.has_response)

    def span(self, steps: int) -> str:
        """Return a length of time, in steps, on the clock or both."""
        if not self.step_seconds:
            return count_text(steps, "step")
        duration = duration_text(steps * self.step_seconds)
        return f"{count_text(steps, 'step')} ({duration})" if self.shows_steps else duration

    def brief_span(self, steps: int) -> str:
        """Return a length of time on the clock, or in steps if they have no length."""
        return duration_text(steps * self.step_seconds) if self.step_seconds else self.span(steps)

    def moment(self, step: int) -> str:
        """Return a point in time, as in "step 4 (0:03:00)"."""
        return f"step {self.bare_moment(step)}" if self.shows_steps else self.bare_moment(step)

    def bare_moment(self, step: int) -> str:
        """Return a point in time without the word "step", as in "4 (0:03:00)"."""
        if not self.step_seconds:
            return str(step)
        clock = clock_text(step * self.step_seconds)
        return f"{step} ({clock})" if self.shows_steps else clock

    def length(self, distance: float) -> str:
        return distance_text(distance) if self.in_metres else _three_digits(distance)

    @property
    def measure(self) -> Measure:
        """The figure by which a plan's chance is told."""
        return "interruption" if self.has_response else "evasion" if self.in_percent else "ped"

    @property
    def chance_heading(self) -> str:
        return _HEADINGS[self.measure]

    def chance_figure(self, log_ped: float) -> str:
        """Return the figure that stands under `chance_heading`, as in "82.3%"."""
        if self.has_response:
            return detection_text(log_ped)
        return evasion_text(log_ped) if self.in_percent else ped_text(log_ped)

    def chance(self, log_ped: float) -> str:
        """Return a chance with its name, as in "82.3% undetected"."""
        if self.in_percent:
            return f"{self.chance_figure(log_ped)} {self.chance_heading.lower()}"
        return "almost surely detected" if log_ped < HOPELESS else f"PED {ped_text(log_ped)}"

    def result_figure(self, result: Result) -> str:
        """Return a plan's figure for `chance_heading`, which under `weakest` is its estimate."""
        if self.objective == "weakest" and result.interruption_estimate is not None:
            return percent_text(result.interruption_estimate)
        return self.chance_figure(result.log_ped or 0.0)

    def ped_change(self, rise: float) -> str:
        """Return a rise in PED as a change in the scenario's own measure."""
        if not self.in_percent:
            return f"PED {rise:+.3g}"
        points = f"{100 * abs(rise):.3g}" if abs(rise) >= 1e-4 else "under 0.01"
        what = "interruption" if self.has_response else "detection"
        return f"{what} {points} points {'less likely' if rise > 0 else 'likelier'}"

    def setting(self, steps: int) -> str:
        """Return what to type in a scenario to get exactly this many steps.

        >>> [Units(2.4, shows_steps=False).setting(steps) for steps in (3, 25, 3001)]
        ['7 s', '1 min', '2 h 2 s']
        """
        if self.shows_steps or not self.step_seconds:
            return str(steps)
        exact = steps * self.step_seconds
        choices = (round(exact, digits) for digits in range(10))
        seconds = next(s for s in choices if abs(s - exact) < 0.45 * self.step_seconds)
        minutes, rest = divmod(seconds, 60)
        amounts = {"h": minutes // 60, "min": minutes % 60, "s": round(rest, 9)}
        return " ".join(f"{n:.10g} {unit}" for unit, n in amounts.items() if n) or "0 s"

    def figures(self, result: Result) -> str:
        """Return a plan's time and chance in a few words, or say that there is no plan."""
        if result.time is None or result.log_ped is None:
            return status_wording.no_plan(result.status, so_far=True)
        chance = self.chance(result.log_ped)
        if self.objective == "weakest":
            chance = f"{self.result_figure(result)} interrupted"
        return f"{self.brief_span(result.time)}, {chance}"

    def bound(self, result: Result) -> str:
        """Return a clause on how much better than an unproven result a plan could be, or ""."""
        if not result.bound or status_wording.is_proof(result.status):
            return ""
        log_ped = math.log(result.bound)
        if self.objective == "fastest":
            limit = f"takes under {self.span(int(result.bound))}"
        elif self.objective == "weakest":
            limit = f"has an estimate of interruption below {percent_text(result.bound)}"
        elif self.has_response:
            limit = f"has a chance of interruption below {detection_text(log_ped)}"
        elif self.in_percent:
            limit = f"has a chance of going undetected above {evasion_text(log_ped)}"
        else:
            limit = f"has a PED above {ped_text(log_ped)}"
        measure = {"fastest": "time", "safest": "risk", "weakest": "the estimate"}[self.objective]
        gap = f", a gap of {percent_text(result.gap)} in {measure}" if result.gap else ""
        return f"no plan {limit}{gap}"


def in_metres(scenario: Scenario) -> bool:
    """Return whether a scenario's lengths are known to be metres."""
    return bool(scenario.crs or scenario.terrain or scenario.travel)


def ped_text(log_ped: float) -> str:
    """Return a PED as text that never rounds to a false 0 or 1.

    >>> [ped_text(log_ped) for log_ped in (0, -0.0527, -1e-7, -2000, -math.inf)]
    ['1', '0.9487', '0.9999999', '2.58e-869', '0']
    """
    if -math.inf < log_ped < -700:
        exponent, fraction = divmod(log_ped / math.log(10), 1)
        return f"{min(10**fraction, 9.99):.3g}e{exponent:.0f}"
    digits = min(max(4, 1 - math.floor(math.log10(-log_ped))), 16) if -1 < log_ped < 0 else 4
    return f"{math.exp(log_ped):.{digits}g}"


def percent_text(chance: float) -> str:
    """Return a chance as a percentage that never rounds to a false 0 or 100.

    >>> [percent_text(chance) for chance in (0, 3e-17, 0.00456, 0.8234, 0.99996, 1)]
    ['0%', '<0.01%', '0.46%', '82.3%', '>99.9%', '100%']
    """
    if 0 < chance < 1e-4:
        return "<0.01%"
    return ">99.9%" if 0.999 < chance < 1 else f"{100 * chance:.{2 if chance < 0.1 else 3}g}%"


def evasion_text(log_ped: float) -> str:
    """Return the chance of going undetected, which is PED, as a percentage."""
    return _rounded_off(math.exp(log_ped), log_ped)


def detection_text(log_ped: float) -> str:
    """Return the chance of detection, which is 1 - PED, as a percentage.

    >>> detection_text(-0.1), detection_text(-2000), detection_text(-math.inf)
    ('9.5%', '>99.9%', '100%')
    """
    return _rounded_off(abs(math.expm1(log_ped)), log_ped)


def _rounded_off(chance: float, log_ped: float) -> str:
    """Return a percentage that is 0 or 100 only if `log_ped` says so, whatever the float."""
    return percent_text(min(max(chance, 1e-9), 1 - 1e-9) if -math.inf < log_ped < 0 else chance)


def time_unit(seconds: float) -> tuple[str, int]:
    """Return the unit in which to chart times up to this long, and the seconds in it."""
    return (
        ("Hours", 3600) if seconds > 9000 else ("Minutes", 60) if seconds > 150 else ("Seconds", 1)
    )


def duration_text(seconds: float) -> str:
    """Return a length of time in its two largest units.

    >>> [duration_text(seconds) for seconds in (0.36, 45, 59.7, 200, 3599.8, 7520)]
    ['0.36 s', '45 s', '1 min', '3 min 20 s', '1 h', '2 h 5 min']
    """
    if seconds < 9.95:
        return f"{seconds:.2g} s"
    if round(seconds) < 3600:
        amounts, names = divmod(round(seconds), 60), ("min", "s")
    else:
        amounts, names = divmod(round(seconds / 60), 60), ("h", "min")
    return " ".join(f"{n:,} {name}" for n, name in zip(amounts, names, strict=True) if n)


def clock_text(seconds: float) -> str:
    """Return the time since the start, as a clock shows it.

    >>> clock_text(3725)
    '1:02:05'
    """
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


def distance_text(metres: float) -> str:
    """Return a distance in metres or kilometres.

    >>> [distance_text(metres) for metres in (0.5, 310.4, 999.7, 21_340, 1_234_000)]
    ['0.5 m', '310 m', '1 km', '21.3 km', '1,234 km']
    """
    return f"{metres:.3g} m" if metres < 999.5 else f"{_three_digits(metres / 1000)} km"


def _three_digits(number: float) -> str:
    return f"{number:.3g}" if number < 999.5 else f"{number:,.0f}"


def count_text(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: Sequence[str]) -> str:
    """Return names as "a, b and c". Of a long list, the last are only counted."""
    if len(names) > _MOST_NAMES:
        names = [*names[: _MOST_NAMES - 1], f"{len(names) - _MOST_NAMES + 1} more"]
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def sensors_text(scenario: Scenario, sensors: Collection[int]) -> str:
    return listed([sensor_name(scenario, sensor) for sensor in sorted(sensors)]) or "no sensor"


def obstacle_name(scenario: Scenario, index: int) -> str:
    return scenario.obstacles[index].name or f"obstacle {index + 1}"


def link_text(scenario: Scenario, index: int) -> str:
    """Return a link's name as it stands in a sentence, such as "the culvert" or "link L2"."""
    name = link_name(scenario, index)
    if scenario.links[index].name is None:
        return f"link {name}"
    return name if name.casefold().startswith("the ") else f"the {name}"


def link_terms(world: World, index: int) -> str:
    """Return a link's time, its time back and its alarm, as in "4 min, one way, alarm 10%"."""
    link, span = world.scenario.links[index], Units.of(world).brief_span
    there, back = link_steps(world, index)
    terms = [span(there)]
    if back != there:
        terms.append("one way" if back is None else f"{span(back)} back")
    return ", ".join([*terms, alarm_text(link.probability)] if link.probability else terms)


def link_steps(world: World, index: int) -> tuple[int, int | None]:
    """Return the steps that a link takes there and back. A one-way link has None for the second."""
    ground = world.ground
    arcs = ground.geometry.arcs.reshape(-1, 2)[ground.first_link + index]
    there, *back = ground.graph.times_of(arcs[arcs >= 0]).tolist()
    return there, back[0] if back else None


def alarm_text(probability: float) -> str:
    return f"alarm {100 * probability:.3g}%"


def point_text(world: World, point: Floats) -> str:
    """Return a projected point in the user CRS, with the digits that tell vertices apart."""
    digits = max(0, 2 + user_decimals(world, point, world.ground.network.spacing))
    return "[{:.15g}, {:.15g}]".format(*(world.ground.frame.to_user(point).round(digits) + 0.0))


def user_decimals(world: World, point: Floats, length: float) -> int:
    """Return the decimal place of the user CRS at which a projected length shows near a point."""
    frame = world.ground.frame
    here, nearby = frame.to_user([point, point + length])
    apart = math.dist(here, nearby)
    if frame.user_crs and frame.user_crs.is_geographic and apart > 90:
        # The two points lie on either side of the 180th meridian, or of a pole.
        apart = length / _METRES_IN_A_DEGREE
    return -math.floor(math.log10(apart or 1))
