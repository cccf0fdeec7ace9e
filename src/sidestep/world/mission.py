"""Puts a mission, which is the agents, the target and the goal, on a site to give a `Problem`."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from sidestep.model.paths import least_time
from sidestep.model.problem import (
    Clock,
    ConfusionAbility,
    KnockoutAbility,
    Member,
    Problem,
    Reach,
)
from sidestep.scenario.model import Scenario, confusion_of, error_at, knockout_of
from sidestep.scenario.schema import ActionTerms, Area, Response, Time
from sidestep.scenario.schema.units import seconds_in
from sidestep.support.errors import FieldPath
from sidestep.support.run_control import RunControl
from sidestep.world.network.ground import Ground
from sidestep.world.network.snapping import Places
from sidestep.world.network.steps import looks_per_step, steps_in
from sidestep.world.sensing.areas import knockout_vertices
from sidestep.world.sensing.coverage import reach_of, with_row_emptied
from sidestep.world.sensing.evasion import evasion_table
from sidestep.world.sensing.footprints import plain_knockout_areas
from sidestep.world.sensing.site import Site
from sidestep.world.sensing.size_limits import check_cells, counted
from sidestep.world.sensing.warnings import (
    warn_of_the_idle,
    warn_of_the_saturated,
    warn_of_the_thin,
    warn_of_the_unseen_task,
)
from sidestep.world.starts import Starts

_NO_RESPONSE = Response(time=0)


class Mission(NamedTuple):
    """The vertices of a mission on some ground. Agent a may start on any of `starts[a]`.

    `unwatched` is the destination if no sensor looks there, and otherwise -1.
    """

    target: int
    exit: int | None
    starts: list[tuple[int, ...]]
    unwatched: int


def mission_on(scenario: Scenario, places: Places) -> Mission:
    """Return the vertices of the target, the exit and the starts. `places` notes any new ones."""
    target, exit = places.snap(scenario.target, ("target",), "the target"), None
    if scenario.exit is not None:
        exit = places.snap(scenario.exit, ("exit",), "the exit")
    starts = list(map(Starts(places).of, range(len(scenario.agents))))
    destination = target if exit is None else exit
    return Mission(target, exit, starts, -1 if scenario.detection.at_destination else destination)


def problem_on(
    scenario: Scenario, site: Site, mission: Mission, control: RunControl | None
) -> Problem:
    """Return the problem of a mission on a site. This traces no line of sight."""
    ground, detection, goal = site.ground, scenario.detection, scenario.goal
    target, exit, starts, unwatched = mission

    def steps(time: Time, *field: str) -> int:
        return steps_in(scenario, ground.step_seconds, time, field)

    agents = tuple(_members(scenario, ground, starts, control))
    anywhere = [start for own in starts for start in own]
    coverage = with_row_emptied(site.coverage, unwatched)
    warn_of_the_idle(scenario, ground, site.footprints, coverage, site.clock)
    if scenario.travel:
        warn_of_the_thin(scenario, ground)
    warn_of_the_saturated(scenario, ground)
    evasion = None
    if detection.evasion:
        evasion = evasion_table(scenario, ground, coverage, site.places, agents, unwatched)
    task, deadline, arrive_at = steps(scenario.task, "task"), None, None
    if task and unwatched == target:
        warn_of_the_unseen_task(scenario, site.coverage, target)
    if goal.deadline == "shortest":
        deadline = least_time(ground.graph, anywhere, target, exit, task)
    elif goal.deadline is not None:
        deadline = steps(goal.deadline, "goal", "deadline")
    if goal.arrive_at is not None:
        arrive_at = steps(goal.arrive_at, "goal", "arrive_at")
        if deadline is not None and goal.deadline != "shortest" and arrive_at > deadline:
            message = f"found {goal.arrive_at}, after the deadline of {goal.deadline}; remove one"
            raise error_at(scenario, ("goal", "arrive_at"), message)
    response = scenario.response or _NO_RESPONSE
    return Problem(
        graph=ground.graph,
        coverage=coverage,
        sensor_count=site.sensor_count,
        threshold=detection.threshold,
        looks_per_step=looks_per_step(scenario, ground.step_seconds),
        evasion=evasion,
        agents=agents,
        target=target,
        exit=exit,
        budget=float(scenario.budget),
        single_agent=scenario.single_agent,
        objective=goal.objective,
        deadline=deadline,
        arrive_at=arrive_at,
        min_ped=goal.min_ped,
        looks=site.looks,
        task=task,
        response=steps(response.time, "response", "time"),
        spread=steps(response.spread, "response", "spread"),
        communication=float(response.communication),
        clock=site.clock and _set(site.clock, scenario, ground, unwatched),
    )


def _set(clock: Clock, scenario: Scenario, ground: Ground, unwatched: int) -> Clock:
    """Return a site's clock with the mission's start time, and with its destination unwatched."""
    start, at_vertices = scenario.start_time, with_row_emptied(clock.at_vertices, unwatched)
    if start in ("best", "random"):
        return replace(clock, at_vertices=at_vertices, is_random=start == "random")
    if isinstance(start, str):  # a time of day may be far more steps than any mission has
        assert ground.step_seconds
        start = math.floor(seconds_in(start) / ground.step_seconds + 0.5)
    return replace(clock, at_vertices=at_vertices, start_time=start)


def _members(
    scenario: Scenario, ground: Ground, starts: list[tuple[int, ...]], control: RunControl | None
) -> Iterator[Member]:
    reaches: dict[float, Reach] = {}
    for index, agent in enumerate(scenario.agents):
        knockout = confusion = None
        if knockout_terms := knockout_of(scenario, agent):
            assert knockout_terms.range is not None
            if knockout_terms.range not in reaches:
                reaches[knockout_terms.range] = _reach(
                    scenario, ground, knockout_terms.range, control
                )
            terms = _terms(scenario, ground, knockout_terms, index, "knockout")
            knockout = KnockoutAbility(
                float(knockout_terms.cost), **terms, reach=reaches[knockout_terms.range]
            )
        if confusion_terms := confusion_of(scenario, agent):
            assert confusion_terms.factor is not None
            terms = _terms(scenario, ground, confusion_terms, index, "confusion")
            confusion = ConfusionAbility(
                float(confusion_terms.cost), **terms, factor=confusion_terms.factor
            )
        yield Member(agent.name, starts[index], knockout, confusion)


def _terms(
    scenario: Scenario, ground: Ground, terms: ActionTerms, agent: int, kind: str
) -> dict[str, int]:
    """Return the duration, cooldown and dwell of an action, in steps."""
    shared = getattr(scenario.agents[agent], kind) is True
    field: FieldPath = (kind,) if shared else ("agents", agent, kind)
    return {
        key: steps_in(scenario, ground.step_seconds, getattr(terms, key), (*field, key))
        for key in ("duration", "cooldown", "dwell")
    }


def _reach(
    scenario: Scenario, ground: Ground, distance: float, control: RunControl | None
) -> Reach:
    """Return the sensors that a knockout of this range disables from each vertex."""
    if plain := plain_knockout_areas(scenario, ground, distance):
        check_cells(scenario, sum(map(len, plain)), control)
        return reach_of(plain, ground.network.count)
    in_range, sensors = Area(radius=distance), range(len(scenario.sensors))
    areas = ((knockout_vertices(scenario, ground.basemap, index, in_range),) for index in sensors)
    return reach_of([area[0] for area in counted(scenario, areas, control)], ground.network.count)
