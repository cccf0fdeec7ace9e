"""How the analyses compare results, and what they say of work that was cut short."""

import math

from sidestep.model.problem import Problem
from sidestep.model.result import Result
from sidestep.support.run_control import RunControl

Rank = tuple[float, float]


def rank_of(result: Result, problem: Problem) -> Rank:
    """Lower is better. Risk is rounded, so that the order of a sum cannot break a tie."""
    if result.time is None or result.log_ped is None:
        return math.inf, math.inf
    risk = float(f"{-result.log_ped:.11g}")
    return (result.time, risk) if problem.objective == "fastest" else (risk, result.time)


def why_stopped(control: RunControl) -> str:
    """The limit that cut some work short."""
    if control.interrupted:
        return "interrupted"
    if control.stopped():
        return "stopped at the time limit"
    return f"stopped at the {'time or ' if control.seconds_left < math.inf else ''}memory limit"
