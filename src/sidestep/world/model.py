"""A scenario together with its arrays, and the way back from vertices to positions."""

from dataclasses import dataclass

from sidestep.model.plan import Plan
from sidestep.model.problem import Problem
from sidestep.model.result import AgentPlan
from sidestep.scenario.model import Scenario
from sidestep.world.footprints import Footprint
from sidestep.world.ground import Ground
from sidestep.world.network import NamedGraph


@dataclass(frozen=True, eq=False)
class World:
    """`footprints[s]` belongs to `scenario.sensors[s]`, as `problem.agents[a]` to its agents."""

    scenario: Scenario
    ground: Ground
    footprints: tuple[Footprint, ...]
    problem: Problem

    def describe(self, plan: Plan) -> tuple[AgentPlan, ...]:
        """A plan in the scenario's names and coordinates."""
        network = self.ground.network
        names = network.names if isinstance(network, NamedGraph) and network.has_twins else None
        return tuple(
            AgentPlan(
                self.problem.agents[route.agent].name,
                tuple(map(tuple, self.ground.frame.to_typed(network.points(route.path)).tolist())),
                route.actions,
                names and tuple(names[vertex] for vertex in route.path),
            )
            for route in plan
        )
