"""The reductions, which use shortest paths to choose the positions and arcs that get a variable.

A *position* is a node at a time. A runner needs a route to the end. A helper needs only a route to
an action that matters.
"""

import math
from typing import NamedTuple

import numpy as np

from sidestep.model.problem import Flags, Floats, Reach
from sidestep.solvers.mip.instance import Instance, Role, Subproblem
from sidestep.solvers.mip.program import Index
from sidestep.solvers.mip.risks import tolerable
from sidestep.solvers.mip.rules import Rule


class Window(NamedTuple):
    """Where and when an agent in one role could usefully be.

    It takes only the flagged `arcs`, and is on node n only in steps `first[n]` ... `last[n]`.
    """

    agent: int
    role: Role
    arcs: Flags
    first: Index
    last: Index

    @property
    def size(self) -> int:
        """The number of positions in the window."""
        return int(np.maximum(self.last - self.first + 1, 0).sum())

    def is_unrouted(self, subproblem: Subproblem) -> bool:
        return subproblem.helpers == "unrouted" and self.role == "helper"


def tolerable_arcs(instance: Instance, subproblem: Subproblem, risks: Floats) -> Flags:
    """Returns which arcs a plan could use, given the best-case risk of each.

    TOLERABLE_RISK: no risk is negative, so no plan uses an arc whose best case is over the limit.
    """
    applies = Rule.TOLERABLE_RISK in instance.rules
    return tolerable(risks, subproblem.max_risk if applies else math.inf)


def arc_steps(instance: Instance, subproblem: Subproblem, arcs: Flags) -> Floats:
    """Returns the arc costs that measure how soon a node can be reached, and how late it is left.

    TIME_WINDOWS: nobody is quicker than a shortest path over the arcs that they can use, in the
    direction of travel. In compressed time any distance may fit into one step, so there the costs
    show only which nodes are cut off.
    """
    # The paper measures distances over every arc. Leaving out the too risky ones is tighter.
    passable = arcs | subproblem.printed
    if subproblem.compressed or Rule.TIME_WINDOWS not in instance.rules:
        return np.where(passable, 0, np.inf)
    return instance.graph.steps_on(passable)


def window(
    instance: Instance,
    subproblem: Subproblem,
    *,
    agent: int,
    role: Role,
    arcs: Flags,
    first: Floats,
    last: Floats,
) -> Window:
    """Returns a window, given the earliest and latest step on each node.

    At time 0 the agent can only be on a start, and it may not enter the end before step
    `subproblem.first`.
    """
    graph, origins = instance.graph, instance.origins[agent]
    entered = np.zeros(graph.count, bool)
    entered[graph.heads[arcs]] = True
    first, last = np.maximum(first, 1), np.where(entered, last, np.minimum(last, 0))
    first[origins] = 0
    first[graph.end] = max(first[graph.end], subproblem.first)
    used = first <= last
    used &= used[origins].any()
    return Window(
        agent=agent,
        role=role,
        arcs=arcs,
        first=np.where(used, first, subproblem.last + 1).astype(np.int64),
        last=np.where(used, last, -1).astype(np.int64),
    )


def reduce(instance: Instance, subproblem: Subproblem) -> list[Window]:
    """Returns a window for each agent and role. If any plan exists, a best one keeps to them."""
    runners = [_runner_window(instance, subproblem, agent) for agent in instance.origins]
    helped = instance.has_helpers and subproblem.helpers != "none"
    helpers = helper_windows(instance, subproblem, runners) if helped else []
    if subproblem.printed:
        return [_either_role(instance, runner, helpers) for runner in runners]
    return [kept for kept in runners + helpers if kept.size]


def _runner_window(instance: Instance, subproblem: Subproblem, agent: int) -> Window:
    """Returns the positions that a runner can reach, and from which it can still finish in time.

    RISK_CORRIDOR: a route through an arc has at least the best-case risk of the safest path that
    leads from a start, along that arc, to the end. If that is over the limit, the arc is dropped.
    """
    graph, origins = instance.graph, instance.origins[agent]
    risks = instance.arc_risks("runner", instance.risk_table.best_case)
    arcs = tolerable_arcs(instance, subproblem, risks)
    limited = math.isfinite(subproblem.max_risk) and not subproblem.printed
    if limited and Rule.RISK_CORRIDOR in instance.rules:
        before, after = graph.cost_from(origins, risks), graph.cost_to_end(risks)
        arcs &= tolerable(before[graph.tails] + risks + after[graph.heads], subproblem.max_risk)
    steps = arc_steps(instance, subproblem, arcs)
    first, last = graph.cost_from(origins, steps), subproblem.last - graph.cost_to_end(steps)
    return window(
        instance, subproblem, agent=agent, role="runner", arcs=arcs, first=first, last=last
    )


def _either_role(instance: Instance, runner: Window, helpers: list[Window]) -> Window:
    """Returns one window that covers both of an agent's roles, for the printed formulation.

    An agent that is of no use in either role still stands on its start at time 0.
    """
    roles = [runner, *(helper for helper in helpers if helper.agent == runner.agent)]
    first = np.min([role.first for role in roles], axis=0)
    last = np.max([role.last for role in roles], axis=0)
    origins = instance.origins[runner.agent]
    first[origins], last[origins] = 0, np.maximum(last[origins], 0)
    return runner._replace(role="either", first=first, last=last)


def helper_windows(
    instance: Instance, subproblem: Subproblem, runners: list[Window]
) -> list[Window]:
    """Returns the helpers' windows, which last while a helper is in time for a useful action.

    USEFUL_HELP: in any plan, mark the actions that lower the risk of a timely look at the runner.
    Then mark those that lower the risk of a look at a helper, up to a marked action of its own, and
    so on. Nothing gets worse if the other actions are dropped and each helper withdraws after its
    last marked one. Each round marks another action, so there are no more rounds than the budget
    buys actions. Round n of the loop below keeps every action that round n of the marking could
    mark.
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
        """Returns the first step at which the helper can be on each node.

        UNAIDED_APPROACH: if the budget buys one action, a helper that matters takes it on its last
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
        """Returns the last step at which each coverage row could put the served agent at risk.

        Only timely looks count. The step is -1 for a row that never could.
        """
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
        """Returns the positions from which the helper can still act in time for a look."""
        graph, member = self._graph, self._instance.resources.agents[agent]
        last_action = np.full(graph.count, -1)
        if knockout := member.knockout:
            by_class = self._last_useful_knockouts(knockout.reach, last_looks)
            last_action = by_class[graph.by_node(knockout.reach.class_of)]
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
        """Returns every position that the helper can reach before the horizon."""
        return self._window(agent, first, np.full(len(first), float(self._subproblem.last)))

    def _safe_starts(self, agent: int) -> Index:
        """Returns the starts on which the helper may as well stay if all it does is confuse.

        SAFE_START: a confusion works from anywhere, so such a helper gains nothing by moving if it
        has a start where it can wait unseen. A start where a wait advances the task will not do.
        The helper may still leave for a knockout. If the budget buys two actions it might do both,
        and then the rule does not apply.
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
        """Returns the last step at which a knockout from each knockout class could lower a risk."""
        coverage = self._instance.risk_table.coverage
        by_sensor = np.full(self._instance.problem.sensor_count, -1)
        np.maximum.at(by_sensor, coverage.sensors, np.repeat(last_looks, np.diff(coverage.starts)))
        by_class = np.full(len(reach.starts) - 1, -1)
        classes = np.repeat(np.arange(len(by_class)), np.diff(reach.starts))
        np.maximum.at(by_class, classes, by_sensor[reach.sensors])
        return by_class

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
