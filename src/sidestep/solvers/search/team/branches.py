"""A branch is a set of plans that begin alike: how one is relaxed, and how it is divided.

A plan's actions are taken in order of time. Within a step the runner's come first, then the
helpers' confusions, then their knockouts. It may be taken to have none that comes too late for the
response, and to withdraw each helper after its last; so every look at a helper counts.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sidestep.model.plan import ActionType
from sidestep.model.problem import Problem
from sidestep.solvers.search.core.best_case import actions_bought
from sidestep.solvers.search.core.heap import Records
from sidestep.solvers.search.team.commitments import ANYWHERE, Commitment, Commitments, soonest
from sidestep.solvers.search.team.helpers import KINDS, ability_of, help_for, knockout_of
from sidestep.solvers.search.team.offers import OfferFinder
from sidestep.solvers.search.team.relaxed_search import Relaxed, Sketch
from sidestep.solvers.search.team.support import UNCOMMITTED, Help
from sidestep.solvers.search.team.zones import every_zone, zones_within


class Branch(NamedTuple):
    """The plans of one runner that begin with the commitments and, if closed, hold nothing else."""

    runner: int
    commitments: Commitments = ()
    is_closed: bool = False


def relaxation(
    problem: Problem, finder: OfferFinder, branch: Branch, max_time: int
) -> Relaxed | None:
    """A runner that can do all that the branch's plans can; None if they cannot keep their word."""
    kept: list[Commitment] = []
    helps, least_risks = [], {}
    for index, commitment in enumerate(branch.commitments):
        latest = min(max_time, *(later.latest for later in branch.commitments[index:]))
        commitment = commitment._replace(earliest=soonest(problem, commitment, kept), latest=latest)
        if commitment.earliest > commitment.latest:
            return None
        if commitment.agent != branch.runner:
            if len(offers := finder.for_committed(commitment, tuple(kept))) == 0:
                return None
            commitment = commitment._replace(earliest=int(offers["earliest"].min()))
            least_risks[commitment.agent] = float(offers["risk"].min())
            helps.append(Help(commitment.agent, commitment.type, offers, commitment=index))
        kept.append(commitment)
    is_aided = actions_left(problem, branch) > 1
    for action in _next_actions(problem, branch, max_time):
        if action.agent != branch.runner:
            action = action._replace(earliest=soonest(problem, action, kept))
            helps.append(
                Help(action.agent, action.type, finder.for_next(action, tuple(kept), is_aided))
            )
    return Relaxed(
        runner=branch.runner,
        helps=tuple(
            h._replace(offers=_beyond(h.offers, least_risks.get(h.agent, 0))) for h in helps
        ),
        money=-1 if branch.is_closed else _spare_money(problem, branch),
        commitments=tuple(kept),
        helper_risk=sum(least_risks.values()),
    )


def modest_help(problem: Problem, finder: OfferFinder, runner: int, max_time: int) -> Relaxed:
    """Each helper gets to one action of a kind unaided. No relaxation, but most can be routed."""
    actions = [a for a in _next_actions(problem, Branch(runner), max_time) if a.agent != runner]
    helps = (Help(a.agent, a.type, finder.for_next(a, (), False), only_once=True) for a in actions)
    return Relaxed(runner=runner, helps=tuple(helps), money=problem.max_cost)


def actions_left(problem: Problem, branch: Branch) -> float:
    return 0 if branch.is_closed else actions_bought(problem, _spare_money(problem, branch))


def extensions(problem: Problem, branch: Branch, latest: int) -> list[Branch]:
    """One branch for each action that could come next, and one for none.

    Plans with no action at all need no branch: they are one agent's, whose best is known.
    """
    longer = [
        branch._replace(commitments=(*branch.commitments, action))
        for action in _next_actions(problem, branch, latest)
    ]
    return [branch._replace(is_closed=True), *longer] if longer and branch.commitments else longer


def halves(problem: Problem, branch: Branch, sketch: Sketch, first_few: int) -> list[Branch]:
    """Divide the zones of one of the first few commitments or, failing that, its times."""
    suspects = list(enumerate(branch.commitments[:first_few]))
    if vague := [(i, c) for i, c in suspects if c.zones.bit_count() > 1]:
        index, whole = vague[0]
        zone = dict(sketch.actions).get(index, whole).zone
        some = whole.zones & zones_within(zone, knockout_of(problem, whole.agent).reach)
        some = 1 << zone if some == whole.zones else some
        parts = whole._replace(zones=whole.zones & ~some), whole._replace(zones=some)
    elif loose := [(i, c) for i, c in suspects if c.earliest < c.latest]:
        index, whole = max(loose, key=lambda item: item[1].latest - item[1].earliest)
        middle = (whole.earliest + min(whole.latest, max(sketch.time, 2 * whole.earliest))) // 2
        parts = whole._replace(earliest=middle + 1), whole._replace(latest=middle)
    else:
        return []
    before, after = branch.commitments[:index], branch.commitments[index + 1 :]
    return [branch._replace(commitments=(*before, part, *after)) for part in parts]


def fixed_actions(branch: Branch, sketch: Sketch) -> list[Commitment]:
    """The sketch's actions, and the commitments that it did not use: a helper may need them."""
    used = {kept for kept, _ in sketch.actions if kept != UNCOMMITTED}
    unused = [c for index, c in enumerate(branch.commitments) if index not in used]
    fixed = [c._replace(zones=1 << c.zone, latest=c.earliest) for c in unused]
    return [*(action for _, action in sketch.actions), *fixed]


def _next_actions(problem: Problem, branch: Branch, latest: int) -> Iterator[Commitment]:
    """A knockout from zone 0 disables nothing, so a plan does as well without."""
    own: list[tuple[int, ActionType]] = [(branch.runner, kind) for kind in KINDS]
    for agent, kind in [] if branch.is_closed else own + help_for(problem, branch.runner):
        ability = problem.agents[agent].ability(kind)
        if ability and ability.cost <= _spare_money(problem, branch):
            zones = (
                every_zone(knockout_of(problem, agent).reach) if kind == "knockout" else ANYWHERE
            )
            if zones:
                yield Commitment(agent, kind, zones, earliest=1, latest=latest)


def _spare_money(problem: Problem, branch: Branch) -> float:
    costs = (ability_of(problem, c.agent, c.type).cost for c in branch.commitments)
    return max(problem.max_cost - sum(costs), 0)


def _beyond(offers: Records, counted: float) -> Records:
    """An offer's risk is that of its helper's whole route, which must count only once."""
    offers["risk"] = np.maximum(offers["risk"] - counted, 0)
    return offers
