"""Who completes the mission and when, and who takes no part."""

import numpy as np

from sidestep.solvers.mip.copies import AgentCopy
from sidestep.solvers.mip.instance import Instance, Subproblem
from sidestep.solvers.mip.program import Program, Term, at_least, at_most, each, exactly


def add_roles(program: Program, instance: Instance, copies: list[AgentCopy]) -> list[Term]:
    """One agent runs, and each other may help. Returns the time of completion."""
    runners = [copy for copy in copies if copy.role == "runner"]
    program.constrain("one_runner", [Term(0, w.takes_part) for w in runners], exactly(1))
    for helper in copies:
        if helper.role == "helper":
            roles = [Term(0, w.takes_part) for w in copies if w.agent == helper.agent]
            program.constrain(f"one_role_{helper.name}", roles, at_most(1))
    return [_arrivals(instance, runner) for runner in runners]


def add_arrival(
    program: Program, instance: Instance, subproblem: Subproblem, copies: list[AgentCopy]
) -> list[Term]:
    """The paper's rows for the target, excess agents and alternative starts. Returns the time."""
    arrivals = [_arrivals(instance, copy) for copy in copies]
    counts = [Term(0, arrival.columns) for arrival in arrivals]
    program.constrain("someone_arrives", counts, at_least(1))
    if subproblem.last > 0:
        for copy, count in zip(copies, counts, strict=True):
            reasons = [count, *(Term(0, actions.columns) for actions in copy.actions)]
            program.constrain(f"unused_{copy.name}", [Term(0, copy.gone[1]), *reasons], at_least(1))
        if instance.problem.single_agent:
            idle = [Term(0, copy.gone[1]) for copy in copies]
            program.constrain("one_start", idle, at_least(len(copies) - 1))
    if instance.risk_table.unaided[instance.problem.destination] == 0:
        return arrivals
    # Two agents may have to stand on the end together, and the paper's sum would count both.
    times = np.arange(subproblem.last + 1)
    done = program.variables("done", t=times)
    present = [Term(arrival.weights, arrival.columns) for arrival in arrivals]
    program.constrain("done_needs_agent", [*present, each(done, -1)], at_least(0), t=times)
    program.constrain("done_once", [Term(0, done)], exactly(1))
    return [Term(0, done, times)]


def _arrivals(instance: Instance, copy: AgentCopy) -> Term:
    at_end = copy.node == instance.graph.end
    return Term(0, copy.columns[at_end], copy.time[at_end])
