"""Commitments, which each constrain one action of a plan, and the effects that they may have."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from sidestep.model.plan import ActionType
from sidestep.model.problem import Flags, Problem
from sidestep.solvers.search.core.risk import RiskModel, level_of
from sidestep.solvers.search.team.class_sets import ClassSet, sensors_of
from sidestep.solvers.search.team.helpers import ability_of

ANYWHERE: ClassSet = 1
"""The set of knockout classes that stands in a commitment to a confusion."""


class Commitment(NamedTuple):
    """An action that a plan must take: by whom, of which type, from which classes, and when."""

    agent: int
    type: ActionType
    classes: ClassSet
    earliest: int
    latest: int
    stand_ins: tuple[int, ...] = ()  # helpers with the same ability, of whom one may act instead

    @property
    def actors(self) -> tuple[int, ...]:
        """The agents of which one takes the action."""
        return self.agent, *self.stand_ins

    def left_to(self, *actors: int) -> "Commitment":
        """Return the same commitment for these agents."""
        return self._replace(agent=actors[0], stand_ins=actors[1:])

    @property
    def is_fixed(self) -> bool:
        return self.earliest == self.latest and self.classes.bit_count() == 1

    @property
    def knockout_class(self) -> int:
        """The highest of its knockout classes, which is the only one if it is fixed."""
        return self.classes.bit_length() - 1


Commitments = tuple[Commitment, ...]


def soonest(problem: Problem, commitment: Commitment, before: Sequence[Commitment]) -> int:
    """Return the first step at which a commitment can be kept after the earlier ones.

    It must wait for its agent's cooldown, and a confusion must wait for the last one to end.
    """
    time = commitment.earliest
    for other in before:
        ability, pause = ability_of(problem, other.agent, other.type), 0
        if other.type == commitment.type == "confusion":
            pause = ability.duration + 1
        is_same_agent = other.actors == commitment.actors == (other.agent,)
        if is_same_agent and other.type == commitment.type:
            pause = max(pause, ability.cooldown + 1)
        time = max(time, other.earliest + pause)
    return time


def last_step_of(problem: Problem, commitment: Commitment) -> int:
    """Return the last step at which a commitment's effect may be at work."""
    return commitment.latest + ability_of(problem, commitment.agent, commitment.type).duration


def changes_of(problem: Problem, commitments: Iterable[Commitment]) -> set[int]:
    """Return the steps at which an effect may first be at work, or is first sure to be over."""
    return {step for c in commitments for step in (c.earliest, last_step_of(problem, c) + 1)}


def at_work(
    problem: Problem, model: RiskModel, commitments: Iterable[Commitment], time: int
) -> tuple[Flags, int]:
    """Return the sensors that may be disabled at a step, and the strongest possible confusion."""
    disabled, level = np.zeros(problem.sensor_count, np.bool_), 0
    for commitment in commitments:
        member = problem.agents[commitment.agent]
        if not commitment.earliest <= time <= last_step_of(problem, commitment):
            continue
        if commitment.type == "knockout" and member.knockout:
            disabled[sensors_of(commitment.classes, member.knockout.reach)] = True
        elif member.confusion:
            level = max(level, level_of(model, member.confusion.factor))
    return disabled, level
