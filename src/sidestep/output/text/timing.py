"""Words what timing is worth where sensors change, and when in their cycles a site is weak."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from sidestep.model import status_wording
from sidestep.model.result import Result
from sidestep.output.text.audience import is_for_defenders
from sidestep.output.text.cycles import pose_text
from sidestep.output.text.tables import NOT_JUDGED, aligned
from sidestep.output.text.words import Units, listed, percent_text, sensors_text
from sidestep.world import World

_MOST_POSES_TOLD = 8


class WeakWindow(NamedTuple):
    """The start times `first` ... `last`, at which the best timed plan does about as well.

    Within them its chance of interruption, or with no response of detection, is at most `level`.
    At the start time that suits it least, that chance is `worst`. Start times as good make up some
    `fraction` of all, in so many `windows` in each period. If only a sample of start times was
    judged, that number is None. `sensors` are the changing ones that could see the plan.
    """

    first: int
    last: int
    level: float
    worst: float
    fraction: float
    windows: int | None
    sensors: tuple[int, ...]


class Timing(NamedTuple):
    """The best plans of agents who time the sensors and of agents who cannot.

    `window` is None if there is no timed plan, or if there was no time to work it out.
    """

    world: World
    timed: Result
    untimed: Result
    window: WeakWindow | None

    @property
    def _standings(self) -> tuple[str, str]:
        """What is proven of the timed figure, and of the other."""
        timed, untimed = self.timed, self.untimed
        bound = Units.of(self.world).bound(replace(timed, gap=None))
        first = {"optimal": "proven", "feasible": "; ".join(filter(None, ["not proven", bound]))}
        second = {
            "optimal": "a mean over all start times, proven",
            "feasible": "one plan's mean over all start times, not proven",
        }
        other = {"infeasible": "proven", "unknown": NOT_JUDGED}
        return (first | other)[timed.status], (second | other)[untimed.status]

    @property
    def rows(self) -> list[tuple[str, str, str]]:
        """A row for each kind of start, with its figures and with what is proven of them."""
        units, (timed, untimed) = Units.of(self.world), self._standings
        names = "Setting out at the best moment", "Setting out at random"
        if is_for_defenders(self.world.scenario):
            names = "An intruder who times the sensors", "An intruder who cannot"
        return [
            (f"{names[0]}:", _figures(units, self.timed), timed),
            (f"{names[1]}:", _figures(units, self.untimed), untimed),
        ]

    def lines(self) -> Iterator[str]:
        """Yield the two figures side by side as a table, and then the sentences."""
        first, second = self.rows
        yield from aligned(first, [second])
        yield from self.between_sentences()
        yield from self.window_sentences()

    def between_sentences(self) -> Iterator[str]:
        """Yield what the untimed figure leaves open."""
        if self.untimed.status == "unknown" and self.untimed.reason:
            why = status_wording.reason_clause(self.untimed.reason)
            yield f"A random start is {NOT_JUDGED}: {why}."
        elif self.untimed.status == "feasible":
            opening = "Another plan may do better on average"
            truth = f"{opening}, so the truth for a random start lies between"
            if self.timed.status == "optimal":
                yield f"{truth} the two figures."
            elif self.timed.bound:
                yield f"{truth} that mean and the bound."
            else:
                yield f"{opening}."

    def window_sentences(self) -> Iterator[str]:
        """Yield when the timed plan works, and how the sensors stand then."""
        world, window, start_time = self.world, self.window, self.timed.start_time
        if window is None or start_time is None:
            yield from [f"The weak part of the cycle is {NOT_JUDGED}."] * bool(self.timed.agents)
            return
        if not window.sensors:
            yield "The timed route is never seen by a sensor that changes, whenever it sets out."
            return
        units, defending = Units.of(world), is_for_defenders(world.scenario)
        chance = f"chance of {'interruption' if units.has_response else 'detection'}"
        if window.fraction == 1:
            seers = sensors_text(world.scenario, window.sensors)
            yield (
                f"The moment hardly matters on the timed route: its {chance} is never over"
                f" {percent_text(window.worst)}, although it passes {seers}."
            )
            return
        level = f"is {percent_text(window.level)}" + " or less" * bool(window.level)
        found = "" if self.timed.status == "optimal" else " found"
        opening = f"The best time{found} to set out is"
        if defending:
            opening = f"The weakest time{found} for the site is a start"
        yield (
            f"{opening} {self._span(window)}. The timed route's {chance} then {level}, against"
            f" {percent_text(window.worst)} for a start at the wrong moment."
        )
        cycles = [cycle for cycle in world.site.cycles if cycle.sensor in window.sensors]
        poses = [pose_text(world, cycle, start_time) for cycle in cycles[:_MOST_POSES_TOLD]]
        yield f"When the clock reads {units.bare_moment(start_time)}, {'; '.join(poses)}."
        fraction = f"{percent_text(window.fraction)} of all start times are as good for that route"
        if window.windows is None:
            fraction = f"About {fraction}"
        elif window.windows > 1:
            fraction += f", in {window.windows:,} such windows"
        yield f"{fraction}. Another route, or a wait on the way, may do as well at other times."

    def _span(self, window: WeakWindow) -> str:
        clock, units = self.world.problem.clock, Units.of(self.world)
        assert clock
        ends = [units.bare_moment(time % clock.period) for time in (window.first, window.last)]
        when = f"at {ends[0]}" if ends[0] == ends[1] else f"between {listed(ends)}"
        wraps = " of the next cycle" * (window.first // clock.period < window.last // clock.period)
        repeats = f"which repeats every {units.brief_span(clock.period)}"
        return f"{when}{wraps} on the sensors' clock, {repeats}"


def _figures(units: Units, result: Result) -> str:
    return "no plan found" if result.status == "unknown" else units.figures(result)
