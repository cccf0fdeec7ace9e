"""The plain search of the joint state that every solver is held against.

It reads a scenario's data directly and shares no code with the package. It knows the whole format
but for files, terrain, `travel`, units of time and line of sight. It knows obstacles and links only
on a graph. `mission.py` lists its few shortcuts.
"""

import math

from tests.exhaustive.geometry import SLACK
from tests.exhaustive.ground import Ground
from tests.exhaustive.mission import Mission, TooLargeError
from tests.exhaustive.sensing import Sensors
from tests.exhaustive.timed import TimedMission

__all__ = ["TooLargeError", "arrivals", "best_of", "estimates", "frontier", "optimum"]

MAX_STATES = 3_000_000


def arrivals(data, horizon, max_states=MAX_STATES):
    """The highest PED of a plan that completes at each time, unless an earlier one is as good."""
    ground = Ground(data)
    if _ends_at_once(data, ground):
        return {0: 1.0}
    sensors, best = Sensors(data, ground), {}
    for team in _teams(data):
        max_states -= Mission(data, ground, sensors, team).improve(best, horizon, max_states)
    return best


def estimates(data, max_states=MAX_STATES):
    """The least estimate of interruption at each time of completion that the goal allows.

    With no time limit, it stops at the time of a route that takes each vertex's slowest edge on
    each leg, once for each time on the sensors' clock. That is enough only if nobody can act.
    """
    ground, goal, response = Ground(data), data.get("goal", {}), data["response"]
    sensors, least = Sensors(data, ground), {}
    slowest = sum(max((e.time for e in edges), default=1) for edges in ground.departures.values())
    enough = slowest * sensors.period * (1 + (ground.last != ground.target)) + ground.task
    deadline = goal.get("deadline", goal.get("arrive_at", enough))
    if deadline == "shortest":
        deadline = ground.least_time(data["agents"])
    times = [
        t
        for t in range(deadline + 1 if deadline < math.inf else 0)
        if t == goal.get("arrive_at", t)
    ]
    if _ends_at_once(data, ground):
        return {0: 0.0} if 0 in times else {}
    for team in _teams(data):
        mission = TimedMission(data, ground, sensors, team)
        for time, chance in mission.chances(response, times, max_states):
            least[time] = min(least.get(time, 1), chance * response.get("communication", 1))
    return least


def _teams(data):
    """Each agent alone, and then each at the head of all the others."""
    agents = data["agents"]
    teams = [[agent] for agent in agents]
    if len(agents) > 1 and not data.get("single_agent"):
        teams += [[agent, *agents[:i], *agents[i + 1 :]] for i, agent in enumerate(agents)]
    return teams


def _ends_at_once(data, ground):
    """Whether an agent that cannot be left out has completed the mission at time 0."""
    is_there = any(ground.starts(agent) == [ground.last] for agent in data["agents"])
    return is_there and ground.is_trivial and not data.get("single_agent")


def frontier(data, horizon=None, max_states=MAX_STATES):
    """Every non-dominated (time, PED) that the goal accepts. `horizon` stands in for a deadline."""
    goal = data.get("goal", {})
    deadline = goal.get("deadline", horizon)
    if deadline == "shortest":
        deadline = Ground(data).least_time(data["agents"])
    horizon = min((t for t in (deadline, goal.get("arrive_at")) if t is not None), default=math.inf)
    points = []
    for time, ped in sorted(arrivals(data, horizon, max_states).items()):
        acceptable = time == goal.get("arrive_at", time) and ped * SLACK >= goal.get("min_ped", 0)
        if acceptable and (not points or ped > points[-1][1] * SLACK):
            points.append((time, ped))
    return points


def optimum(data, horizon=None, max_states=MAX_STATES):
    """The best (time, PED), or None when there is no plan."""
    return best_of(data, frontier(data, horizon, max_states))


def best_of(data, points):
    """The point of a frontier that the scenario's objective picks."""
    safest = data.get("goal", {}).get("objective") == "safest"
    return points[-1 if safest else 0] if points else None
