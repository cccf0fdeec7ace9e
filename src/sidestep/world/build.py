"""Puts a world together."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

import numpy as np

from sidestep.model.paths import least_time
from sidestep.model.problem import ConfusionAbility, Ints, KnockoutAbility, Member, Problem, Reach
from sidestep.scenario.model import Scenario, confusion_of, error_at, knockout_of
from sidestep.scenario.parts import ActionTerms
from sidestep.support.limits import MAX_COVERED_CELLS
from sidestep.world.areas import vertices_in, within_range
from sidestep.world.coverage import coverage_of, reach_of
from sidestep.world.evasion import evasion_table
from sidestep.world.footprints import footprints_of
from sidestep.world.ground import Ground, build_ground, point_of
from sidestep.world.model import World
from sidestep.world.snapping import snap

Cells = TypeVar("Cells", bound=tuple[Ints, *tuple[object, ...]])


def build_world(scenario: Scenario, ground: Ground | None = None) -> World:
    """Pass the `ground` of an earlier world if `same_ground` holds for the two scenarios."""
    ground = ground or build_ground(scenario)
    count, detection, goal = ground.network.count, scenario.detection, scenario.goal
    target = snap(scenario, ground, scenario.target, ("target",), "the target")
    exit = None
    if scenario.exit is not None:
        exit = snap(scenario, ground, scenario.exit, ("exit",), "the exit")
    starts = [_start(scenario, ground, index) for index in range(len(scenario.agents))]
    footprints = tuple(_limited(scenario, footprints_of(scenario, ground)))
    agents = tuple(_members(scenario, ground, starts))
    unwatched = -1 if detection.at_destination else target if exit is None else exit
    coverage = coverage_of(footprints, count, unwatched)
    evasion = None
    if detection.evasion:
        evasion = evasion_table(scenario, ground, coverage, agents, unwatched)
    deadline = goal.deadline
    if deadline == "shortest":
        deadline = least_time(ground.graph, starts, target, exit)
    problem = Problem(
        graph=ground.graph,
        coverage=coverage,
        sensor_count=len(footprints),
        threshold=detection.threshold,
        looks_per_step=float(detection.looks_per_step),
        evasion=evasion,
        agents=agents,
        target=target,
        exit=exit,
        budget=float(scenario.budget),
        single_agent=scenario.single_agent,
        objective=goal.objective,
        deadline=deadline,
        arrive_at=goal.arrive_at,
        min_ped=goal.min_ped,
    )
    return World(scenario, ground, footprints, problem)


def _start(scenario: Scenario, ground: Ground, index: int) -> int:
    agent, field = scenario.agents[index], ("agents", index, "start")
    return snap(scenario, ground, agent.start, field, f"the start of {agent.name!r}")


def _members(scenario: Scenario, ground: Ground, starts: list[int]) -> Iterator[Member]:
    reaches: dict[float, Reach] = {}
    for agent, start in zip(scenario.agents, starts, strict=True):
        knockout = confusion = None
        if shot := knockout_of(scenario, agent):
            assert shot.range is not None
            if shot.range not in reaches:
                areas = _limited(scenario, _knockout_areas(scenario, ground, shot.range))
                reaches[shot.range] = reach_of([area[0] for area in areas], ground.network.count)
            knockout = KnockoutAbility(*_terms(shot), reaches[shot.range])
        if jam := confusion_of(scenario, agent):
            assert jam.factor is not None
            confusion = ConfusionAbility(*_terms(jam), jam.factor)
        yield Member(agent.name, (start,), knockout, confusion)


def _terms(terms: ActionTerms) -> tuple[float, int, int, int]:
    assert terms.duration is not None
    return float(terms.cost), terms.duration, terms.cooldown, terms.dwell


def _knockout_areas(
    scenario: Scenario, ground: Ground, knockout_range: float
) -> Iterator[tuple[Ints, object]]:
    for index, sensor in enumerate(scenario.sensors):
        centre, area = point_of(ground, sensor.at), sensor.knockout_area
        if area is None:
            yield within_range(ground, centre, knockout_range)
        elif area is False:
            yield np.empty(0, np.int32), None
        else:
            yield vertices_in(scenario, ground, area, centre, ("sensors", index, "knockout_area"))


def _limited(scenario: Scenario, areas: Iterable[Cells]) -> Iterator[Cells]:
    cells = 0
    for area in areas:
        cells += len(area[0])
        if cells > MAX_COVERED_CELLS:
            message = f"their areas hold over {MAX_COVERED_CELLS:,} vertices in all, the limit"
            raise error_at(scenario, ("sensors",), f"{message}; use a coarser mesh")
        yield area
