"""Reads a plan that is given in names and coordinates, from a file or from plain data."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import ConfigDict, Field

from sidestep.model.plan import Action, ActionType, Plan, Route
from sidestep.model.result import AgentPlan
from sidestep.model.violations import Violation
from sidestep.planning.locating import TypedPath, located
from sidestep.scenario.io.documents import read_document
from sidestep.scenario.io.source import Source
from sidestep.scenario.schema import Name, Place
from sidestep.scenario.schema.base import NOT_A_FLAG, Part, plain
from sidestep.solvers.clock.fitting import at_its_best_time
from sidestep.support.errors import Fault, InputError, choose_from, shown
from sidestep.support.limits import MAX_AGENTS, MAX_STEPS
from sidestep.support.text import decode, read_bytes
from sidestep.world import World

Agents = Sequence[AgentPlan | Mapping[str, Any]]


def read_plan(path: str | Path) -> list[dict[str, Any]]:
    """The list of "agents" in a JSON or YAML file, with its start time. All else is ignored."""
    text = decode(read_bytes(Path(path)), str(path))
    routes = typed_routes(read_document(text, str(path)), Source(file=str(path), text=text))
    return [plain(route) for route in routes]


def located_plan(world: World, agents: Agents | Mapping[str, Any]) -> Plan:
    """The plan in the world's own numbers. A name or place that it lacks is an `InputError`."""
    routes, lost_places = locate_routes(world, typed_routes(agents, Source()))
    if lost_places:
        raise Source().error(*(Fault(str(place)) for place in lost_places))
    return routes


_StartTime = Annotated[int, Field(ge=0, le=2**53), NOT_A_FLAG]


class _Lenient(Part):
    """Other programs may add fields of their own to a plan."""

    model_config = ConfigDict(extra="ignore")


class _TypedAction(_Lenient):
    type: ActionType
    time: Annotated[int, NOT_A_FLAG]


class TypedRoute(_Lenient):
    name: Name
    path: Annotated[Sequence[Place | None], Field(max_length=MAX_STEPS + 1)]
    """A list of the agent's places, one for each step from 0; null will do under way."""
    actions: Sequence[_TypedAction] | None = None
    vertices: Sequence[Name | None] | None = None
    start_time: _StartTime | None = None


class _TypedPlan(_Lenient):
    agents: Annotated[Sequence[TypedRoute], Field(max_length=MAX_AGENTS)]
    """A plan is one result, such as `sidestep solve -o plan.json` writes."""
    start_time: _StartTime | None = None


def typed_routes(data: Any, source: Source) -> Sequence[TypedRoute]:
    """The routes in a result's data, or in its list of agents, checked for their form alone."""
    if isinstance(data, list | tuple):
        data = {"agents": [_data_of(a) if isinstance(a, AgentPlan) else a for a in data]}
    if not isinstance(data, Mapping):
        found = "nothing" if data is None else shown(data)
        raise source.error(Fault(f'found {found}; a plan is a result with a list of "agents"'))
    try:
        plan = _TypedPlan(**{key: data[key] for key in _TypedPlan.model_fields if key in data})
    except InputError as error:
        raise source.error(*error.faults) from None
    if plan.start_time is None:
        return plan.agents
    return [route.model_copy(update={"start_time": plan.start_time}) for route in plan.agents]


def _data_of(agent: AgentPlan) -> dict[str, Any]:
    return agent.to_dict() | {"start_time": agent._start_time}


def locate_routes(world: World, typed: Sequence[TypedRoute]) -> tuple[Plan, list[Violation]]:
    """The plan in the world's own numbers, and a violation for each unknown name or place.

    The plan is of no use if there is any such violation. If sensors change and the plan does not
    say when it sets out, it gets the moment that suits it best.
    """
    numbers = {member.name: number for number, member in enumerate(world.problem.agents)}
    routes, lost_places = [], []
    for route in typed:
        if route.name not in numbers:
            message = f"the scenario has no such agent; {choose_from(route.name, numbers)}"
            lost_places.append(Violation("agents", message, route.name))
            continue
        agent = numbers[route.name]
        times = {action.time for action in route.actions or ()}
        typed_path = TypedPath(
            route.path, route.vertices or (), world.problem.agents[agent].starts, times
        )
        path, lost = located(world, typed_path)
        lost_places += [
            Violation("vertex", place.message, route.name, place.step) for place in lost
        ]
        actions = tuple(Action(action.type, action.time) for action in route.actions or ())
        routes.append(Route.from_path(world.problem, agent, path, actions))
    if world.problem.clock is None or lost_places:
        return tuple(routes), lost_places
    given = next((route.start_time for route in typed if route.start_time is not None), None)
    if given is None:
        return at_its_best_time(world.problem, tuple(routes)), []
    times_given = (given if route.start_time is None else route.start_time for route in typed)
    return tuple(replace(r, start_time=t) for r, t in zip(routes, times_given, strict=True)), []
