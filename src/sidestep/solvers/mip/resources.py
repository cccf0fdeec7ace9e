"""What the team can afford to do."""

import math
from dataclasses import replace

from sidestep.model.problem import Ability, KnockoutAbility, Member, Problem, Reach
from sidestep.solvers.mip.rules import Rule

SensorSet = frozenset[int]


class Resources:
    """`agents` are the problem's, with the abilities that they could use."""

    def __init__(self, problem: Problem, rules: Rule) -> None:
        money = problem.max_cost if Rule.AFFORDABLE in rules else math.inf
        self.agents = tuple(_affordable(agent, money) for agent in problem.agents)
        knockouts = [agent.knockout for agent in self.agents if agent.knockout]
        confusions = [agent.confusion for agent in self.agents if agent.confusion]
        self.abilities: list[Ability] = [*knockouts, *confusions]
        self.factors = sorted({1.0, *(ability.factor for ability in confusions)}, reverse=True)
        self.zones = {
            zone
            for reach in {id(ability.reach): ability.reach for ability in knockouts}.values()
            for zone in zones_of(reach)
        }
        self.most_actions = max((times_affordable(problem, a) for a in self.abilities), default=0)
        """Infinite when an action is free."""
        self.knockouts_at_once = sum(ability.duration + 1 for ability in knockouts)
        if Rule.OVERLAP_LIMIT in rules:
            self.knockouts_at_once = _overlap_limit(problem, knockouts)

    def busy_steps(self, ability: Ability) -> int:
        """For how many steps after it an action still makes a difference."""
        cooldown = ability.cooldown if self.most_actions > 1 else 0
        return max(ability.duration, ability.dwell, cooldown)


def times_affordable(problem: Problem, ability: Ability) -> float:
    times = problem.max_cost / ability.cost if ability.cost else math.inf
    return math.floor(times) if math.isfinite(times) else times


def zones_of(reach: Reach) -> list[SensorSet]:
    return [SensorSet(reach.of_class(zone).tolist()) for zone in range(len(reach.starts) - 1)]


def _affordable(agent: Member, money: float) -> Member:
    """AFFORDABLE: no cost is negative, so an action dearer than the whole budget is in no plan."""
    knockout, confusion = agent.knockout, agent.confusion
    return replace(
        agent,
        knockout=knockout if knockout and knockout.cost <= money else None,
        confusion=confusion if confusion and confusion.cost <= money else None,
    )


def _overlap_limit(problem: Problem, knockouts: list[KnockoutAbility]) -> int:
    """OVERLAP_LIMIT: the most knockouts that can be in force together.

    They began within `duration` + 1 steps, one agent's are `cooldown` + 1 apart, and all are paid.
    """
    by_agent = [ability.duration // (ability.cooldown + 1) + 1 for ability in knockouts]
    together = max(by_agent, default=0) if problem.single_agent else sum(by_agent)
    paid_for = max((times_affordable(problem, ability) for ability in knockouts), default=0)
    return int(min(together, paid_for))
