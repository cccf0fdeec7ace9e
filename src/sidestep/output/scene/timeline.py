"""Describes a plan step by step for drawing: who is where, what is in effect, and the risk."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sidestep.model.effects import Effect
from sidestep.model.plan import ActionType
from sidestep.model.problem import Floats
from sidestep.output.scene import style
from sidestep.output.text.sequence import Sighting, sightings_of
from sidestep.output.text.words import Units
from sidestep.planning.evaluation import EvaluatedPlan, EvaluatedRoute
from sidestep.planning.passing import Encounter, encounters_of
from sidestep.scenario.model import sensor_name
from sidestep.world import World

_MOST_ENCOUNTERS = 8


class TakenAction(NamedTuple):
    """An action, where it was taken, the steps that it lasts and the sensors that it disables."""

    type: ActionType
    x: float
    y: float
    first: int
    last: int
    sensors: list[int]


class DrawnRoute(NamedTuple):
    """One agent's route as it is drawn: its position at each step, its line and its actions."""

    name: str
    pen: style.Pen
    finishes: bool
    points: Floats
    line: Floats
    actions: list[TakenAction]


@dataclass(frozen=True, eq=False)
class Timeline:
    """The routes of a plan, and its chances of being detected.

    `peds[t]` is the chance that no one has been detected by step t. It counts only the timely
    looks, which end with `last_timely_step`. The `sightings` include the later ones. The
    `encounters` are those with sensors that change, by name. If the start is random, all this
    `is_example` of one start time.
    """

    routes: tuple[DrawnRoute, ...]
    peds: Floats
    sightings: tuple[Sighting, ...]
    last_timely_step: int | None
    encounters: tuple[tuple[str, Encounter], ...] = ()
    is_example: bool = False


def timeline_of(plan: EvaluatedPlan | None) -> Timeline:
    """Return a plan's timeline. The finisher comes first, in a solid line. None has no routes."""
    if plan is None or not plan.routes:
        return Timeline((), peds=np.ones(1), sightings=(), last_timely_step=None)
    return Timeline(
        tuple(_drawn_route(part, rank) for rank, part in enumerate(plan.finisher_first)),
        peds=np.exp(-np.cumsum(plan.replay.team_risks.by_step())),
        sightings=tuple(sightings_of(plan)),
        last_timely_step=plan.replay.last_timely_step if plan.world.scenario.response else None,
        encounters=tuple(
            (sensor_name(plan.world.scenario, each.sensor), each)
            for each in sorted(encounters_of(plan), key=lambda e: not e.in_view)[:_MOST_ENCOUNTERS]
        ),
        is_example=bool(plan.replay.means),
    )


def so_far_heading(units: Units) -> str:
    """Return the name of the chance that builds up along a timeline, which is never an estimate."""
    return "Detected in time" if units.objective == "weakest" else units.chance_heading


def _drawn_route(part: EvaluatedRoute, rank: int) -> DrawnRoute:
    return DrawnRoute(
        name=style.label(part.name),
        pen=style.Pen(style.pen(part.route.agent).colour, style.pen(rank).dashes),
        finishes=part.finishes,
        points=part.points,
        line=part.line,
        actions=[_action(part.world, effect) for effect in part.effects],
    )


def _action(world: World, effect: Effect) -> TakenAction:
    x, y = world.ground.network.points(effect.vertex).tolist()
    return TakenAction(effect.type, x, y, effect.first, effect.last, sorted(effect.disabled))
