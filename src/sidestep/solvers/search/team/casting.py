"""Chooses a helper for each fixed action that is left to a pool."""

from collections.abc import Sequence
from typing import NamedTuple

from sidestep.solvers.search.team.commitments import Commitment
from sidestep.solvers.search.team.routing import Router


class Cast(NamedTuple):
    actions: list[Commitment]
    is_short_handed: bool  # some helper has had to be chosen twice


def cast_for(router: Router, actions: Sequence[Commitment], max_risk: float) -> Cast | None:
    """A helper for each, if that is soon found. None if there is one that nobody can get to."""
    order, cast = [i for i, action in enumerate(actions) if action.stand_ins], None
    for _ in range(max(len(order), 1)):
        named, left_short = list(actions), []
        for index in order:
            action, busy = actions[index], {a.agent for a in named if not a.stand_ins}
            idle = [agent for agent in action.candidates if agent not in busy]
            if (agent := router.safest_for(action, idle, actions, max_risk)) is None:
                left_short.append(index)
                taken = sorted(busy.intersection(action.candidates))
                if (agent := router.safest_for(action, taken, actions, max_risk)) is None:
                    return None
            named[index] = action.left_to(agent)
        cast = Cast(named, is_short_handed=bool(left_short))
        if order[: len(left_short)] == left_short:
            break
        order.sort(key=lambda index: index not in left_short)  # those get the first choice
    return cast
