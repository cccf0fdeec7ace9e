"""Words the reason why there is no plan, and the single changes that would give one."""

import dataclasses

from sidestep.analysis.infeasible.relaxations import Relaxations
from sidestep.model.paths import least_time
from sidestep.model.problem import Problem
from sidestep.model.result import Result
from sidestep.output.text.words import Units
from sidestep.support.errors import Wording, mention, spelt
from sidestep.support.run_control import RunControl
from sidestep.world import World

SECONDS, SECONDS_UNDER_TRAVEL = 3.0, 15.0
"""The most that an explanation may add to a solve. Under travel, one solve may take seconds."""


def explain(world: World, result: Result, control: RunControl, wording: Wording = spelt) -> Result:
    """Return an infeasible result with its `reason` filled in, and any other result unchanged.

    `wording` decides how the reason names the scenario's fields.
    """
    if result.status != "infeasible":
        return result
    problem = world.problem
    shortest = least_time(problem.graph, problem.starts, problem.target, problem.exit, problem.task)
    seconds = SECONDS_UNDER_TRAVEL if world.scenario.travel else SECONDS
    relaxations = Relaxations(world, shortest, control.within(seconds), wording)
    changes: list[str] = []
    try:
        for change in relaxations.that_open():
            changes.append(change)
    except KeyboardInterrupt:
        control.interrupt()
    reason = _cause(problem, shortest, Units.of(world), wording)
    if relaxations.time_is_no_help and not changes:
        reason += "; with any deadline, sensors would bar the way"
    if changes:
        reason += "; " + ", or ".join([f"{changes[0]} would do", *changes[1:]])
    elif shortest is not None and not relaxations.cut_short():
        reason += "; none of the single changes tried opens one"
    if relaxations.cut_short():
        reason += " (there was no time to try every change, or to find the smallest)"
    return dataclasses.replace(result, reason=reason)


def _cause(problem: Problem, shortest: int | None, units: Units, wording: Wording) -> str:
    """Return words for what bars the way. `shortest` is the least time with sensors ignored."""
    if shortest is None:
        if least_time(problem.graph, problem.starts, problem.target, None) is None:
            return "the target is cut off: no route leads there from any start, sensors or not"
        return "the exit is cut off: no route leads there from the target, sensors or not"
    deadline, arrive_at, last = problem.deadline, problem.arrive_at, problem.last_step
    if deadline is not None and arrive_at is not None and deadline < arrive_at:
        late = wording((mention("goal", "arrive_at", short=True), f" {units.setting(arrive_at)}"))
        return f"{late} is after the deadline: no route in {units.span(deadline)}"
    on_target = [agent.starts == (problem.target,) for agent in problem.agents]
    if arrive_at and shortest == 0 and (all if problem.single_agent else any)(on_target):
        moment = units.moment(arrive_at)
        return f"an agent starts on the target, which ends the mission before {moment}"
    route = "no route"
    if last is not None:
        route += f" in {'exactly ' if last == arrive_at else ''}{units.span(last)}"
    goal = "the target" if problem.exit is None else "the way by the target to the exit"
    if last is not None and last < shortest:
        task = " with the task and" if problem.task else ""
        return f"{goal} is too far, {units.span(shortest)}{task} with sensors ignored: {route}"
    if problem.min_ped:
        route += f" with a PED of {problem.min_ped:g} or more"
    elif last is None:
        route += f" escapes {'timely ' if problem.response else ''}detection, however long"
    return f"{goal} is guarded by sensors: {route}"
