"""Finds the agents that could help the *runner*, which is the agent that completes the mission."""

from sidestep.model.plan import ActionType
from sidestep.model.problem import Ability, ConfusionAbility, KnockoutAbility, Problem
from sidestep.solvers.search.core.actions import confusions_slide
from sidestep.solvers.search.core.best_case import actions_bought, affordable, terms_of
from sidestep.solvers.search.core.params import SearchParams
from sidestep.solvers.search.core.rules import Rule

KINDS: tuple[ActionType, ...] = ("confusion", "knockout")


def helpers_may_matter(problem: Problem, params: SearchParams) -> bool:
    """Return whether any agent has a helper that could be of use to it."""
    return any(help_for(problem, runner, params) for runner in range(len(problem.agents)))


def help_for(problem: Problem, runner: int, params: SearchParams) -> list[tuple[int, ActionType]]:
    """Return each other agent with each kind of action that it might take for the runner."""
    if problem.single_agent:
        return []
    able = [
        (agent, kind)
        for agent, member in enumerate(problem.agents)
        for kind in KINDS
        if agent != runner and affordable(problem, member.ability(kind))
    ]
    confusions = [problem.agents[agent].confusion for agent, kind in able if kind == "confusion"]
    if params.uses(Rule.OWN_CONFUSION) and all(
        other and _is_dominated(problem, runner, other) for other in confusions
    ):
        return [(agent, kind) for agent, kind in able if kind == "knockout"]
    return able


def pools_for(
    problem: Problem, runner: int, named: set[int], params: SearchParams
) -> list[tuple[list[int], ActionType]]:
    """Return the same as `help_for`, but with alike helpers grouped into pools.

    A pool is formed only if it has so many helpers that few would need to act twice. Helpers that
    are `named` in a commitment stay apart.

    Rule POOLED_HELPERS: a pool may act from wherever any of its helpers could get to from its
    start, and has no cooldown. Whichever helper really acts has come by such a way, so this is a
    relaxation. One branch therefore stands for all of them, until it matters who acts.
    """
    alike: dict[object, list[tuple[int, ActionType]]] = {}
    for agent, kind in help_for(problem, runner, params):
        key = (agent, kind) if agent in named else terms_of(ability_of(problem, agent, kind))
        alike.setdefault(key, []).append((agent, kind))
    enough = min(actions_bought(problem, problem.max_cost), params.always_pooled)
    pools: list[tuple[list[int], ActionType]] = []
    for helps in alike.values():
        if len(helps) + len(named - {runner}) >= enough and params.uses(Rule.POOLED_HELPERS):
            pools.append(([agent for agent, _ in helps], helps[0][1]))
        else:
            pools += [([agent], kind) for agent, kind in helps]
    return pools


def _is_dominated(problem: Problem, runner: int, other: ConfusionAbility) -> bool:
    """Return whether the runner's own confusion can replace a helper's.

    Rule OWN_CONFUSION: a confusion has the same effect wherever it is taken. Suppose that the
    runner's confusions slide, so that it can start one whenever the last has ended, and that they
    are at least as cheap, strong and long as every helper's. The runner can then take all the
    plan's confusions itself, so helpers need never confuse.
    """
    own = problem.agents[runner].confusion
    if not (own and confusions_slide(problem.agents[runner])):
        return False
    return own.cost <= other.cost and own.factor <= other.factor and own.duration >= other.duration


def ability_of(problem: Problem, agent: int, kind: ActionType) -> Ability:
    """Return an ability that the agent is known to have."""
    ability = problem.agents[agent].ability(kind)
    assert ability
    return ability


def knockout_of(problem: Problem, agent: int) -> KnockoutAbility:
    knockout = problem.agents[agent].knockout
    assert knockout
    return knockout
