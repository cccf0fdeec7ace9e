"""Elastic time: one program of fixed size that no plan of any length can beat.

A step is *quiet* when no effect, cooldown or dwell is running. With k actions, a plan has few
steps that are not, and between them at most k + 1 quiet stretches. Here each stretch is a single
step, within which agents *slide* any distance at the plain risk. Only the risk that agents run
while they wait for each other is lost, so for one agent the bound is exact.
"""

import math

import numpy as np

from sidestep.solvers.mip.movement import steps
from sidestep.solvers.mip.program import Index, Program, Term, at_least, at_most, each
from sidestep.solvers.mip.reductions import bearable
from sidestep.solvers.mip.setting import Setting
from sidestep.solvers.mip.walker import Walker


def steps_needed(setting: Setting, quiet_stretch: int) -> float:
    """The length of a plan whose quiet stretches have this length; infinite with free actions."""
    means = setting.means
    if math.isinf(means.most_actions):
        return math.inf
    busy = max((means.aftermath(ability) + 1 for ability in means.abilities), default=0)
    return means.most_actions * busy + (means.most_actions + 1) * quiet_stretch + 1


def add_slides(
    program: Program, setting: Setting, walker: Walker, quiet: Index, max_risk: float
) -> tuple[list[Term], Term]:
    """Returns the net flow that slides into each cell, and the risk of the slides."""
    tail, head = steps(program, setting.places, walker, 0)
    risks = setting.plain[walker.place[head]]
    kept = bearable(risks, max_risk) & (tail != head) & (walker.place[head] != setting.places.end)
    tail, head = tail[kept], head[kept]
    slides = program.variables(f"slide_{walker.name}", binary=False, n=np.arange(len(tail)))
    terms = [Term(head, slides), each(quiet[walker.time], -1)]
    program.constrain(f"slide_when_quiet_{walker.name}", terms, at_most(0), **walker.labels())
    return [Term(head, slides), Term(tail, slides, -1)], Term(0, slides, risks[kept])


def add_quiet(program: Program, setting: Setting, walker: Walker, quiet: Index) -> None:
    """No step in the aftermath of an action is quiet."""
    times = np.arange(len(quiet))
    for actions in walker.actions:
        ends = np.minimum(times + setting.means.aftermath(actions.ability), times[-1])
        acted, later = program.spans(times, ends)
        starts = np.searchsorted(acted, np.arange(len(times) + 1))
        source, row = program.members(starts, actions.times)
        terms = [Term(row, actions.columns[source]), each(quiet[later])]
        program.constrain(f"busy_{actions.kind}_{walker.name}", terms, at_most(1), t=acted, u=later)


def add_no_idling(program: Program, setting: Setting, walkers: list[Walker], last: int) -> None:
    """Of two steps in a row, one is busy or final. Otherwise each plan has many shifted copies."""
    terms = []
    for walker in walkers:
        for actions in walker.actions:
            ends = np.minimum(actions.times + setting.means.aftermath(actions.ability), last - 1)
            source, time = program.spans(np.maximum(actions.times - 1, 1), ends)
            terms.append(Term(time - 1, actions.columns[source]))
        if walker.role == "runner":
            cells = np.flatnonzero(walker.place == setting.places.end)
            source, time = program.spans(np.maximum(walker.time[cells] - 1, 1), last - 1)
            terms.append(Term(time - 1, walker.columns[cells[source]]))
    program.constrain("no_idling", terms, at_least(1), t=np.arange(1, last))
