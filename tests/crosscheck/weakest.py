"""What is wrong, if anything, with the answers to one scenario under the objective `weakest`."""

import math

import sidestep
from tests.exhaustive.ground import Ground

ROUNDING = 1e-12
TIE = 1e-9
STEPS_TO_SPARE = 5


def variants_of(data):
    """Yield the scenario under `weakest`, first with no actions and then, if it has any, with them.

    With actions, the exhaustive search needs a time limit.
    """
    size = len(data["sensors"]) + len(data["agents"])
    response = {"time": 2 + size % 4, "spread": 1 + size % 3} | data.get("response", {})
    goal = data.get("goal", {}) | {"objective": "weakest"}
    data = data | {"response": response, "goal": goal}
    kinds = ("knockout", "confusion")
    agents = [agent | dict.fromkeys(kinds, False) for agent in data["agents"]]
    yield data | {"agents": agents}
    if any(owner.get(kind) for owner in (data, *data["agents"]) for kind in kinds):
        least = Ground(data).least_time(data["agents"])
        if least < math.inf and not goal.keys() & {"deadline", "arrive_at"}:
            data = data | {"goal": goal | {"deadline": least + STEPS_TO_SPARE}}
        yield data


def fault_in(data, truth):
    """Return the kind and detail of a fault, or None. `truth` has the least estimate by time."""
    scenario = sidestep.Scenario.from_dict(data)
    result, least = sidestep.solve(scenario), min(truth.values(), default=math.inf)
    found = f"{result.status}: {result.time, result.interruption_estimate}, true {truth}"
    if result.time is not None:
        verdict = sidestep.check(scenario, result)
        if not verdict.valid or verdict.interruption_estimate != result.interruption_estimate:
            return "invalid plan", f"{found}, checked as {verdict}"
        if result.interruption_estimate < truth.get(result.time, math.inf) - ROUNDING:
            return "invalid plan", found
    if result.status == "feasible" and result.bound > least + ROUNDING:
        return "false bound", f"{result.bound} for {found}"
    if result.status == "infeasible" and truth:
        return "false proof", found
    if result.status == "optimal" and not _is_best(result, truth):
        return "false proof", found
    is_alone = all(
        agent.get("knockout") is agent.get("confusion") is False for agent in data["agents"]
    )
    if result.status == "unknown" or (is_alone and result.status == "feasible"):
        return "stall", found
    return _fault_in_frontier(scenario, truth) if is_alone else None


def _is_best(result, truth):
    """A plan may be up to a tie above the least, and no quicker one may be well within a tie."""
    least = min(truth.values())
    quickest = min(time for time, estimate in truth.items() if estimate <= least + TIE / 2)
    return result.interruption_estimate <= least + TIE + ROUNDING and result.time <= quickest


def _fault_in_frontier(scenario, truth):
    points = [(r.time, r.interruption_estimate) for r in sidestep.frontier(scenario, tolerance=0)]
    for time, estimate in truth.items():
        if not any(t <= time and e <= estimate + TIE + ROUNDING for t, e in points):
            return "false proof", f"the frontier {points} lacks {time, estimate}"
    for time, estimate in points:
        if any(t < time and e <= estimate for t, e in truth.items()):
            return "false proof", f"the frontier {points} has the beaten point {time, estimate}"
    return None
