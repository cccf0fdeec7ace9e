"""Every state of a team, step by step: all move, then all act, then the sensors look.

The first agent is the one meant to finish; the caller gives each agent that turn. No state is ever
compared with a different one. The only shortcuts are these:

- A state is dropped if the first agent could not finish in time even with no sensors, if its PED
  is no better than that of a plan that ends as soon, or if the very same state was met before with
  as good a PED. That last makes the search end without a deadline; it is off under `arrive_at`.
- Nobody takes a knockout that reaches no sensor.
- A helper that can pay for no more actions withdraws, and a cooldown is then forgotten.

With a response time R, a plan may at any moment promise to finish within R steps. From then on
nothing is seen, and nobody acts. A promise at step T - R counts just the timely looks, and a later
one counts more, so the best over all promises is the true PED.
"""

import math
from dataclasses import dataclass, replace
from functools import cache
from itertools import count

from tests.exhaustive.geometry import SLACK
from tests.exhaustive.ground import Spot


class TooLargeError(Exception):
    """The search has met more states than it was allowed."""


@dataclass(frozen=True, eq=False)
class Agent:
    """Each count is of the steps to come, with the present one while a step is being taken."""

    index: int
    spot: Spot
    on_target: int
    """Steps in a row on the target. Once over the task's length, it never changes."""
    dwell: int = 0
    knockout_wait: int = 0
    confusion_wait: int = 0


@dataclass(frozen=True, eq=False)
class Effects:
    disabled_for: tuple[int, ...]
    """For each sensor, the steps for which it stays disabled."""
    confused: int = 0
    factor: float = 1.0
    spent: float = 0.0
    promised: float = math.inf
    """The steps within which the mission must end, if the looks have stopped counting."""
    clock: int = 0
    """The time on the sensors' clock at the next look, modulo the period of all their cycles."""


class Mission:
    """A state is (effects, *agents), with None for an agent that has withdrawn."""

    def __init__(self, data, ground, sensors, team):
        self.ground, self.sensors, self.team = ground, sensors, team
        self.goal, self.budget = data.get("goal", {}), data.get("budget", 0) * SLACK
        self.response = data.get("response", {}).get("time", 0)
        self.knockouts = [terms_of(data, agent, "knockout") for agent in team]
        self.confusions = [terms_of(data, agent, "confusion") for agent in team]
        self._parts = {}
        self.moves, self.actions = cache(self._moves), cache(self._actions)
        self.agent_after, self.effects_after = cache(self._agent_after), cache(self._effects_after)
        self.steps_to_go = cache(self._steps_to_go)

    def improve(self, best, horizon, max_states):
        """Raise `best[time]` to the PED of this team's plans. Returns the number of states met."""
        states, met, work = self._first_states(), {}, 0
        for time in count():
            for state in [state for state in states if self._is_complete(state)]:
                best[time] = max(best.get(time, 0), states.pop(state))
            states = self._worth_going_on(states | self._promises(states), time, best, horizon)
            if "arrive_at" not in self.goal:
                states = {state: ped for state, ped in states.items() if ped > met.get(state, 0)}
                met |= states
            if not states:
                break
            for phase in (self._all_moves, self._all_actions):
                for slot in range(1, len(self.team) + 1):
                    states = phase(states, slot)
                    if work + len(states) > max_states:
                        raise TooLargeError
            work += len(states)
            states = self._all_looks(states)
        return work

    def _first_states(self):
        nothing = Effects(disabled_for=(0,) * len(self.sensors.all))
        states = [
            (self._shared(nothing, clock=(start + 1) % self.sensors.period),)
            for start in self.sensors.start_times
        ]
        for index, agent in enumerate(self.team):
            placed = [
                self._shared(Agent(index, Spot.on(start), int(start == self.ground.target)))
                for start in self.ground.starts(agent)
            ]
            states = [(*state, agent) for state in states for agent in placed]
        return dict.fromkeys(states, 1.0)

    def _is_complete(self, state):
        return any(agent and self.steps_to_go(agent) == 0 for agent in state[1:])

    def _promises(self, states):
        promises = {}
        unseen = self._shared(Effects(disabled_for=(), spent=math.inf, promised=self.response))
        for state, ped in states.items() if self.response else ():
            if state[0].promised == math.inf:
                _keep(promises, (unseen, *state[1:]), ped)
        return promises

    def _worth_going_on(self, states, time, best, horizon):
        @cache
        def to_beat(to_go):
            if time + to_go > horizon or to_go == math.inf:
                return math.inf
            if "arrive_at" in self.goal:
                return best.get(self.goal["arrive_at"], 0)
            return max((ped for end, ped in best.items() if end <= time + to_go), default=0)

        min_ped = self.goal.get("min_ped", 0) / SLACK
        return {
            state: ped
            for state, ped in states.items()
            if (to_go := self.steps_to_go(state[1])) <= state[0].promised
            and min_ped <= ped > to_beat(to_go)
        }

    def _all_moves(self, states, slot):
        following = {}
        for state, ped in states.items():
            before, behind = state[:slot], state[slot + 1 :]
            for agent in self.moves(state[slot], state[0].spent):
                _keep(following, (*before, agent, *behind), ped)
        return following

    def _all_actions(self, states, slot):
        following = dict(states)
        for state, ped in states.items():
            for effects, agent in self.actions(state[0], state[slot]):
                _keep(following, (effects, *state[1:slot], agent, *state[slot + 1 :]), ped)
        return following

    def _all_looks(self, states):
        following = {}
        for (effects, *agents), ped in states.items():
            later, disabled = self.effects_after(effects)
            state = [later]
            for agent in agents:
                if agent and effects.promised == math.inf:
                    ped *= self.sensors.evasion(agent.spot, disabled, effects.factor, effects.clock)
                    if not ped:
                        break
                state.append(self.agent_after(agent, effects.spent))
            else:
                _keep(following, tuple(state), ped)
        return following

    def _moves(self, agent, spent):
        if agent is None:
            return [None]
        spot = agent.spot
        if spot.vertex is None:
            return [self._moved(agent, spot._replace(step=spot.step + 1))]
        spots = [spot] if agent.dwell else [spot, *self.ground.departures[spot.vertex]]
        moves = [self._moved(agent, spot) for spot in spots]
        if agent.index == 0:
            return moves
        abilities = self.knockouts[agent.index], self.confusions[agent.index]
        return [None, *moves] if any(self._affords(a, spent) for a in abilities) else [None]

    def _moved(self, agent, spot):
        on_target = agent.on_target
        if on_target <= self.ground.task:
            on_target = on_target + 1 if spot.vertex == self.ground.target else 0
        return self._shared(agent, spot=spot, on_target=on_target)

    def _actions(self, effects, agent):
        """The (effects, agent) after a knockout, a confusion, or both."""
        if agent is None or agent.spot.vertex is None:
            return []
        done = self._knockout(effects, agent)
        return done + [
            after for before in [(effects, agent), *done] for after in self._confusion(*before)
        ]

    def _knockout(self, effects, agent):
        terms = self.knockouts[agent.index]
        if agent.knockout_wait or not self._affords(terms, effects.spent):
            return []
        if not (reached := self.sensors.in_reach(agent.spot.vertex, terms["range"])):
            return []
        disabled_for = tuple(
            max(steps, terms["duration"] + 1) if sensor in reached else steps
            for sensor, steps in enumerate(effects.disabled_for)
        )
        effects = replace(effects, disabled_for=disabled_for)
        return [self._paid(effects, replace(agent, knockout_wait=terms["cooldown"] + 1), terms)]

    def _confusion(self, effects, agent):
        terms = self.confusions[agent.index]
        if agent.confusion_wait or effects.confused or not self._affords(terms, effects.spent):
            return []
        effects = replace(effects, confused=terms["duration"] + 1, factor=terms["factor"])
        return [self._paid(effects, replace(agent, confusion_wait=terms["cooldown"] + 1), terms)]

    def _paid(self, effects, agent, terms):
        return (
            self._shared(effects, spent=round(effects.spent + terms["cost"], 12)),
            self._shared(agent, dwell=max(agent.dwell, terms["dwell"] + 1)),
        )

    def _affords(self, terms, spent):
        return terms is not None and spent + terms["cost"] <= self.budget

    def _agent_after(self, agent, spent):
        if agent is None:
            return None
        may_knock_out = self._affords(self.knockouts[agent.index], spent)
        may_confuse = self._affords(self.confusions[agent.index], spent)
        return self._shared(
            agent,
            spot=Spot.on(agent.spot.vertex) if agent.spot.vertex else agent.spot,
            dwell=_less(agent.dwell),
            knockout_wait=_less(agent.knockout_wait) if may_knock_out else 0,
            confusion_wait=_less(agent.confusion_wait) if may_confuse else 0,
        )

    def _effects_after(self, effects):
        """What is left for the next step, and the sensors that are disabled in this one."""
        later = self._shared(
            effects,
            disabled_for=tuple(map(_less, effects.disabled_for)),
            confused=_less(effects.confused),
            factor=effects.factor if effects.confused > 1 else 1.0,
            promised=effects.promised - 1,
            clock=(effects.clock + 1) % self.sensors.period,
        )
        return later, frozenset(
            sensor for sensor, steps in enumerate(effects.disabled_for) if steps
        )

    def _steps_to_go(self, agent):
        """With no sensors and no dwell. It is 0 just when the agent has completed the mission."""
        ground, spot = self.ground, agent.spot
        under_way = spot.time - spot.step
        if agent.on_target > ground.task:
            return under_way + ground.to_last[spot.head]
        task = ground.task - max(agent.on_target - 1, 0)
        return under_way + ground.to_target[spot.head] + task + ground.to_last[ground.target]

    def _shared(self, part, **changes):
        """One object for equal parts, so that states hash by identity, which is quick."""
        fields = vars(part) | changes
        key = tuple(fields.values())
        return self._parts.get(key) or self._parts.setdefault(key, type(part)(**fields))


def terms_of(data, agent, kind):
    own = agent.get(kind, {})
    if own is False or not (own or kind in data):
        return None
    return {"cost": 1, "cooldown": 0, "dwell": 0, **data.get(kind, {}), **own}


def _keep(states, state, ped):
    if ped > states.get(state, 0):
        states[state] = ped


def _less(steps):
    return max(steps - 1, 0)
