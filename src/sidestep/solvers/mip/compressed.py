"""COMPRESSED_TIME: one program of fixed size that no plan of any length can beat.

A step is *quiet* when no effect, cooldown or dwell is running. With k actions, a plan has few
steps that are not, and between them at most k + 1 quiet stretches. Here each stretch is a single
step, within which agents make any number of *untimed* moves at the unaided risk. Only the risk that
agents run while they wait for each other is lost, so for one agent the bound is exact.

A stretch may begin or end while someone is under way, so this needs arcs of one step.
"""

import math

import numpy as np

from sidestep.solvers.mip.copies import AgentCopy
from sidestep.solvers.mip.instance import Instance
from sidestep.solvers.mip.movement import links_of
from sidestep.solvers.mip.program import Index, Program, Term, at_least, at_most, each
from sidestep.solvers.mip.risks import tolerable
from sidestep.solvers.mip.rules import Rule


def steps_needed(instance: Instance, quiet_stretch: float) -> float:
    """The length of a plan whose quiet stretches have this length; infinite with free actions."""
    resources = instance.resources
    if math.isinf(actions := resources.most_actions):
        return math.inf
    busy = max((resources.busy_steps(ability) + 1 for ability in resources.abilities), default=0)
    return float(actions) * busy + (float(actions) + 1) * quiet_stretch + 1


def add_untimed(
    program: Program, instance: Instance, copy: AgentCopy, quiet: Index, max_risk: float
) -> tuple[list[Term], Term]:
    """Returns the net flow of untimed moves into each position, and their risk."""
    tail, head, arcs = links_of(program, instance.graph, copy, timed=False)
    risks = instance.arc_risks(copy.role, instance.risk_table.unaided)[arcs]
    kept = tolerable(risks, max_risk) & (tail != head) & (copy.node[head] != instance.graph.end)
    tail, head = tail[kept], head[kept]
    moves = program.variables(f"untimed_{copy.name}", binary=False, n=np.arange(len(tail)))
    terms = [Term(head, moves), each(quiet[copy.time], -1)]
    program.constrain(f"only_when_quiet_{copy.name}", terms, at_most(0), **copy.labels())
    return [Term(head, moves), Term(tail, moves, -1)], Term(0, moves, risks[kept])


def add_quiet(program: Program, instance: Instance, copy: AgentCopy, quiet: Index) -> None:
    """No step that an action keeps busy is quiet."""
    times = np.arange(len(quiet))
    for actions in copy.actions:
        ends = np.minimum(times + instance.resources.busy_steps(actions.ability), times[-1])
        acted, later = program.spans(times, ends)
        starts = np.searchsorted(acted, np.arange(len(times) + 1))
        source, row = program.members(starts, actions.times)
        terms = [Term(row, actions.columns[source]), each(quiet[later])]
        program.constrain(f"busy_{actions.kind}_{copy.name}", terms, at_most(1), t=acted, u=later)


def add_no_idling(program: Program, instance: Instance, copies: list[AgentCopy], last: int) -> None:
    """NO_IDLING: of two steps in a row, one is busy or final.

    Two quiet steps can be merged into one, so this only removes shifted copies of each plan.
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
