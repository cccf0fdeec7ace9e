"""The windows of helpers, which need no way to the end: only a way to an action that matters."""

import numpy as np

from sidestep.model.problem import Floats, Reach
from sidestep.solvers.mip.instance import Instance, Subproblem
from sidestep.solvers.mip.program import Index
from sidestep.solvers.mip.risks import tolerable
from sidestep.solvers.mip.rules import Rule
from sidestep.solvers.mip.windows import Window, arc_steps, tolerable_arcs, window


def helper_windows(
    instance: Instance, subproblem: Subproblem, runners: list[Window]
) -> list[Window]:
    """USEFUL_HELP: a helper is kept only while it is in time for an action that could ease a look.

    Mark the actions that ease a timely look at the runner, then those that ease a look at a helper
    up to a marked action of its own, and so on. Drop the rest, and let each helper withdraw after
    its last: nothing gets worse. Each round marks another action, so there are no more rounds than
    the budget buys actions. Round n here keeps all that round n there could mark.
    """
    reducer = _HelperReducer(instance, subproblem)
    members = instance.resources.agents
    arrivals = {
        agent: reducer.arrivals(agent)
        for agent in instance.origins
        if (members[agent].knockout or members[agent].confusion)
        and any(runner.size and runner.agent != agent for runner in runners)
    }
    if Rule.USEFUL_HELP not in instance.rules:
        return [reducer.unlimited(agent, first) for agent, first in arrivals.items()]
    by_runners = {runner.agent: reducer.last_looks(runner) for runner in runners if arrivals}
    helpers: list[Window] = []
    rounds, size = 0, -1
    while rounds < instance.resources.most_actions and size < sum(h.size for h in helpers):
        rounds, size = rounds + 1, sum(helper.size for helper in helpers)
        by_helpers = [reducer.last_looks(helper) for helper in helpers]
        helpers = []
        for agent, first in arrivals.items():
            served = by_helpers + [looks for other, looks in by_runners.items() if other != agent]
            helpers.append(reducer.useful(agent, first, np.max(served, axis=0)))
    return helpers


class _HelperReducer:
    def __init__(self, instance: Instance, subproblem: Subproblem) -> None:
        self._instance, self._subproblem, self._graph = instance, subproblem, instance.graph
        risks = instance.arc_risks("helper", instance.risk_table.best_case)
        self._arcs = tolerable_arcs(instance, subproblem, risks)
        self._steps = arc_steps(instance, subproblem, self._arcs)

    def arrivals(self, agent: int) -> Floats:
        """The first step at which the helper can be on each node.

        UNAIDED_APPROACH: if the budget buys one action, a helper that matters takes it as its last
        step. Nothing is in force before that, so every arc but the last has its unaided risk.
        """
        instance, subproblem = self._instance, self._subproblem
        origins = instance.origins[agent]
        one_action = instance.resources.most_actions == 1 and not subproblem.printed
        if not one_action or Rule.UNAIDED_APPROACH not in instance.rules:
            return self._graph.cost_from(origins, self._steps)
        risks = instance.arc_risks("helper", instance.risk_table.unaided)
        before = np.where(tolerable(risks, subproblem.max_risk), self._steps, np.inf)
        return self._graph.cost_with_last_arc(origins, before, self._steps)

    def last_looks(self, served: Window) -> Index:
        """By coverage row: the last step at which a timely look there could put it at risk."""
        graph, runs = self._graph, self._graph.runs
        risky = self._instance.risk_table.unaided > 0
        last = np.full(len(risky), -1)
        on_vertex = graph.vertex >= 0
        np.maximum.at(last, graph.vertex[on_vertex], served.last[on_vertex])
        taken = served.arcs[runs.arcs] & (served.last[graph.tails[runs.arcs]] >= 0)
        ends = served.last[graph.heads[runs.arcs]] - graph.times[runs.arcs] + runs.last
        np.maximum.at(last, runs.rows[taken], ends[taken])
        if not self._subproblem.compressed:
            last = np.minimum(last, self._subproblem.last - self._instance.problem.response)
        return np.where(risky, last, -1)

    def useful(self, agent: int, first: Floats, last_looks: Index) -> Window:
        graph, member = self._graph, self._instance.resources.agents[agent]
        last_action = np.full(graph.count, -1)
        if knockout := member.knockout:
            by_zone = self._last_useful_knockouts(knockout.reach, last_looks)
            last_action = by_zone[graph.by_node(knockout.reach.class_of)]
        homes = self._safe_starts(agent)
        if member.confusion and not len(homes):
            last_action[:] = last_looks.max()
        horizon = self._subproblem.last
        stop_costs = np.where(last_action >= 1, horizon - last_action, np.inf)
        last = horizon - graph.cost_to(stop_costs, self._steps)
        if member.confusion:
            last[homes] = last_looks.max()
        return self._window(agent, first, last)

    def unlimited(self, agent: int, first: Floats) -> Window:
        return self._window(agent, first, np.full(len(first), float(self._subproblem.last)))

    def _safe_starts(self, agent: int) -> Index:
        """SAFE_START: confusion works from anywhere, so a helper that only confuses stays at home.

        That needs a start where it can wait unseen; a wait that completes a task will not do. It
        may still leave for a knockout, but does both only if the budget buys two actions.
        """
        instance, graph = self._instance, self._graph
        can_wait = np.zeros(graph.count, bool)
        can_wait[graph.tails[graph.tails == graph.heads]] = True
        origins = np.array(instance.origins[agent])
        unseen = instance.risk_table.unaided[graph.vertex[origins]] == 0
        both = instance.resources.agents[agent].knockout and instance.resources.most_actions > 1
        stays = Rule.SAFE_START in instance.rules and not both
        return np.compress(unseen & can_wait[origins] & stays, origins)

    def _last_useful_knockouts(self, reach: Reach, last_looks: Index) -> Index:
        """By zone: the last step at which a sensor in its reach looks at someone at risk."""
        coverage = self._instance.problem.coverage
        by_sensor = np.full(self._instance.problem.sensor_count, -1)
        np.maximum.at(by_sensor, coverage.sensors, np.repeat(last_looks, np.diff(coverage.starts)))
        by_zone = np.full(len(reach.starts) - 1, -1)
        zones = np.repeat(np.arange(len(by_zone)), np.diff(reach.starts))
        np.maximum.at(by_zone, zones, by_sensor[reach.sensors])
        return by_zone

    def _window(self, agent: int, first: Floats, last: Floats) -> Window:
        return window(
            self._instance,
            self._subproblem,
            agent=agent,
            role="helper",
            arcs=self._arcs,
            first=first,
            last=last,
        )
