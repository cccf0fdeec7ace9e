"""Who completes the mission and when, and who takes no part."""

import numpy as np

from sidestep.solvers.mip.program import Program, Term, at_least, at_most, each, exactly
from sidestep.solvers.mip.setting import Question, Setting
from sidestep.solvers.mip.walker import Walker


def add_roles(program: Program, setting: Setting, walkers: list[Walker]) -> list[Term]:
    """One agent runs, and each other may help. Returns the time of completion."""
    runners = [walker for walker in walkers if walker.role == "runner"]
    program.constrain("one_runner", [Term(0, w.takes_part) for w in runners], exactly(1))
    for helper in walkers:
        if helper.role == "helper":
            roles = [Term(0, w.takes_part) for w in walkers if w.agent == helper.agent]
            program.constrain(f"one_role_{helper.name}", roles, at_most(1))
    return [_arrivals(setting, runner) for runner in runners]


def add_arrival(
    program: Program, setting: Setting, question: Question, walkers: list[Walker]
) -> list[Term]:
    """The paper's rows for the target, excess agents and alternative starts. Returns the time."""
    arrivals = [_arrivals(setting, walker) for walker in walkers]
    counts = [Term(0, arrival.columns) for arrival in arrivals]
    program.constrain("someone_arrives", counts, at_least(1))
    if question.last > 0:
        for walker, count in zip(walkers, counts, strict=True):
            deeds = [count, *(Term(0, actions.columns) for actions in walker.actions)]
            program.constrain(
                f"unused_{walker.name}", [Term(0, walker.gone[1]), *deeds], at_least(1)
            )
        if setting.problem.single_agent:
            idle = [Term(0, walker.gone[1]) for walker in walkers]
            program.constrain("one_start", idle, at_least(len(walkers) - 1))
    if setting.plain[setting.places.end] == 0:
        return arrivals
    # Two agents may have to stand on the end together, and the paper's sum would count both.
    times = np.arange(question.last + 1)
    done = program.variables("done", t=times)
    present = [Term(arrival.weights, arrival.columns) for arrival in arrivals]
    program.constrain("done_needs_agent", [*present, each(done, -1)], at_least(0), t=times)
    program.constrain("done_once", [Term(0, done)], exactly(1))
    return [Term(0, done, times)]


def _arrivals(setting: Setting, walker: Walker) -> Term:
    at_end = walker.place == setting.places.end
    return Term(0, walker.columns[at_end], walker.time[at_end])
