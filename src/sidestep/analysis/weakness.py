"""The weakness map: the least estimate of interruption from every place, and by every way in."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from sidestep.analysis.answer import build_within
from sidestep.analysis.variants import rebuilt
from sidestep.analysis.ways_in import Entrance, Kind, entrances_of
from sidestep.model.display import table_html
from sidestep.model.paths import UNREACHABLE, least_time, steps_to
from sidestep.model.problem import Floats
from sidestep.model.replay import replay
from sidestep.model.result import FORMAT_VERSION, Status
from sidestep.output.text.words import percent_text
from sidestep.planning.solving import despite_ctrl_c
from sidestep.scenario.model import Scenario
from sidestep.scenario.schema import Agent, Entry, Place, Point
from sidestep.solvers import weakest
from sidestep.solvers.search.timed.freezing import frozen
from sidestep.support.errors import InputError, choose_from, shown
from sidestep.support.run_control import RunControl, StoppedError
from sidestep.world import World
from sidestep.world.geometry.graph import NamedGraph
from sidestep.world.network.snapping import Places
from sidestep.world.starts import Starts

NO_PLAN = 1.0
"""The estimate where no plan is acceptable, so that an intruder is sure to fail."""

_WITHOUT_ACTIONS = "the map is for one intruder who takes no action; with actions it may be lower"
_AT_THEIR_LEAST = (
    "each figure is a lower bound, which counts a sensor that changes only where it sees at all"
    " times; a real intruder may not be able to dodge it everywhere else"
)


@dataclass(frozen=True, eq=False)
class WayIn:
    """The least `estimate` for an intruder who gets to a way in unseen, and enters by it.

    `index` is the number of the obstacle or link. `line` holds the two projected ends of a link, or
    of a segment of a barrier. It is `on_perimeter` if no barrier parts it from the starts. The
    estimate is None if it was not judged.
    """

    name: str
    kind: Kind
    index: int
    line: Floats = field(repr=False)
    estimate: float | None
    on_perimeter: bool


@dataclass(frozen=True, eq=False)
class Weakness:
    """The least estimate of interruption for an intruder who is already at some place, unseen.

    `status` is `optimal` if every figure is proven. It is `feasible` if the agents could do better
    by actions, or if some sensors change, and `unknown` if some figures were not judged; `reason`
    then explains. A sensor that changes counts at its least, so each figure is then a lower bound
    for an intruder who takes no action, whatever the start time.

    `estimates` has an entry for each vertex, which is NaN if the vertex is cut off from the target
    or was not judged. `segments` covers every barrier that leads towards the target in short
    pieces. `ways_in` has the weakest piece of each barrier and door, and each link, weakest first.
    """

    status: Status
    reason: str | None = None
    world: World | None = field(default=None, repr=False)
    estimates: Floats = field(default_factory=lambda: np.empty(0), repr=False)
    segments: tuple[WayIn, ...] = field(default=(), repr=False)
    ways_in: tuple[WayIn, ...] = field(default=(), repr=False)

    @property
    def points(self) -> Floats:
        """The projected position of each vertex."""
        vertices = np.arange(len(self.estimates))
        return self.world.ground.network.points(vertices) if self.world else np.empty((0, 2))

    def at(self, place: Sequence[float] | str) -> float | None:
        """Return the least estimate from [x, y], or from a graph's vertex by name.

        The place is taken as a start would be, so it never moves across a barrier. The estimate is
        1 if there is no acceptable plan from there, and None if it was not judged. A place that is
        off the map, or where nobody can stand, is an `InputError`.
        """
        if self.world is None:
            return None
        intruder = Agent(
            name="intruder", start=_checked(self.world, place), knockout=False, confusion=False
        )
        vertex = _vertex_for(self.world, intruder)
        if vertex is None:
            return None if self.status == "unknown" else _solved_afresh(self.world, intruder)
        if math.isnan(estimate := float(self.estimates[vertex])):
            return None if self.status == "unknown" else NO_PLAN
        return estimate

    def to_dict(self) -> dict[str, Any]:
        """Return the status, the ways in and the segments as plain data, in the user CRS."""

        def data(way: WayIn) -> dict[str, Any]:
            assert self.world
            return vars(way) | {"line": self.world.ground.frame.to_user(way.line).tolist()}

        return {
            "version": FORMAT_VERSION,
            "status": self.status,
            "reason": self.reason,
            "ways_in": [data(way) for way in self.ways_in],
            "segments": [data(segment) for segment in self.segments],
        }

    def _repr_html_(self) -> str:
        rows = (
            (
                way.name,
                way.kind,
                "not judged" if way.estimate is None else percent_text(way.estimate),
            )
            for way in self.ways_in
        )
        title = ": ".join(filter(None, [f"Weakness map, {self.status}", self.reason]))
        return table_html(title, rows, ["Way in", "Kind", "Least estimate"])


def weakness(
    scenario: Scenario,
    *,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    progress: Callable[[str], None] | None = None,
    cancel: threading.Event | None = None,
) -> Weakness:
    """Return the least estimate of interruption from every place, whatever the objective.

    It is for one intruder who takes no action. The deadline and `min_ped` hold from that place on,
    and `arrive_at` counts as a deadline. With no response, the estimate is the chance of detection.
    The limits are those of `solve`.
    """
    control = RunControl(time_limit, memory_limit=memory_limit, progress=progress, cancel=cancel)
    try:
        world = build_within(scenario, control)
    except StoppedError as stop:
        return Weakness("unknown", str(stop))
    return despite_ctrl_c(lambda: weakness_of(world, control), control)


def weakness_of(world: World, control: RunControl) -> Weakness:
    """Return what `weakness` does, for a world that is already built."""
    problem = world.problem
    try:
        entrances = entrances_of(world, control)
        is_cut_off = steps_to(problem.graph, [problem.target]) == UNREACHABLE
        is_cut_off |= least_time(problem.graph, [problem.target], problem.destination, None) is None
    except (StoppedError, KeyboardInterrupt) as stop:
        nothing = np.full(problem.vertex_count, math.nan)
        return Weakness("unknown", control.acknowledge(stop), world, nothing)
    arcs = np.concatenate([np.empty(0, np.int32), *(entrance.arcs for entrance in entrances)])
    by_vertex, by_arc, reason = weakest.least_estimates(problem, arcs, control)
    own_arcs = np.split(
        by_arc, np.cumsum([len(entrance.arcs) for entrance in entrances], dtype=int)
    )
    ways = [_way_in(*own) for own in zip(entrances, own_arcs, strict=False)]
    weakest_of: dict[tuple[Kind, int], WayIn] = {}
    for way in sorted(ways, key=lambda way: way.estimate or 0.0):
        weakest_of.setdefault((way.kind, way.index), way)
    caveats = [_AT_THEIR_LEAST] * bool(problem.clock) + [_WITHOUT_ACTIONS] * weakest.can_act(
        problem
    )
    return Weakness(
        status="unknown" if reason else "feasible" if caveats else "optimal",
        reason=reason or "; ".join(caveats) or None,
        world=world,
        estimates=np.where(is_cut_off, math.nan, np.minimum(by_vertex, NO_PLAN)),
        segments=tuple(way for way in ways if way.kind != "link"),
        ways_in=tuple(weakest_of.values()),
    )


def _way_in(entrance: Entrance, estimates: Floats) -> WayIn:
    least = float(estimates.min(initial=NO_PLAN))
    return WayIn(
        name=entrance.name,
        kind=entrance.kind,
        index=entrance.index,
        line=entrance.line,
        estimate=None if math.isnan(least) else least,
        on_perimeter=entrance.on_perimeter,
    )


def _checked(world: World, place: Sequence[float] | str) -> Place:
    """Return a place as a scenario holds it, or raise `InputError` if it is no place."""
    if isinstance(place, str):
        network = world.ground.network
        if not isinstance(network, NamedGraph):
            raise InputError(f"the place is {shown(place)}, but a mesh has no names; give [x, y]")
        if place not in network.numbers:
            raise InputError(f"no vertex is named {place!r}; {choose_from(place, network.numbers)}")
        return place
    try:
        return TypeAdapter(Point).validate_python(np.asarray(place).tolist())
    except (ValidationError, ValueError):
        raise InputError(f"the place is {shown(place)}; give two finite numbers, [x, y]") from None


def _vertex_for(world: World, intruder: Agent) -> int | None:
    """Return the vertex on which an intruder would start, or None if the network lacks it."""
    scenario, ground = world.scenario.model_copy(update={"agents": [intruder]}), world.ground
    drawing, moved = (
        (ground.drawn.drawing, ground.drawn.demands.moved) if ground.drawn else (None, {})
    )
    places = Places(scenario, ground.survey, drawing)
    assert not isinstance(intruder.start, Entry)
    places.snap(intruder.start, (), "the place")  # so that no error speaks of an agent's start
    (vertex,) = Starts(places).of(0)
    is_new = vertex >= places.network.count or places.moved.get(vertex) != moved.get(vertex)
    return None if is_new else vertex


def _solved_afresh(world: World, intruder: Agent) -> float:
    """Return the least estimate from a place that needs a vertex of its own, as in a small room."""
    problem = replace(
        frozen(rebuilt(world, None, agents=[intruder]).problem, "least"),
        objective="weakest",
        deadline=world.problem.last_step,
        arrive_at=None,
    )
    outcome = weakest.solve(problem, control := RunControl())
    if control.interrupted:
        raise KeyboardInterrupt
    return replay(problem, outcome.plan).estimate if outcome.plan else NO_PLAN
