"""The slow, plain search of the joint state that every solver is held against.

It reads the scenario's data directly and shares no code with the package. Its only shortcuts: it
drops a state from which nobody could finish in time even without sensors, or whose PED is already
too low to matter, and it forgets a cooldown when no action can be paid for any more.
"""

import math
from functools import cache
from itertools import product

SLACK = 1 + 1e-9
GONE = None


def arrivals(data, horizon):
    """The highest PED of a plan that completes at each time, unless an earlier one is as good."""
    agents = data["agents"]
    teams = [[agent] for agent in agents] if data.get("single_agent") else [agents]
    best = {}
    for team in teams:
        for time, ped in _Mission(data, team).arrivals(horizon):
            best[time] = max(best.get(time, 0), ped)
    return best


def frontier(data, horizon=None):
    """Every non-dominated (time, PED) that the goal accepts. `horizon` stands in for a deadline."""
    goal = data.get("goal", {})
    deadline = goal.get("deadline", horizon)
    if deadline == "shortest":
        deadline = min(
            arrivals({**data, "sensors": []}, len(data["graph"]["vertices"]) * 2), default=0
        )
    horizon = min(t for t in (deadline, goal.get("arrive_at")) if t is not None)
    points = []
    for time, ped in sorted(arrivals(data, horizon).items()):
        acceptable = time == goal.get("arrive_at", time) and ped * SLACK >= goal.get("min_ped", 0)
        if acceptable and (not points or ped > points[-1][1] * SLACK):
            points.append((time, ped))
    return points


def optimum(data, horizon=None):
    """The best (time, PED), or None when there is no plan."""
    points = frontier(data, horizon)
    safest = data.get("goal", {}).get("objective") == "safest"
    return points[-1 if safest else 0] if points else None


class _Mission:
    """An agent is (vertex, been on target, steps to stay, two cooldowns), or GONE."""

    def __init__(self, data, team):
        self.data, self.team = data, team
        self.where = data["graph"]["vertices"]
        self.moves = {vertex: {vertex} for vertex in self.where}
        for a, b in data["graph"]["edges"]:
            self.moves[a].add(b)
            self.moves[b].add(a)
        self.sensors = data.get("sensors", [])
        self.detection = data.get("detection", {})
        self.target = data["target"]
        self.last = data.get("exit", self.target)
        self.to_target, self.to_last = self._steps_to(self.target), self._steps_to(self.last)
        self.evasion = cache(self._evasion)
        self.choices = cache(self._choices)
        self.acts = cache(self._acts)

    def arrivals(self, horizon):
        goal = self.data.get("goal", {})
        start = tuple((a["start"], a["start"] == self.target, 0, 0, 0) for a in self.team)
        states = {(start, (0,) * len(self.sensors), (0, 1.0), 0.0): 1.0}
        floor = goal.get("min_ped", 0) / 2
        for time in range(horizon + 1):
            following = {}
            for state, ped in states.items():
                if any(agent and agent[:2] == (self.last, True) for agent in state[0]):
                    floor = floor if "arrive_at" in goal else max(floor, ped)
                    yield time, ped
                elif ped > floor:
                    for after, chance in self._steps(state, horizon - time - 1):
                        if ped * chance > following.get(after, 0):
                            following[after] = ped * chance
            states = following

    def _steps(self, state, steps_left):
        agents, dark, confusion, spent = state
        for picks in product(*(self.choices(i, agent, spent) for i, agent in enumerate(agents))):
            moved, deeds, to_go = zip(*picks, strict=True)
            if min(to_go) <= steps_left and (effects := self.acts(deeds, dark, confusion, spent)):
                disabled, factor, later = effects
                chance = math.prod(self.evasion(a[0], disabled, factor) for a in moved if a)
                yield (moved, *later), chance

    def _steps_to(self, goal):
        steps = {vertex: 0 if vertex == goal else math.inf for vertex in self.where}
        for _ in self.where:
            steps = {v: min(steps[v], 1 + min(steps[w] for w in self.moves[v])) for v in steps}
        return steps

    def _acts(self, deeds, dark, confusion, spent):
        """The disabled sensors and the factor of this step, and what is left for the next."""
        dark = list(dark)
        for index, (shot_from, confuses) in enumerate(deeds):
            if shot_from:
                terms = self._terms(index, "knockout")
                spent += terms["cost"]
                for s, sensor in enumerate(self.sensors):
                    if math.dist(self.where[shot_from], sensor["at"]) <= terms["range"] * SLACK:
                        dark[s] = max(dark[s], terms["duration"] + 1)
            if confuses:
                if confusion[0]:
                    return None
                terms = self._terms(index, "confusion")
                spent += terms["cost"]
                confusion = (terms["duration"] + 1, terms["factor"])
        if spent > self.data.get("budget", 0) * SLACK:
            return None
        left = (confusion[0] - 1, confusion[1]) if confusion[0] > 1 else (0, 1.0)
        later = tuple(max(steps - 1, 0) for steps in dark), left, round(spent, 12)
        return tuple(steps > 0 for steps in dark), confusion[1], later

    def _choices(self, index, agent, spent):
        """Each (agent after the step, (where it knocks out from, if it confuses), steps to go)."""
        choices = [(GONE, (None, False), math.inf)]
        if agent is GONE:
            return choices
        vertex, been, stay, knockout_wait, confusion_wait = agent
        knockout, confusion = self._terms(index, "knockout"), self._terms(index, "confusion")
        for there, shoots, confuses in product(
            [vertex] if stay else sorted(self.moves[vertex]),
            [False, True] if self._affords(knockout, spent) and not knockout_wait else [False],
            [False, True] if self._affords(confusion, spent) and not confusion_wait else [False],
        ):
            total = spent + (shoots and knockout["cost"]) + (confuses and confusion["cost"])
            waits = (
                knockout["cooldown"] if shoots else max(knockout_wait - 1, 0),
                confusion["cooldown"] if confuses else max(confusion_wait - 1, 0),
            )
            after = (
                there,
                been or there == self.target,
                max(stay - 1, shoots and knockout["dwell"], confuses and confusion["dwell"], 0),
                waits[0] if self._affords(knockout, total) else 0,
                waits[1] if self._affords(confusion, total) else 0,
            )
            via_target = self.to_target[there] + self.to_last[self.target]
            to_go = self.to_last[there] if after[1] else via_target
            choices.append((after, (there if shoots else None, confuses), to_go))
        return choices

    def _affords(self, terms, spent):
        return terms and spent + terms["cost"] <= self.data.get("budget", 0) * SLACK

    def _terms(self, index, kind):
        own = self.team[index].get(kind, {})
        if own is False or not (own or kind in self.data):
            return None
        return {"cost": 1, "cooldown": 0, "dwell": 0, **self.data.get(kind, {}), **own}

    def _evasion(self, vertex, disabled, factor):
        if vertex == self.last and not self.detection.get("at_destination"):
            return 1.0
        seeing = []
        for sensor, off in zip(self.sensors, disabled, strict=True):
            distance = math.dist(self.where[vertex], sensor["at"])
            if not off and distance <= sensor["radius"] * SLACK:
                fading = sensor.get("probability", 1 / (1 + distance**2 / sensor["radius"] ** 2))
                probabilistic = self.detection.get("model") == "probabilistic"
                seeing.append(fading * factor if probabilistic else 1.0)
        chance = sum(
            math.prod(p if sees else 1 - p for p, sees in zip(seeing, outcome, strict=True))
            for outcome in product([0, 1], repeat=len(seeing))
            if sum(outcome) < self.detection.get("threshold", 2)
        )
        return chance ** self.detection.get("looks_per_step", 1)
