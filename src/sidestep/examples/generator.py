"""Generates random scenarios, both like those of Beasley (2021) and of harder families.

The only source of randomness is `Random.random`, whose sequence for a seed is the same in every
Python release.
"""

import math
from bisect import bisect
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from random import Random
from typing import Any

from sidestep.examples.hard_fields import HARD_FIELDS, HARD_SIZE
from sidestep.scenario.model import Scenario
from sidestep.support.errors import Fault, InputError
from sidestep.support.limits import MAX_AGENTS, MAX_SENSORS, MAX_VERTICES

Point = tuple[float, float]
Span = tuple[float, float]
Cell = tuple[int, int]

ROW_HEIGHT = math.sqrt(3) / 2
PAPER_SIZE = 90
PAPER_SENSORS = 15
PAPER_AGENTS = 2
PAPER_RADIUS = 7.8


@dataclass(frozen=True)
class _Positions:
    """The positions that a family draws, and the radius of every sensor."""

    target: Point
    starts: list[Point]
    sensors: list[Point]
    radius: float
    walls: tuple[tuple[Point, Point], ...] = ()


def generate(
    size: int = 90,
    *,
    case: int | None = None,
    seed: int = 0,
    sensors: int | None = None,
    agents: int | None = None,
    family: str = "paper",
    wide: bool = False,
    budget: float | None = None,
) -> Scenario:
    """Make a random scenario on a `size` x `size` mesh, with the rules of one of the paper's cases.

    Cases 1 and 2 ask for the fastest plan with one knockout and with two. Cases 3 and 4 ask for the
    safest of the shortest routes, with no confusion and with two. Case 5 asks for the fastest plan
    with one confusion and a minimum PED. A seed gives the same positions in every case, and `wide`
    doubles each sensor's area.

    The families `paper`, `belt` (no route avoids the sensors), `maze` and `team` (no agent can
    cross alone) default to case 1, 15 sensors and 2 agents. The densely covered families `dense`,
    `mixed`, `crowd`, `free`, `loop` and `rich` have their own rules and numbers of sensors and
    agents, which `case`, `sensors` and `agents` replace.

    >>> generate(30, case=2, seed=7).sensors[0].radius
    2.6
    """
    hard = HARD_FIELDS.get(family)
    if sensors is None:
        sensors = hard.sensors if hard else PAPER_SENSORS
    if agents is None:
        agents = hard.agents if hard else PAPER_AGENTS
    _check(size, 1 if case is None else case, sensors, agents, family)
    rng, widening = Random(f"{family} {seed}"), math.sqrt(2) if wide else 1
    if hard:
        data = hard.positions(rng, size, sensors, agents, widening)
        radius = hard.radius * size / HARD_SIZE
        data = data | _rules(case, size, radius) if case else hard.with_rules(data, size)
    else:
        case = case or 1
        positions = _FAMILIES[family](rng, size, sensors, agents)
        data = _fields(positions, widening) | _rules(case, size, positions.radius)
        if family == "team":
            _disarm_runner(data, case)
    if budget is not None:
        data["budget"] = budget
    options = (", wide" if wide else "") + (f", case {case}" if case else "")
    name = f"{family} {size} x {size}{options}, seed {seed}"
    head = {"version": 1, "name": name, "mesh": {"size": [size, size]}}
    return Scenario.from_dict(head | data)


def _fields(positions: _Positions, widening: float) -> dict[str, Any]:
    """Return the target, agents, sensors and walls as the fields of a scenario."""
    radius = round(positions.radius * widening, 6)
    data: dict[str, Any] = {
        "target": positions.target,
        "agents": [
            {"name": f"A{n}", "start": at} for n, at in enumerate(positions.starts, start=1)
        ],
        "sensors": [{"at": at, "radius": radius} for at in positions.sensors],
    }
    if positions.walls:
        data["obstacles"] = [{"line": wall} for wall in positions.walls]
    return data


def _disarm_runner(data: dict[str, Any], case: int) -> None:
    """Take the case's action away from the first agent, so that it needs a helper."""
    data["agents"][0]["knockout" if case <= 2 else "confusion"] = False
    if case > 2:  # otherwise the runner would have a slim chance of crossing alone
        data["sensors"] = [{**sensor, "probability": 1} for sensor in data["sensors"]]


def _check(size: int, case: int, sensors: int, agents: int, family: str) -> None:
    if family not in (families := [*_FAMILIES, *HARD_FIELDS]):
        message = f"found {family!r}; choose one of {', '.join(families)}"
        raise InputError(Fault(message, ("family",)))
    for name, value, least, most in (
        ("size", size, 10, math.isqrt(MAX_VERTICES) - 1),
        ("case", case, 1, 5),
        ("sensors", sensors, 4 if family in ("belt", "team") else 0, MAX_SENSORS),
        ("agents", agents, 2 if family == "team" else 1, MAX_AGENTS),
    ):
        if not hasattr(value, "__index__") or not least <= value <= most:
            message = f"found {value!r}; give a whole number from {least} to {most}"
            raise InputError(Fault(message, (name,)))
    if family == "team" and case == 3:
        message = "found 3, which has no action to help with; for a team choose 1, 2, 4 or 5"
        raise InputError(Fault(message, ("case",)))


def _rules(case: int, size: int, radius: float) -> dict[str, Any]:
    """Return the actions, budget and goal of one of the paper's cases, as fields of a scenario.

    The paper's values apply at 90 x 90. Durations grow with the mesh or the sensors' radius, so
    that an effect always lasts long enough for an agent to pass a sensor.
    """
    scale = size / PAPER_SIZE
    duration_scale = max(scale, radius / PAPER_RADIUS)
    if case <= 2:
        knockout = {"range": round(1.25 * radius, 6), "duration": round(15 * duration_scale)}
        return {"knockout": knockout, "budget": case}
    rules: dict[str, Any] = {
        "detection": {"model": "probabilistic"},
        "goal": {"objective": "safest", "deadline": "shortest"},
    }
    confusion = {"factor": 0.1, "duration": round(10 * duration_scale)}
    if case == 4:
        rules |= {"confusion": {**confusion, "cooldown": confusion["duration"]}, "budget": 2}
    if case == 5:
        # On a finer mesh the same route gets more looks, so the minimum PED falls to match.
        goal = {"objective": "fastest", "min_ped": 0.95 ** max(scale, 1)}
        rules |= {"confusion": confusion, "budget": 1, "goal": goal}
    return rules


def _paper(rng: Random, size: int, sensors: int, agents: int) -> _Positions:
    target = _target(rng, size)
    places = [_between(rng, size) for _ in range(sensors)]
    return _Positions(target, _starts(rng, size, agents), places, _radius(size, sensors))


def _belt(rng: Random, size: int, sensors: int, agents: int) -> _Positions:
    target = _target(rng, size)
    places, radius = _sensor_line(rng, size, sensors, west=0)
    return _Positions(target, _starts(rng, size, agents), places, radius)


def _team(rng: Random, size: int, sensors: int, agents: int) -> _Positions:
    """Draw a river that cuts the helpers off, and a belt of sensors across the runner's bank."""
    river = round(0.2 * size) + 0.25
    target = _target(rng, size)
    places, radius = _sensor_line(rng, size, sensors, west=river)
    runner = _vertex(rng, size, (0.3, 0.4), (0, 0.12))
    wall = (river, -1.0), (river, round(size * ROW_HEIGHT + 1, 6))
    return _Positions(target, [runner, *_starts(rng, size, agents - 1)], places, radius, (wall,))


def _maze(rng: Random, size: int, sensors: int, agents: int) -> _Positions:
    """Draw a maze, and leave out a quarter of its walls so that several routes lead through."""
    cells = min(max(size // 6, 2), 6)
    width, height = (size + 0.5) / cells, size * ROW_HEIGHT / cells

    def at(column: float, row: float) -> Point:
        return round(column * width, 6), round(row * height, 6)

    doors = _doors(rng, cells)
    walls = tuple(
        (at(*there), at(here[0] + 1, here[1] + 1))
        for here in ((column, row) for column in range(cells) for row in range(cells))
        for there in _neighbours(here, cells)
        if here < there and frozenset((here, there)) not in doors and rng.random() > 0.25
    )
    places = [_vertex(rng, size, (0.15, 0.85), (0.15, 0.85)) for _ in range(sensors)]
    middle = 1 - 0.5 / cells
    target = _vertex(rng, size, (middle, middle), (middle, middle))
    return _Positions(target, _starts(rng, size, agents), places, _radius(size, sensors), walls)


_FAMILIES: dict[str, Callable[[Random, int, int, int], _Positions]] = {
    "paper": _paper,
    "belt": _belt,
    "maze": _maze,
    "team": _team,
}


def _vertex(rng: Random, size: int, across: Span, up: Span) -> Point:
    """Return a random vertex in a box whose sides are given as fractions of the mesh."""
    column, row = (int(size * (low + (high - low) * rng.random())) for low, high in (across, up))
    return column + row % 2 / 2, round(row * ROW_HEIGHT, 6)


def _between(rng: Random, size: int) -> Point:
    """Return a vertex in the band from the starts to the target, more often near its middle."""
    up = 0.2 + 0.55 * rng.random()
    across = 0.08 + 0.75 * up + 0.28 * (rng.random() - rng.random())
    return _vertex(rng, size, (max(across, 0),) * 2, (up, up))


def _target(rng: Random, size: int) -> Point:
    return _vertex(rng, size, (0.7, 0.8), (0.88, 0.96))


def _starts(rng: Random, size: int, agents: int) -> list[Point]:
    """Return the agents' starts. Draw them last, so that their number moves nothing else."""
    return [_vertex(rng, size, (0, 0.15), (0, 0.12)) for _ in range(agents)]


def _radius(size: int, sensors: int) -> float:
    """Return the sensors' radius, which is the paper's scaled to the mesh.

    If there are more sensors than in the paper, each shrinks so that their total area stays the
    same, but not below the length of an edge.
    """
    radius = PAPER_RADIUS * size / PAPER_SIZE
    return max(radius * math.sqrt(PAPER_SENSORS / max(sensors, PAPER_SENSORS)), min(radius, 1))


def _sensor_line(rng: Random, size: int, count: int, west: float) -> tuple[list[Point], float]:
    """Return sensors along the middle row, and a radius at which two cover each vertex of it."""
    row = size // 2
    gap = (size + 0.5 - west) / (count - 1)
    xs = [round(west + gap * (n + 0.3 * (rng.random() - 0.5)), 6) for n in range(count)]
    radius = 0.0
    for x in (column + row % 2 / 2 for column in range(math.ceil(west - row % 2 / 2), size + 1)):
        after = bisect(xs, x)
        _, second, *_ = sorted(abs(x - near) for near in xs[max(after - 3, 0) : after + 3])
        radius = max(radius, second)
    return [(x, round(row * ROW_HEIGHT, 6)) for x in xs], 1.02 * radius


def _doors(rng: Random, cells: int) -> set[frozenset[Cell]]:
    """Return the pairs of cells that a random depth-first maze joins."""
    trail, seen, doors = [(0, 0)], {(0, 0)}, set()
    while trail:
        if fresh := [cell for cell in _neighbours(trail[-1], cells) if cell not in seen]:
            trail.append(fresh[int(rng.random() * len(fresh))])
            seen.add(trail[-1])
            doors.add(frozenset(trail[-2:]))
        else:
            trail.pop()
    return doors


def _neighbours(cell: Cell, cells: int) -> Iterator[Cell]:
    column, row = cell
    for other in ((column + 1, row), (column, row + 1), (column - 1, row), (column, row - 1)):
        if min(other) >= 0 and max(other) < cells:
            yield other
