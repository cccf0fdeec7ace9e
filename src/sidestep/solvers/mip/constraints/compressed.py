"""The rows of one program of fixed size whose optimum no plan of any length can beat.

COMPRESSED_TIME: a step is *quiet* when no effect, cooldown or dwell is running. A plan with k
actions has a limited number of steps that are not quiet, and at most k + 1 quiet intervals around
them. Here each quiet interval is a single step, within which agents make any number of *untimed*
moves at the unaided risk. All that is lost is the risk that agents run while they wait for each
other. So the optimum is a lower bound, and for one agent it is exact.

A quiet interval may begin or end while an agent is under way, so every arc must take one step.
"""

import math

import numpy as np

from sidestep.solvers.mip.constraints.copies import AgentCopy
from sidestep.solvers.mip.constraints.movement import timed_arcs_of
from sidestep.solvers.mip.instance import Instance
from sidestep.solvers.mip.program import Index, Program, Term, at_least, at_most, each
from sidestep.solvers.mip.risks import tolerable
from sidestep.solvers.mip.rules import Rule


def steps_needed(instance: Instance, quiet_interval: float) -> float:
    """Returns the most steps in a plan whose quiet intervals are no longer than this.

    The number is infinite if an action is free.
    """
    resources = instance.resources
    if math.isinf(actions := resources.most_actions):
        return math.inf
    busy = max((resources.busy_steps(ability) + 1 for ability in resources.abilities), default=0)
    return float(actions) * busy + (float(actions) + 1) * quiet_interval + 1


def add_untimed(
    program: Program, instance: Instance, copy: AgentCopy, quiet: Index, max_risk: float
) -> tuple[list[Term], Term]:
    """Adds the untimed moves. Returns their net flow into each position, and their risk."""
    tail, head, arcs = timed_arcs_of(program, instance.graph, copy, timed=False)
    risks = instance.arc_risks(copy.role, instance.risk_table.unaided)[arcs]
    kept = tolerable(risks, max_risk) & (tail != head) & (copy.node[head] != instance.graph.end)
    tail, head = tail[kept], head[kept]
    moves = program.variables(f"untimed_{copy.name}", binary=False, n=np.arange(len(tail)))
    terms = [Term(head, moves), each(quiet[copy.time], -1)]
    program.constrain(f"only_when_quiet_{copy.name}", terms, at_most(0), **copy.labels())
    return [Term(head, moves), Term(tail, moves, -1)], Term(0, moves, risks[kept])


def add_quiet(program: Program, instance: Instance, copy: AgentCopy, quiet: Index) -> None:
    """Adds the rows by which a step is not quiet while an action keeps it busy."""
    times = np.arange(len(quiet))
    for actions in copy.actions:
        ends = np.minimum(times + instance.resources.busy_steps(actions.ability), times[-1])
        acted, later = program.spans(times, ends)
        starts = np.searchsorted(acted, np.arange(len(times) + 1))
        source, row = program.members(starts, actions.times)
        terms = [Term(row, actions.columns[source]), each(quiet[later])]
        program.constrain(f"busy_{actions.kind}_{copy.name}", terms, at_most(1), t=acted, u=later)


def add_no_idling(program: Program, instance: Instance, copies: list[AgentCopy], last: int) -> None:
    """Adds the rows by which, of any two steps in a row, one is busy or the mission is complete.

    NO_IDLING: two quiet steps can be merged into one, so this removes only shifted copies of a
    plan.
    """
    if Rule.NO_IDLING not in instance.rules:
        return
    terms = []
    for copy in copies:
        for actions in copy.actions:
            busy = instance.resources.busy_steps(actions.ability)
            ends = np.minimum(actions.times + busy, last - 1)
            source, time = program.spans(np.maximum(actions.times - 1, 1), ends)
            terms.append(Term(time - 1, actions.columns[source]))
        if copy.role == "runner":
            done = np.flatnonzero(copy.node == instance.graph.end)
            source, time = program.spans(np.maximum(copy.time[done] - 1, 1), last - 1)
            terms.append(Term(time - 1, copy.columns[done[source]]))
    program.constrain("no_idling", terms, at_least(1), t=np.arange(1, last))
