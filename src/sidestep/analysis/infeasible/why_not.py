"""Words the reason why there is no plan, and the single changes that would give one."""

import dataclasses

from sidestep.analysis.infeasible.relaxations import Relaxations
from sidestep.model.paths import least_time
from sidestep.model.problem import Problem
from sidestep.model.result import Result
from sidestep.output.text.words import Units
from sidestep.planning.solving import despite_ctrl_c
from sidestep.support.errors import Wording, mention, spelt
from sidestep.support.run_control import RunControl
from sidestep.world import World

WORK, WORK_UNDER_TRAVEL = 3e8, 15e8
"""The most work that an explanation may add to a solve, which is roughly 3 s and 15 s.

Work is counted and not timed, so that the explanation is the same on every machine.
"""


def explain(world: World, result: Result, control: RunControl, wording: Wording = spelt) -> Result:
    """Return an infeasible result with its `reason` filled in, and any other result unchanged.

    `wording` decides how the reason names the scenario's fields.
    """
    if result.status != "infeasible":
        return result
    reason = despite_ctrl_c(lambda: _reason(world, control, wording), control)
    return dataclasses.replace(result, reason=reason)


def _reason(world: World, control: RunControl, wording: Wording) -> str:
    problem = world.problem
    shortest = least_time(problem.graph, problem.starts, problem.target, problem.exit, problem.task)
    work = WORK_UNDER_TRAVEL if world.scenario.travel else WORK
    relaxations = Relaxations(world, shortest, control, work, wording)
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
        reason += " (other changes, and smaller ones, were not judged: there was no time for all)"
    return reason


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
    if problem.clock and problem.clock.start_time is None:
        route += ", whenever it sets out"
    elif problem.clock:
        route += f", if it sets out at {units.moment(problem.clock.start_time or 0)} on the clock"
    return f"{goal} is guarded by sensors: {route}"
