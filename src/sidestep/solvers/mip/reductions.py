"""The shortest-path reductions: when each agent could usefully be on each place."""

from typing import Literal, NamedTuple

import numpy as np

from sidestep.model.problem import Flags, Floats, Reach
from sidestep.solvers.mip.program import Index
from sidestep.solvers.mip.setting import Question, Setting


class Window(NamedTuple):
    """An agent in one role is on place p only during `first[p]` ... `last[p]`, which may be empty.

    The printed formulation has one role, `either`.
    """

    agent: int
    role: Literal["runner", "helper", "either"]
    first: Index
    last: Index

    @property
    def size(self) -> int:
        return int(np.maximum(self.last - self.first + 1, 0).sum())

    def is_ghost(self, question: Question) -> bool:
        return question.helpers == "ghosts" and self.role == "helper"


def windows(setting: Setting, question: Question) -> list[Window]:
    """Some best plan, if there is any, keeps within these."""
    reducer = _Reducer(setting, question)
    runners = [reducer.runner(agent) for agent in setting.team]
    alone = setting.problem.single_agent or question.helpers == "none"
    helpers = [] if alone else reducer.helpers(runners)
    if question.printed:
        return [reducer.either(runner, helpers) for runner in runners]
    return [window for window in runners + helpers if window.size]


def bearable(risks: Floats, max_risk: float) -> Flags:
    return np.isfinite(risks) & (risks <= max_risk)


class _Reducer:
    def __init__(self, setting: Setting, question: Question) -> None:
        self._setting, self._question, self._places = setting, question, setting.places
        self._open = bearable(setting.least, question.max_risk)
        # The paper measures distances through the sensors; it is tighter to go round.
        self._passable = self._open | question.printed
        self._pace = 0.0 if question.elastic else 1.0

    def runner(self, agent: int) -> Window:
        """Reached in time, with the end still in reach."""
        places, question, passable = self._places, self._question, self._passable
        origin = places.origins[agent]
        if not question.printed and np.isfinite(question.max_risk):
            risks = self._setting.least
            through = places.cost_from([origin], risks) + places.cost_to_end(risks)
            passable = passable & (through <= question.max_risk)
        tolls = self._tolls(passable)
        last = question.last - places.cost_to_end(tolls)
        return self._window(agent, "runner", places.cost_from([origin], tolls), last)

    def helpers(self, runners: list[Window]) -> list[Window]:
        """In time for an action that serves a runner, or serves a helper on its way to one."""
        arrivals = {
            agent: self._helper_arrivals(agent)
            for agent, member in enumerate(self._setting.means.agents)
            if (member.knockout or member.confusion)
            and any(runner.size and runner.agent != agent for runner in runners)
        }
        helpers: list[Window] = []
        rounds, size = 0, -1
        while rounds < self._setting.means.most_actions and size < sum(h.size for h in helpers):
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
        origin = self._places.origins[runner.agent]
        first[origin], last[origin] = 0, max(last[origin], 0)
        return Window(runner.agent, "either", first, last)

    def _helper_arrivals(self, agent: int) -> Floats:
        origin, leavable = self._places.origins[agent], None
        if self._setting.means.most_actions == 1 and not self._question.printed:
            # The one action is the helper's own last step, so it has no help on the way.
            leavable = bearable(self._setting.plain, self._question.max_risk)
            leavable[origin] = True
        return self._places.cost_from([origin], self._tolls(self._passable), leavable)

    def _helper(self, agent: int, first: Floats, served: list[Window]) -> Window:
        setting, places = self._setting, self._places
        member, origin = setting.means.agents[agent], places.origins[agent]
        exposed = np.full(setting.problem.vertex_count, -1)
        for window in served:
            np.maximum.at(exposed, places.vertex, np.where(setting.plain > 0, window.last, -1))
        useful = np.full(places.count, -1)
        if member.knockout:
            useful = self._last_useful_knockout(member.knockout.reach, exposed)[places.vertex]
        # Confusion works from anywhere, so a safe start is left only for a knockout.
        roams = setting.plain[origin] > 0 or (member.knockout and setting.means.most_actions > 1)
        if member.confusion and roams:
            useful[:] = exposed.max()
        fees = np.where(useful >= 1, self._question.last - useful, np.inf)
        last = self._question.last - places.cost_to(fees, self._tolls(self._passable))
        if member.confusion:
            last[origin] = exposed.max()
        return self._window(agent, "helper", first, last)

    def _last_useful_knockout(self, reach: Reach, exposed: Index) -> Index:
        """By vertex: the last time at which a sensor in its reach watches someone at risk."""
        coverage = self._setting.problem.coverage
        by_sensor = np.full(self._setting.problem.sensor_count, -1)
        np.maximum.at(by_sensor, coverage.sensors, np.repeat(exposed, np.diff(coverage.starts)))
        by_zone = np.full(len(reach.starts) - 1, -1)
        zones = np.repeat(np.arange(len(by_zone)), np.diff(reach.starts))
        np.maximum.at(by_zone, zones, by_sensor[reach.sensors])
        return by_zone[reach.zone_of]

    def _tolls(self, passable: Flags) -> Floats:
        return np.where(passable, self._pace, np.inf)

    def _window(
        self, agent: int, role: Literal["runner", "helper"], first: Floats, last: Floats
    ) -> Window:
        origin, end = self._places.origins[agent], self._places.end
        first, last = np.maximum(first, 1), np.where(self._open, last, np.minimum(last, 0))
        first[origin] = 0
        first[end] = max(first[end], self._question.first)
        used = (first <= last) & (first[origin] <= last[origin])
        never = self._question.last + 1
        first, last = np.where(used, first, never), np.where(used, last, -1)
        return Window(agent, role, first.astype(np.int64), last.astype(np.int64))
