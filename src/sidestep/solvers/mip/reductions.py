"""The shortest-path reductions: when each agent could usefully be on each node."""

from typing import Literal, NamedTuple

import numpy as np

from sidestep.model.problem import Flags, Floats, Reach
from sidestep.solvers.mip.instance import Instance, Subproblem
from sidestep.solvers.mip.program import Index


class Window(NamedTuple):
    """An agent in one role is on node p only during `first[p]` ... `last[p]`, which may be empty.

    The printed formulation has one role, `either`.
    """

    agent: int
    role: Literal["runner", "helper", "either"]
    first: Index
    last: Index

    @property
    def size(self) -> int:
        return int(np.maximum(self.last - self.first + 1, 0).sum())

    def is_unrouted(self, subproblem: Subproblem) -> bool:
        return subproblem.helpers == "unrouted" and self.role == "helper"


def windows(instance: Instance, subproblem: Subproblem) -> list[Window]:
    """Some best plan, if there is any, keeps within these."""
    reducer = _Reducer(instance, subproblem)
    runners = [reducer.runner(agent) for agent in instance.team]
    alone = instance.problem.single_agent or subproblem.helpers == "none"
    helpers = [] if alone else reducer.helpers(runners)
    if subproblem.printed:
        return [reducer.either(runner, helpers) for runner in runners]
    return [window for window in runners + helpers if window.size]


def tolerable(risks: Floats, max_risk: float) -> Flags:
    return np.isfinite(risks) & (risks <= max_risk)


class _Reducer:
    def __init__(self, instance: Instance, subproblem: Subproblem) -> None:
        self._instance, self._subproblem, self._graph = instance, subproblem, instance.graph
        self._open = tolerable(instance.best_case, subproblem.max_risk)
        # The paper measures distances through the sensors; it is tighter to go round.
        self._passable = self._open | subproblem.printed
        self._pace = 0.0 if subproblem.compressed else 1.0

    def runner(self, agent: int) -> Window:
        """Reached in time, with the end still in reach."""
        graph, subproblem, passable = self._graph, self._subproblem, self._passable
        origin = graph.origins[agent]
        if not subproblem.printed and np.isfinite(subproblem.max_risk):
            risks = self._instance.best_case
            through = graph.cost_from([origin], risks) + graph.cost_to_end(risks)
            passable = passable & (through <= subproblem.max_risk)
        costs = self._costs(passable)
        last = subproblem.last - graph.cost_to_end(costs)
        return self._window(agent, "runner", graph.cost_from([origin], costs), last)

    def helpers(self, runners: list[Window]) -> list[Window]:
        """In time for an action that serves a runner, or serves a helper on its way to one."""
        arrivals = {
            agent: self._helper_arrivals(agent)
            for agent, member in enumerate(self._instance.resources.agents)
            if (member.knockout or member.confusion)
            and any(runner.size and runner.agent != agent for runner in runners)
        }
        helpers: list[Window] = []
        rounds, size = 0, -1
        while rounds < self._instance.resources.most_actions and size < sum(
            h.size for h in helpers
        ):
            rounds, size = rounds + 1, sum(helper.size for helper in helpers)
            served = runners + helpers
            helpers = [
                self._helper(agent, first, [w for w in served if w[:2] != (agent, "runner")])
                for agent, first in arrivals.items()
            ]
        return helpers

    def either(self, runner: Window, helpers: list[Window]) -> Window:
        roles = [runner, *(helper for helper in helpers if helper.agent == runner.agent)]
        first = np.min([role.first for role in roles], axis=0)
        last = np.max([role.last for role in roles], axis=0)
        origin = self._graph.origins[runner.agent]
        first[origin], last[origin] = 0, max(last[origin], 0)
        return Window(runner.agent, "either", first, last)

    def _helper_arrivals(self, agent: int) -> Floats:
        origin, leavable = self._graph.origins[agent], None
        if self._instance.resources.most_actions == 1 and not self._subproblem.printed:
            # The one action is the helper's own last step, so it has no help on the way.
            leavable = tolerable(self._instance.unaided, self._subproblem.max_risk)
            leavable[origin] = True
        return self._graph.cost_from([origin], self._costs(self._passable), leavable)

    def _helper(self, agent: int, first: Floats, served: list[Window]) -> Window:
        instance, graph = self._instance, self._graph
        member, origin = instance.resources.agents[agent], graph.origins[agent]
        exposed = np.full(instance.problem.vertex_count, -1)
        for window in served:
            np.maximum.at(exposed, graph.vertex, np.where(instance.unaided > 0, window.last, -1))
        useful = np.full(graph.count, -1)
        if member.knockout:
            useful = self._last_useful_knockout(member.knockout.reach, exposed)[graph.vertex]
        # Confusion works from anywhere, so a safe start is left only for a knockout.
        roams = instance.unaided[origin] > 0 or (
            member.knockout and instance.resources.most_actions > 1
        )
        if member.confusion and roams:
            useful[:] = exposed.max()
        stop_costs = np.where(useful >= 1, self._subproblem.last - useful, np.inf)
        last = self._subproblem.last - graph.cost_to(stop_costs, self._costs(self._passable))
        if member.confusion:
            last[origin] = exposed.max()
        return self._window(agent, "helper", first, last)

    def _last_useful_knockout(self, reach: Reach, exposed: Index) -> Index:
        """By vertex: the last time at which a sensor in its reach watches someone at risk."""
        coverage = self._instance.problem.coverage
        by_sensor = np.full(self._instance.problem.sensor_count, -1)
        np.maximum.at(by_sensor, coverage.sensors, np.repeat(exposed, np.diff(coverage.starts)))
        by_zone = np.full(len(reach.starts) - 1, -1)
        zones = np.repeat(np.arange(len(by_zone)), np.diff(reach.starts))
        np.maximum.at(by_zone, zones, by_sensor[reach.sensors])
        return by_zone[reach.zone_of]

    def _costs(self, passable: Flags) -> Floats:
        return np.where(passable, self._pace, np.inf)

    def _window(
        self, agent: int, role: Literal["runner", "helper"], first: Floats, last: Floats
    ) -> Window:
        origin, end = self._graph.origins[agent], self._graph.end
        first, last = np.maximum(first, 1), np.where(self._open, last, np.minimum(last, 0))
        first[origin] = 0
        first[end] = max(first[end], self._subproblem.first)
        used = (first <= last) & (first[origin] <= last[origin])
        never = self._subproblem.last + 1
        first, last = np.where(used, first, never), np.where(used, last, -1)
        return Window(agent, role, first.astype(np.int64), last.astype(np.int64))
