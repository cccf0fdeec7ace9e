"""The effects that a branch's plans can have, from which its own tables of bounds are made.

Rule BRANCH_BOUNDS: where arcs take many steps, each branch gets tables of staircases for just the
actions that it allows, in the order that it allows them. A helper's action is left out wherever the
first step and the least risk of its support window, added to the cost from there to the goal, are
beyond the limits. No plan that beats the incumbent takes that action there.

The relaxed search takes up a helper's action only when it needs it, which may be after later ones.
So a helper's action that may be the n-th of a plan may also be any later one.
"""

import math
from collections import defaultdict
from collections.abc import Iterator

from sidestep.model.problem import KnockoutAbility
from sidestep.solvers.search.core.actions import abilities_for
from sidestep.solvers.search.core.risk import level_of
from sidestep.solvers.search.core.search_graph import SearchGraph
from sidestep.solvers.search.core.staircases import (
    Effect,
    Opening,
    as_one,
    confusion_effect,
    knockout_effect,
    own_effects,
)
from sidestep.solvers.search.core.workspace import Workspace
from sidestep.solvers.search.team.support import UNCOMMITTED, Help, RelaxedProblem


def effects_of(workspace: Workspace, graph: SearchGraph, relaxed: RelaxedProblem) -> list[Effect]:
    """Return the effects of the runner's own actions and of its helpers', with their openings."""
    kinds = list(_runners_effects(workspace, graph, relaxed)), _helpers_effects(workspace, relaxed)
    few = workspace.params.few_effects
    return [effect for some in kinds for effect in (some if len(some) <= few else as_one(some))]


def _runners_effects(
    workspace: Workspace, graph: SearchGraph, relaxed: RelaxedProblem
) -> Iterator[Effect]:
    problem, commitments = workspace.problem, relaxed.commitments
    member = problem.agents[relaxed.runner]
    abilities = abilities_for(problem, workspace.model, member, workspace.params)
    for effect in own_effects(graph, abilities):
        assert effect.origins is not None
        kind = "knockout" if len(effect.sensors) else "confusion"
        number = (
            abilities.reach.class_of[graph.vertex[effect.origins[0]]] if kind == "knockout" else 0
        )
        openings = [
            Opening(position, position, duty.earliest)
            for position, duty in enumerate(commitments, start=1)
            if (duty.agent, duty.type) == (relaxed.runner, kind) and duty.classes >> int(number) & 1
        ]
        if kind not in relaxed.barred and getattr(abilities, kind).cost <= relaxed.money:
            openings.append(Opening(first=len(commitments) + 1))
        if openings:
            yield effect._replace(openings=openings)


def _helpers_effects(workspace: Workspace, relaxed: RelaxedProblem) -> list[Effect]:
    """Return one effect for each set of sensors, and each confusion, of any support window.

    They all get the longest duration, which lets a sweep treat any two on one arc alike.
    """
    following = len(relaxed.commitments) + 1
    helps = [(help, following, 0.0) for help in relaxed.unaided_helps]
    for help in relaxed.helps:
        is_next = help.commitment == UNCOMMITTED
        first = following + bool(relaxed.unaided_helps) if is_next else help.commitment + 1
        helps.append((help, first, relaxed.helper_risk))
    duration = max((help.ability(workspace.problem).duration for help, *_ in helps), default=0)
    effects: dict[object, Effect] = {}
    openings: dict[object, list[Opening]] = defaultdict(list)
    for help, first, certain_risk in helps:
        for number, earliest, risk in help.windows[["knockout_class", "earliest", "risk"]].tolist():
            effect = _effect_of(workspace, help, number, duration)
            effects[key := (effect.level, effect.sensors.tobytes(), effect.signature)] = effect
            openings[key].append(Opening(first, math.inf, earliest, certain_risk + risk))
    return [effect._replace(openings=openings[key]) for key, effect in effects.items()]


def _effect_of(workspace: Workspace, help: Help, knockout_class: int, duration: int) -> Effect:
    ability = help.ability(workspace.problem)
    if isinstance(ability, KnockoutAbility):
        return knockout_effect(ability.reach, knockout_class, duration, None)
    return confusion_effect(level_of(workspace.model, vars(ability)["factor"]), duration, None)
