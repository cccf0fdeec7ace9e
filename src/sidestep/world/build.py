"""Puts a world together."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

import numpy as np

from sidestep.limits import MAX_COVERED_CELLS
from sidestep.paths import least_time
from sidestep.problem import ConfusionAbility, Ints, KnockoutAbility, Member, Problem, Reach
from sidestep.scenario.model import Scenario, confusion_of, error_at, knockout_of
from sidestep.scenario.parts import ActionTerms
from sidestep.world.areas import footprint, vertices_in, within_range
from sidestep.world.coverage import coverage_of, reach_of
from sidestep.world.evasion import evasion_table
from sidestep.world.ground import Ground, build_ground, point_of, snap
from sidestep.world.model import World

Cells = TypeVar("Cells", bound=tuple[Ints, *tuple[object, ...]])


def build_world(scenario: Scenario, ground: Ground | None = None) -> World:
    """Pass the `ground` of an earlier world if mesh, graph and obstacles have not changed."""
    ground = ground or build_ground(scenario)
    count, detection, goal = ground.network.count, scenario.detection, scenario.goal
    target = snap(scenario, ground, scenario.target, ("target",), "the target")
    exit = None
    if scenario.exit is not None:
        exit = snap(scenario, ground, scenario.exit, ("exit",), "the exit")
    agents = tuple(_members(scenario, ground))
    sensors = range(len(scenario.sensors))
    footprints = tuple(_limited(scenario, (footprint(scenario, ground, s) for s in sensors)))
    unwatched = -1 if detection.at_destination else target if exit is None else exit
    coverage = coverage_of(footprints, count, unwatched)
    evasion = None
    if detection.evasion:
        points = ground.network.points(np.arange(count))
        evasion = evasion_table(scenario, points, coverage, agents, unwatched)
    deadline = goal.deadline
    if deadline == "shortest":
        deadline = least_time(ground.graph, [agent.start for agent in agents], target, exit)
    problem = Problem(
        graph=ground.graph,
        coverage=coverage,
        sensor_count=len(sensors),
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


def _members(scenario: Scenario, ground: Ground) -> Iterator[Member]:
    reaches: dict[float, Reach] = {}
    for index, agent in enumerate(scenario.agents):
        field = ("agents", index, "start")
        start = snap(scenario, ground, agent.start, field, f"the start of {agent.name!r}")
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
        yield Member(agent.name, start, knockout, confusion)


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
