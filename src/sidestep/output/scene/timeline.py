"""What a map shows of a plan: who is where, what is in effect and the risk, step by step."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sidestep.model.plan import ActionType, Route
from sidestep.model.problem import Floats
from sidestep.model.replay import Effect, Replay, replay
from sidestep.model.result import Result
from sidestep.output.scene import style
from sidestep.output.text.words import Units
from sidestep.planning.checking import plan_of
from sidestep.world import World


class TakenAction(NamedTuple):
    """An action, where it was taken, the steps that it lasts and the sensors that it disables."""

    type: ActionType
    x: float
    y: float
    first: int
    last: int
    sensors: list[int]


class Track(NamedTuple):
    """One agent's part: its position at each step, the line that it walks, and its actions."""

    name: str
    pen: style.Pen
    finishes: bool
    points: Floats
    line: Floats
    actions: list[TakenAction]


@dataclass(frozen=True, eq=False)
class Timeline:
    """Someone is detected in step t with `chances[t]`, and no one up to then with `peds[t]`.

    Those count only timely looks, which end with `last_timely_step`; the rest are `late_chances`.
    """

    tracks: tuple[Track, ...]
    chances: Floats
    peds: Floats
    late_chances: Floats
    last_timely_step: int | None


def timeline_of(world: World, result: Result) -> Timeline:
    """The agent that finishes comes first, in a solid line. Without a plan there are no tracks."""
    if not result.agents:
        nothing = np.zeros(1)
        return Timeline((), nothing, peds=np.ones(1), late_chances=nothing, last_timely_step=None)
    plan = plan_of(world, result.agents)
    judged = replay(world.problem, plan)
    order = sorted(range(len(plan)), key=lambda number: plan[number].agent != judged.finisher)
    tracks = tuple(
        _track(world, judged, plan[number], len(judged.risks[number]), rank)
        for rank, number in enumerate(order)
    )
    timely = np.array(judged.step_risks)
    late = np.zeros(len(timely))
    for counted, risks in zip(judged.risks, judged.all_risks, strict=True):
        late[: len(risks)] += np.where(counted, 0, risks)
    return Timeline(
        tracks,
        chances=np.abs(np.expm1(-timely)),
        peds=np.exp(-np.cumsum(timely)),
        late_chances=np.abs(np.expm1(-late)),
        last_timely_step=len(timely) - 1 - world.problem.response
        if world.scenario.response
        else None,
    )


def _track(world: World, judged: Replay, route: Route, length: int, rank: int) -> Track:
    return Track(
        name=style.label(world.problem.agents[route.agent].name),
        pen=style.Pen(style.pen(route.agent).colour, style.pen(rank).dashes),
        finishes=route.agent == judged.finisher,
        points=world.positions(route)[:length],
        line=world.line_walked(Route(route.agent, route.path[:length])),
        actions=[_action(world, e) for e in judged.effects if e.agent == route.agent],
    )


def _action(world: World, effect: Effect) -> TakenAction:
    x, y = world.ground.network.points(effect.vertex).tolist()
    return TakenAction(effect.type, x, y, effect.first, effect.last, sorted(effect.disabled))


def standing_of(world: World, result: Result) -> str:
    """What is proven about a result, and what is not."""
    if result.status == "optimal":
        return "Proven best."
    words = {"feasible": ["Valid, not proven best."], "unknown": ["One may still exist."]}
    sentences = words.get(result.status, [])
    if bound := Units.of(world).bound(result):
        sentences.append(bound)
    if reason := result.reason:
        sentences.append(f"{reason[0].upper()}{reason[1:].rstrip('.')}.")
    return " ".join(sentences) or "Proven."
