"""A scenario together with the arrays that were built from it."""

from dataclasses import dataclass

from sidestep.model.problem import Problem
from sidestep.scenario.model import Scenario
from sidestep.scenario.schema import Time
from sidestep.world.network.ground import Ground
from sidestep.world.network.steps import steps_in
from sidestep.world.sensing.footprints import Footprint


@dataclass(frozen=True, eq=False)
class World:
    """`footprints[s]` belongs to `scenario.sensors[s]`, as `problem.agents[a]` to its agents."""

    scenario: Scenario
    ground: Ground
    footprints: tuple[Footprint, ...]
    problem: Problem

    @property
    def step_seconds(self) -> float | None:
        """The scenario's own, or else the one that was picked for its travel."""
        return self.ground.step_seconds

    def steps(self, time: Time) -> int:
        """A length of time from the scenario as the nearest number of steps."""
        return steps_in(self.scenario, self.step_seconds, time, ())
