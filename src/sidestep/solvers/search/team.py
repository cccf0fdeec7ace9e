"""The best that the team can do, given the best plan for one agent.

Each step solves a relaxation in which helpers act without being routed. If that cannot beat the
ledger, the ledger is proven. If it can, and the helpers can be routed to match, so is the new plan.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

from sidestep.replay import replay
from sidestep.solvers.search.heap import Records
from sidestep.solvers.search.labels import Deed, Trace
from sidestep.solvers.search.ledger import Ledger
from sidestep.solvers.search.offers import Scout
from sidestep.solvers.search.parts import Help, Part, confusers_for, knockers_for
from sidestep.solvers.search.planner import Planner
from sidestep.solvers.search.routing import Ground, Router


class Team:
    def __init__(self, planner: Planner, ledger: Ledger) -> None:
        self.planner, self.ledger, self.problem = planner, ledger, planner.problem

    @cached_property
    def scout(self) -> Scout:
        planner = self.planner
        horizon = self.ledger.aim().max_time
        return Scout(self.problem, planner.hazard, planner.relief, horizon, planner.watch)

    def relax(self, offers_of: Callable[[int], Records], once: bool) -> Trace | None:
        """The best trace that beats the ledger, with the helpers' offers taken at their word."""
        problem, helps, parts = self.problem, {}, []
        for runner in range(len(problem.agents)):
            for agent in knockers_for(problem, runner):
                if agent not in helps:
                    helps[agent] = Help(agent, offers_of(agent), once)
            knockers = tuple(helps[agent] for agent in knockers_for(problem, runner))
            confusers = confusers_for(problem, runner)
            if knockers or confusers:
                parts.append(Part((runner,), knockers, confusers))
        return self.better(parts)

    def better(self, parts: Sequence[Part]) -> Trace | None:
        trace = self.planner.best(parts, self.ledger.aim())
        return trace if trace and self.ledger.beaten_by(trace.time, trace.risk) else None

    def realise(self, trace: Trace, deeds: Sequence[Deed]) -> bool:
        """Try to route everyone through the deeds; true if that does as well as the trace."""
        planner, graph = self.planner, self.problem.graph
        everywhere = Ground(self.scout.vertices, graph, graph, self.scout.plain)
        router = Router(self.problem, planner.stage(trace.time), everywhere, planner.watch)
        if plan := router.plan(trace.agent, trace.time, deeds):
            verdict = replay(self.problem, plan)
            if verdict.valid and verdict.time is not None:
                self.ledger.offer(plan, verdict.time, verdict.risk)
        return not self.ledger.beaten_by(trace.time, trace.risk)
