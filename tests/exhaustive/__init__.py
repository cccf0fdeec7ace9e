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

__all__ = ["TooLargeError", "arrivals", "best_of", "frontier", "optimum"]

MAX_STATES = 3_000_000


def arrivals(data, horizon, max_states=MAX_STATES):
    """The highest PED of a plan that completes at each time, unless an earlier one is as good."""
    ground = Ground(data)
    sensors, agents = Sensors(data, ground), data["agents"]
    teams = [[agent] for agent in agents]
    if len(agents) > 1 and not data.get("single_agent"):
        teams += [[agent, *agents[:i], *agents[i + 1 :]] for i, agent in enumerate(agents)]
        if any(ground.starts(agent) == [ground.last] and ground.is_trivial for agent in agents):
            return {0: 1.0}
    best = {}
    for team in teams:
        max_states -= Mission(data, ground, sensors, team).improve(best, horizon, max_states)
    return best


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
