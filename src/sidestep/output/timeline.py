"""What a map shows of a plan: who is where, what is in effect and the risk, step by step."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sidestep.model.plan import ActionType
from sidestep.model.problem import Floats
from sidestep.model.replay import Effect, replay
from sidestep.model.result import Result
from sidestep.output import style
from sidestep.output.briefing import ped_text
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
    """One agent's part: its position at each step, and its actions."""

    name: str
    pen: style.Pen
    finishes: bool
    points: Floats
    actions: list[TakenAction]


@dataclass(frozen=True, eq=False)
class Timeline:
    """Someone is detected in step t with `chances[t]`, and no one up to then with `peds[t]`."""

    tracks: tuple[Track, ...]
    chances: Floats
    peds: Floats


def timeline_of(world: World, result: Result) -> Timeline:
    """The agent that finishes comes first, in a solid line. Without a plan there are no tracks."""
    if not result.agents:
        return Timeline((), np.zeros(1), np.ones(1))
    plan = plan_of(world, result.agents)
    verdict = replay(world.problem, plan)
    parts = sorted(
        zip(plan, verdict.risks, strict=True), key=lambda part: part[0].agent != verdict.finisher
    )
    tracks = tuple(
        Track(
            style.label(world.problem.agents[route.agent].name),
            style.Pen(style.pen(route.agent).colour, style.pen(rank).dashes),
            route.agent == verdict.finisher,
            world.ground.network.points(route.path[: len(risks)]),
            [_action(world, effect) for effect in verdict.effects if effect.agent == route.agent],
        )
        for rank, (route, risks) in enumerate(parts)
    )
    step_risks = np.array(verdict.step_risks)
    return Timeline(tracks, np.abs(np.expm1(-step_risks)), np.exp(-np.cumsum(step_risks)))


def _action(world: World, effect: Effect) -> TakenAction:
    x, y = world.ground.network.points(effect.vertex).tolist()
    return TakenAction(effect.type, x, y, effect.first, effect.last, sorted(effect.disabled))


def figures_of(result: Result) -> str:
    """A plan's time and PED in a few words."""
    if result.time is None or result.log_ped is None:
        return "No plan exists" if result.status == "infeasible" else "No plan found yet"
    steps = "1 step" if result.time == 1 else f"{result.time:,} steps"
    return f"{steps}, PED {ped_text(result.log_ped)}"


def standing_of(world: World, result: Result) -> str:
    """What is proven about a result, and what is not."""
    if result.status == "optimal":
        return "Proven best."
    words = {"feasible": ["Valid, not proven best."], "unknown": ["One may still exist."]}
    sentences = words.get(result.status, [])
    if result.bound is not None and world.problem.objective == "fastest":
        sentences.append(f"No plan takes under {result.bound:,.0f} steps.")
    elif result.bound is not None:
        sentences.append(f"No plan has a PED above {result.bound:.6g}.")
    if reason := result.reason:
        sentences.append(f"{reason[0].upper()}{reason[1:].rstrip('.')}.")
    return " ".join(sentences) or "Proven."
