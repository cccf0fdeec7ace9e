"""The least estimate of interruption, from the rules alone.

For each state of the team and each number of steps left, it tries every next step. The chance of a
timely alarm is that of a first detection in this step, times the chance that the response is in
time for it, plus that of no detection, times the same chance from the next state. Of the ways on
from one state in the same time, it drops only those that are beaten in both that chance and PED.
"""

import math
from functools import cache
from statistics import NormalDist

from tests.exhaustive.geometry import SLACK
from tests.exhaustive.mission import Mission, TooLargeError


class TimedMission(Mission):
    def chances(self, response, times, max_states):
        """Yield (time, least chance of a timely alarm) for each time that has an allowed plan."""
        self._spread, self._states_left = response.get("spread", 0), max_states
        self.ways_on, self.steps = cache(self._ways_on), cache(self._steps)
        for time in times:
            ways = [way for state in self._first_states() for way in self.ways_on(state, time)]
            if ways:
                yield time, min(ways)[0]

    def _ways_on(self, state, left):
        """The (chance, PED) of the ways in which the first agent ends in just so many steps."""
        if self._is_complete(state):
            return [(0.0, 1.0)] if left == self.steps_to_go(state[1]) == 0 else []
        if self.steps_to_go(state[1]) > left:
            return []
        self._states_left -= 1
        if self._states_left < 0:
            raise TooLargeError
        spare = left - 1 - self.response
        in_time = NormalDist(0, self._spread).cdf(spare) if self._spread else spare >= 0
        ways = sorted(
            ((1 - unseen) * in_time + unseen * chance, -ped * (unseen if spare >= 0 else 1))
            for following, unseen in self.steps(state)
            for chance, ped in self.ways_on(following, left - 1)
        )
        kept, floor = [], self.goal.get("min_ped", 0) / SLACK
        for chance, minus_ped in ways:
            if floor <= -minus_ped > (kept[-1][1] if kept else 0):
                kept.append((chance, -minus_ped))
        return kept if floor else kept[:1]

    def _steps(self, state):
        """Each state that can follow, with the chance that nobody is detected on the way to it."""
        states, steps = {state: 1.0}, set()
        for phase in (self._all_moves, self._all_actions):
            for slot in range(1, len(self.team) + 1):
                states = phase(states, slot)
        for effects, *agents in states:
            later, disabled = self.effects_after(effects)
            conditions = disabled, effects.factor, effects.clock
            looks = (self.sensors.evasion(agent.spot, *conditions) for agent in agents if agent)
            following = (later, *(self.agent_after(agent, effects.spent) for agent in agents))
            steps.add((following, math.prod(looks)))
        return steps
