"""What is wrong, if anything, with the answer to one scenario under `start_time: random`."""

import math
from statistics import fmean

import sidestep
from tests import exhaustive
from tests.exhaustive.plans import figures_by_start

ROUNDING = 1e-8


def fault_in(data, max_states):
    """Return the kind and detail of a fault, or None. The data's own start time is ignored."""
    best = exhaustive.optimum(data | {"start_time": "best"}, max_states=max_states)
    scenario = sidestep.Scenario.from_dict(data | {"start_time": "random"})
    result = sidestep.solve(scenario)
    found = f"{result.status}: {result.time, result.ped}, bound {result.bound}, best start {best}"
    if result.time is None:
        is_right = (result.status == "infeasible") == (best is None)
        return None if is_right else ("false proof", found)
    data = data | {"start_time": "best"}
    ped, estimate = map(fmean, zip(*figures_by_start(data, result.to_dict()), strict=True))
    verdict = sidestep.check(scenario, result)
    for own in (result, verdict):
        pairs = [(own.ped, ped)]
        if "response" in data:
            pairs += [(own.interruption, 1 - ped), (own.interruption_estimate, estimate)]
        if not (verdict.valid and own.start_time is None and all(map(_same, pairs))):
            return "invalid plan", f"{found}; the figures and their true means are {pairs}"
    is_fastest = scenario.goal.objective == "fastest"
    if best is None or not _same((result.bound, best[0] if is_fastest else best[1])):
        return "false bound", found
    meets = _same((result.bound, result.time if is_fastest else result.ped))
    if result.status == "optimal" and not meets:
        return "false proof", found
    if result.status != "optimal" and result.time == best[0] and result.ped >= best[1]:
        return "stall", found
    return None


def _same(pair):
    return math.isclose(*pair, rel_tol=ROUNDING, abs_tol=1e-12)
