"""Compressed time: one program of fixed size that no plan of any length can beat.

A step is *quiet* when no effect, cooldown or dwell is running. With k actions, a plan has few
steps that are not, and between them at most k + 1 quiet stretches. Here each stretch is a single
step, within which agents *move* any distance at the unaided risk. Only the risk that agents run
while they wait for each other is lost, so for one agent the bound is exact.
"""

import math

import numpy as np

from sidestep.solvers.mip.copies import AgentCopy
from sidestep.solvers.mip.instance import Instance
from sidestep.solvers.mip.movement import steps
from sidestep.solvers.mip.program import Index, Program, Term, at_least, at_most, each
from sidestep.solvers.mip.reductions import tolerable


def steps_needed(instance: Instance, quiet_stretch: int) -> float:
    """The length of a plan whose quiet stretches have this length; infinite with free actions."""
    resources = instance.resources
    if math.isinf(resources.most_actions):
        return math.inf
    busy = max((resources.busy_steps(ability) + 1 for ability in resources.abilities), default=0)
    return resources.most_actions * busy + (resources.most_actions + 1) * quiet_stretch + 1


def add_untimed(
    program: Program, instance: Instance, copy: AgentCopy, quiet: Index, max_risk: float
) -> tuple[list[Term], Term]:
    """Returns the net flow that untimed into each position, and the risk of the untimed."""
    tail, head = steps(program, instance.graph, copy, 0)
    risks = instance.unaided[copy.node[head]]
    kept = tolerable(risks, max_risk) & (tail != head) & (copy.node[head] != instance.graph.end)
    tail, head = tail[kept], head[kept]
    untimed = program.variables(f"untimed_{copy.name}", binary=False, n=np.arange(len(tail)))
    terms = [Term(head, untimed), each(quiet[copy.time], -1)]
    program.constrain(f"untimed_when_quiet_{copy.name}", terms, at_most(0), **copy.labels())
    return [Term(head, untimed), Term(tail, untimed, -1)], Term(0, untimed, risks[kept])


def add_quiet(program: Program, instance: Instance, copy: AgentCopy, quiet: Index) -> None:
    """No step in the busy_steps of an action is quiet."""
    times = np.arange(len(quiet))
    for actions in copy.actions:
        ends = np.minimum(times + instance.resources.busy_steps(actions.ability), times[-1])
        acted, later = program.spans(times, ends)
        starts = np.searchsorted(acted, np.arange(len(times) + 1))
        source, row = program.members(starts, actions.times)
        terms = [Term(row, actions.columns[source]), each(quiet[later])]
        program.constrain(f"busy_{actions.kind}_{copy.name}", terms, at_most(1), t=acted, u=later)


def add_no_idling(program: Program, instance: Instance, copies: list[AgentCopy], last: int) -> None:
    """Of two steps in a row, one is busy or final. Otherwise each plan has many shifted copies."""
    terms = []
    for copy in copies:
        for actions in copy.actions:
            ends = np.minimum(
                actions.times + instance.resources.busy_steps(actions.ability), last - 1
            )
            source, time = program.spans(np.maximum(actions.times - 1, 1), ends)
            terms.append(Term(time - 1, actions.columns[source]))
        if copy.role == "runner":
            positions = np.flatnonzero(copy.node == instance.graph.end)
            source, time = program.spans(np.maximum(copy.time[positions] - 1, 1), last - 1)
            terms.append(Term(time - 1, copy.columns[positions[source]]))
    program.constrain("no_idling", terms, at_least(1), t=np.arange(1, last))
