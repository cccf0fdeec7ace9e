"""Who may finish the mission, and with what help: the question that a label search is asked."""

from typing import NamedTuple

import numpy as np

from sidestep.model.plan import ActionType
from sidestep.model.problem import Ability, KnockoutAbility, Member, Problem, Reach
from sidestep.solvers.search.core.heap import Records
from sidestep.solvers.search.team.zones import Zones

FOREVER = 1_000_000_000

OFFER = np.dtype(
    [
        ("zone", "i4"),
        ("earliest", "i4"),
        ("latest", "i4"),
        ("outdone_at", "i4"),  # from this time on, another offer does all that this one does
        ("risk", "f8"),  # the least that the helper runs to get there
    ],
    align=True,
)


class Booking(NamedTuple):
    """Limits on one action of a plan: who takes it, from which zones, and when."""

    agent: int
    type: ActionType
    zones: Zones  # just zone 0 for a confusion
    earliest: int
    latest: int


class Help(NamedTuple):
    """The knockouts that one helper is taken to be able to make, without being routed."""

    agent: int
    offers: Records
    once: bool = False


class Part(NamedTuple):
    """Agents that are alike but for their starts, and the help that they may have.

    A plan may be bound to begin with `bookings`, in that order. Those of helpers' knockouts come
    with `booked_offers`, and their routes with a least `risk`. The agent must keep its own.
    """

    agents: tuple[int, ...]
    knockers: tuple[Help, ...] = ()
    confusers: tuple[int, ...] = ()
    bookings: tuple[Booking, ...] = ()
    booked_offers: tuple[Records | None, ...] = ()
    booked_cost: float = 0
    risk: float = 0


def ability_for(problem: Problem, agent: int, kind: ActionType) -> Ability:
    """An ability that the agent is known to have."""
    ability = problem.agents[agent].ability(kind)
    assert ability
    return ability


def knockout_for(problem: Problem, agent: int) -> KnockoutAbility:
    shot = problem.agents[agent].knockout
    assert shot
    return shot


def affordable(problem: Problem, ability: Ability | None) -> bool:
    return ability is not None and ability.cost <= problem.max_cost


def abilities_of(problem: Problem) -> list[Ability]:
    """Every ability in the team that the budget can pay for."""
    every = (ability for agent in problem.agents for ability in (agent.knockout, agent.confusion))
    return [ability for ability in every if ability and affordable(problem, ability)]


def solo_parts(problem: Problem, agents: list[int]) -> list[Part]:
    alike: dict[object, list[int]] = {}
    for agent in agents:
        alike.setdefault(_kit(problem, problem.agents[agent]), []).append(agent)
    return [Part(tuple(group)) for group in alike.values()]


def _kit(problem: Problem, member: Member) -> object:
    return tuple(
        tuple(id(term) if isinstance(term, Reach) else term for term in vars(ability).values())
        for ability in (member.knockout, member.confusion)
        if affordable(problem, ability)
    )


def knockers_for(problem: Problem, runner: int) -> list[int]:
    """The other agents, if any, whose knockouts may help this one."""
    others = (agent for agent in range(len(problem.agents)) if agent != runner)
    able = [agent for agent in others if affordable(problem, problem.agents[agent].knockout)]
    return [] if problem.single_agent else able


def confusers_for(problem: Problem, runner: int) -> tuple[int, ...]:
    """The other agents that can confuse; none if this one could do all the same itself."""
    jams = {
        agent: member.confusion
        for agent, member in enumerate(problem.agents)
        if agent != runner and member.confusion and affordable(problem, member.confusion)
    }
    own = problem.agents[runner].confusion
    needless = (
        own is not None
        and own.dwell == 0
        and own.cooldown <= own.duration
        and all(
            own.cost <= jam.cost and own.factor <= jam.factor and own.duration >= jam.duration
            for jam in jams.values()
        )
    )
    return () if needless or problem.single_agent else tuple(jams)
