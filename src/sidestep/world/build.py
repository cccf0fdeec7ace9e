"""Puts a world together."""

from collections.abc import Iterator

from sidestep.model.paths import least_time
from sidestep.model.problem import ConfusionAbility, KnockoutAbility, Member, Problem, Reach
from sidestep.scenario.model import Scenario, confusion_of, error_at, knockout_of
from sidestep.scenario.schema import ActionTerms, Area, Time
from sidestep.support.errors import FieldPath
from sidestep.support.run_control import RunControl
from sidestep.world.geometry.basemap import basemap_of
from sidestep.world.model import World
from sidestep.world.network.build import build_ground
from sidestep.world.network.ground import Ground
from sidestep.world.network.snapping import snap
from sidestep.world.network.steps import looks_per_step, steps_in
from sidestep.world.sensing.areas import knockout_vertices
from sidestep.world.sensing.build import sensor_coverage_of
from sidestep.world.sensing.coverage import reach_of
from sidestep.world.sensing.evasion import evasion_table
from sidestep.world.sensing.footprints import footprints_of
from sidestep.world.sensing.size_limits import check_areas, counted
from sidestep.world.starts import starts_of


def build_world(
    scenario: Scenario, ground: Ground | None = None, control: RunControl | None = None
) -> World:
    """Pass the `ground` of an earlier world if `same_ground` holds for the two scenarios.

    A `control` that runs out of time or memory ends the work with `StoppedError`.
    """
    basemap = ground.basemap if ground else basemap_of(scenario)
    check_areas(scenario, basemap, control)
    ground = ground or build_ground(scenario, basemap, control)
    detection, goal = scenario.detection, scenario.goal

    def steps(time: Time, *field: str) -> int:
        return steps_in(scenario, ground.step_seconds, time, field)

    target = snap(scenario, ground, scenario.target, ("target",), "the target")
    exit = None
    if scenario.exit is not None:
        exit = snap(scenario, ground, scenario.exit, ("exit",), "the exit")
    starts = [starts_of(scenario, ground, index) for index in range(len(scenario.agents))]
    footprints = tuple(counted(scenario, footprints_of(scenario, ground), control))
    agents = tuple(_members(scenario, ground, starts, control))
    unwatched = -1 if detection.at_destination else target if exit is None else exit
    anywhere = [start for own in starts for start in own]
    covered = sensor_coverage_of(scenario, ground, footprints, anywhere, unwatched, control)
    evasion = None
    if detection.evasion:
        evasion = evasion_table(
            scenario, ground, covered.coverage, covered.places, agents, unwatched
        )
    task, deadline, arrive_at = steps(scenario.task, "task"), None, None
    if goal.deadline == "shortest":
        deadline = least_time(ground.graph, anywhere, target, exit, task)
    elif goal.deadline is not None:
        deadline = steps(goal.deadline, "goal", "deadline")
    if goal.arrive_at is not None:
        arrive_at = steps(goal.arrive_at, "goal", "arrive_at")
        if deadline is not None and goal.deadline != "shortest" and arrive_at > deadline:
            message = f"found {goal.arrive_at}, after the deadline of {goal.deadline}; remove one"
            raise error_at(scenario, ("goal", "arrive_at"), message)
    problem = Problem(
        graph=ground.graph,
        coverage=covered.coverage,
        sensor_count=len(footprints),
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
        looks=covered.looks,
        task=task,
        response=steps(scenario.response.time, "response", "time") if scenario.response else 0,
    )
    return World(scenario, ground, covered.footprints, problem)


def _members(
    scenario: Scenario, ground: Ground, starts: list[tuple[int, ...]], control: RunControl | None
) -> Iterator[Member]:
    reaches: dict[float, Reach] = {}
    for index, agent in enumerate(scenario.agents):
        knockout = confusion = None
        if shot := knockout_of(scenario, agent):
            assert shot.range is not None
            if shot.range not in reaches:
                reaches[shot.range] = _reach(scenario, ground, shot.range, control)
            terms = _terms(scenario, ground, shot, index, "knockout")
            knockout = KnockoutAbility(float(shot.cost), **terms, reach=reaches[shot.range])
        if jam := confusion_of(scenario, agent):
            assert jam.factor is not None
            terms = _terms(scenario, ground, jam, index, "confusion")
            confusion = ConfusionAbility(float(jam.cost), **terms, factor=jam.factor)
        yield Member(agent.name, starts[index], knockout, confusion)


def _terms(
    scenario: Scenario, ground: Ground, terms: ActionTerms, agent: int, kind: str
) -> dict[str, int]:
    """An action's lengths of time, in steps."""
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
    in_range, sensors = Area(radius=distance), range(len(scenario.sensors))
    areas = ((knockout_vertices(scenario, ground.basemap, index, in_range),) for index in sensors)
    return reach_of([area[0] for area in counted(scenario, areas, control)], ground.network.count)
