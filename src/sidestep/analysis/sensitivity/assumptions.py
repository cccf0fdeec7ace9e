"""How the verdict moves when the look rate, the response time or the delays are off by a half.

These three are seldom measured, and each can decide a verdict alone. Each is scaled while all else
stays as it is, and the best plan is then found again, since an intruder would adapt to it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from sidestep.analysis.variants import rebuilt, time_for_one, varied
from sidestep.model.result import Result
from sidestep.model.status_wording import is_proof
from sidestep.planning.solving import solve_world
from sidestep.scenario.schema.units import Time, seconds_in
from sidestep.support.errors import InputError
from sidestep.support.run_control import RunControl, StoppedError
from sidestep.world import World

Assumption = Literal["look rate", "response time", "delays"]

FACTORS = (0.5, 1.5)

MEANINGS: dict[Assumption, str] = {
    "look rate": "The look rate is how often every sensor with an area gets a fresh chance to"
    " detect. Line sensors and the alarms of links still look once at each crossing.",
    "response time": "The response time is scaled, and its spread stays as it is.",
    "delays": "The delays are those of every barrier, the time in every link, and the task at the"
    " target. The time spent walking stays as it is.",
}
"""A sentence for the reader on what is scaled under each name."""


@dataclass(frozen=True)
class Variation:
    """The best plan when one assumption is multiplied by a `factor`.

    `result` is None if the scenario has no such quantity. It is `unknown`, with a reason, if the
    solve was cut short before it had a plan.
    """

    assumption: Assumption
    factor: float
    result: Result | None

    @property
    def verdict(self) -> Literal["judged", "not judged", "does not apply"]:
        """Whether the result is proven. One that is not judged may hold the best plan found."""
        if self.result is None:
            return "does not apply"
        return "judged" if is_proof(self.result.status) else "not judged"


def variations(world: World, control: RunControl) -> list[Variation]:
    """Return a variation for each assumption and factor, in the order of `MEANINGS` and `FACTORS`.

    That takes six solves at most. Their times are in steps of the world's own length.
    """
    wanted = [(name, factor) for name in MEANINGS for factor in FACTORS]
    applicable = [(name, factor) for name, factor in wanted if _applies(world, name)]
    results = {}
    for done, (name, factor) in enumerate(applicable):
        control.report(f"Solving with the {name} times {factor:g}")
        allowed = time_for_one(control, len(applicable) - done)
        try:
            allowed.check()
            results[name, factor] = solve_world(
                _SCALED[name](world, factor, allowed), "auto", allowed
            )
        except (StoppedError, KeyboardInterrupt) as stop:
            results[name, factor] = Result("unknown", reason=control.acknowledge(stop))
        except InputError as error:  # a longer time may be over a limit
            results[name, factor] = Result("unknown", reason=str(error.faults[0].found))
    return [Variation(name, factor, results.get((name, factor))) for name, factor in wanted]


def _applies(world: World, assumption: Assumption) -> bool:
    scenario, problem = world.scenario, world.problem
    if assumption == "look rate":
        has_an_area = any(not sensor.is_line for sensor in scenario.sensors)
        by_chance = scenario.detection.model == "probabilistic"
        return bool(scenario.detection.evasion) or (by_chance and has_an_area)
    if assumption == "response time":
        return problem.response > 0
    return bool(any(world.ground.delays) or scenario.links or problem.task)


def _with_look_rate(world: World, factor: float, control: RunControl) -> World:
    """Return the world in which every sensor with an area looks `factor` times as often.

    A sensor's own `look_every` is held as a ratio to the scenario's rate, so it is scaled too.
    """
    return varied(world, looks_per_step=factor * world.problem.looks_per_step)


def _with_response_time(world: World, factor: float, control: RunControl) -> World:
    assert world.scenario.response
    time = _scaled(world.scenario.response.time, factor)
    response = world.scenario.response.model_copy(update={"time": time})
    return rebuilt(world, control, response=response)


def _with_delays(world: World, factor: float, control: RunControl) -> World:
    def slowed(part: Any, *fields: str) -> Any:
        times = {name: time for name in fields if (time := getattr(part, name))}
        return part.model_copy(update={name: _scaled(time, factor) for name, time in times.items()})

    scenario = world.scenario
    return rebuilt(
        world,
        control,
        obstacles=[slowed(obstacle, "delay") for obstacle in scenario.obstacles],
        links=[slowed(link, "time", "back") for link in scenario.links],
        task=_scaled(scenario.task, factor),
    )


def _scaled(time: Time, factor: float) -> Time:
    """Return a multiple of a length of time. Half a step is rounded up, as everywhere else."""
    if isinstance(time, str):
        return f"{seconds_in(time) * factor!r} s"
    return math.floor(time * factor + 0.5)


_SCALED: dict[Assumption, Callable[[World, float, RunControl], World]] = {
    "look rate": _with_look_rate,
    "response time": _with_response_time,
    "delays": _with_delays,
}
