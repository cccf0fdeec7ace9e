"""Checks a plan from anywhere: reads it, finds its vertices, and lets the replay judge it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import ConfigDict, Field

from sidestep.model.display import verdict_html
from sidestep.model.plan import Action, ActionType, Plan, Route
from sidestep.model.replay import Replay, Violation, replay
from sidestep.model.result import FORMAT_VERSION, AgentPlan, Result
from sidestep.planning.figures import Figures, figures_of
from sidestep.planning.locating import TypedPath, located
from sidestep.scenario.io.documents import read_document
from sidestep.scenario.io.source import Source
from sidestep.scenario.model import Scenario
from sidestep.scenario.schema import Name, Place
from sidestep.scenario.schema.base import NOT_A_FLAG, Part, plain
from sidestep.support.errors import Fault, InputError, choose_from, shown
from sidestep.support.limits import MAX_AGENTS, MAX_STEPS
from sidestep.support.text import decode, read_bytes
from sidestep.world import World, build_world

Agents = Sequence[AgentPlan | Mapping[str, Any]]


class Step(NamedTuple):
    """The chance of `detection` in one step, the PED so far, and each agent's own chance."""

    time: int
    detection: float
    ped: float
    agents: dict[str, float]


@dataclass(frozen=True)
class Verdict:
    """What a plan achieves and which rules it breaks. A figure that it lacks is None."""

    violations: tuple[Violation, ...]
    time: int | None = None
    ped: float | None = None
    log_ped: float | None = None
    cost: float | None = None
    steps: tuple[Step, ...] = field(default=(), repr=False)
    step_seconds: float | None = field(default=None, repr=False)
    duration_seconds: float | None = field(default=None, repr=False)
    distance: float | None = field(default=None, repr=False)
    ascent: float | None = field(default=None, repr=False)
    interruption: float | None = field(default=None, repr=False)
    last_timely_step: int | None = field(default=None, repr=False)
    interruption_estimate: float | None = field(default=None, repr=False)

    @property
    def valid(self) -> bool:
        return not self.violations

    def _repr_html_(self) -> str:
        return verdict_html(self.to_dict())

    def to_dict(self) -> dict[str, Any]:
        """What `sidestep check --json` prints."""
        return {
            "version": FORMAT_VERSION,
            "valid": self.valid,
            "time": self.time,
            "ped": self.ped,
            "log_ped": self.log_ped,
            "cost": self.cost,
            "violations": [violation._asdict() for violation in self.violations],
            "steps": [step._asdict() for step in self.steps],
            **{name: getattr(self, name) for name in Figures.__annotations__},
        }


def check(scenario: Scenario, plan: Result | Mapping[str, Any] | Agents | str | Path) -> Verdict:
    """Judge a plan, given as a result, as its data, as its agents or as the file that holds it."""
    if isinstance(plan, str | Path):
        plan = read_plan(plan)
    typed = _typed_routes(plan.agents if isinstance(plan, Result) else plan, Source())
    world = build_world(scenario)
    routes, strays = _located(world, typed)
    if strays:
        return Verdict(tuple(strays))
    judged = replay(world.problem, routes)
    log_ped = 0.0 - judged.risk if math.isfinite(judged.risk) else None
    steps = tuple(_steps([route.name for route in typed], judged))
    walkable = not any(violation.rule in ("move", "start") for violation in judged.violations)
    figures = figures_of(world, routes, judged) if walkable else Figures()
    return Verdict(
        judged.violations, judged.time, judged.ped, log_ped, judged.cost, steps, **figures
    )


def read_plan(path: str | Path) -> list[dict[str, Any]]:
    """The "agents" of a JSON or YAML file; all else in it is ignored."""
    text = decode(read_bytes(Path(path)), str(path))
    routes = _typed_routes(read_document(text, str(path)), Source(file=str(path), text=text))
    return [plain(route) for route in routes]


def plan_of(world: World, agents: Agents) -> Plan:
    """The vertex and agent numbers of a plan that is given in names and coordinates."""
    numbers = {member.name: number for number, member in enumerate(world.problem.agents)}
    known = [
        Route(numbers[agent.name], path, agent.actions)
        for agent in agents
        if isinstance(agent, AgentPlan)
        and agent.name in numbers
        and (path := world.ground.described.get(agent))
    ]
    if len(known) == len(agents):
        return tuple(known)
    routes, strays = _located(world, _typed_routes(agents, Source()))
    if strays:
        raise Source().error(*(Fault(str(stray)) for stray in strays))
    return routes


class _Lenient(Part):
    """Other programs may add fields of their own to a plan."""

    model_config = ConfigDict(extra="ignore")


class _TypedAction(_Lenient):
    type: ActionType
    time: Annotated[int, NOT_A_FLAG]


class _TypedRoute(_Lenient):
    name: Name
    path: Annotated[Sequence[Place | None], Field(max_length=MAX_STEPS + 1)]
    """A list of the agent's places, one for each step from 0; null will do under way."""
    actions: Sequence[_TypedAction] | None = None
    vertices: Sequence[Name | None] | None = None


class _TypedPlan(_Lenient):
    agents: Annotated[Sequence[_TypedRoute], Field(max_length=MAX_AGENTS)]
    """A plan is one result, such as `sidestep solve -o plan.json` writes."""


def _typed_routes(data: Any, source: Source) -> Sequence[_TypedRoute]:
    if isinstance(data, list | tuple):
        data = {"agents": [a.to_dict() if isinstance(a, AgentPlan) else a for a in data]}
    if not isinstance(data, Mapping):
        found = "nothing" if data is None else shown(data)
        raise source.error(Fault(f'found {found}; a plan is a result with a list of "agents"'))
    try:
        return _TypedPlan(**{key: data[key] for key in ["agents"] if key in data}).agents
    except InputError as error:
        raise source.error(*error.faults) from None


def _located(world: World, typed: Sequence[_TypedRoute]) -> tuple[Plan, list[Violation]]:
    """The routes, which count only if no name or place is left over as a violation."""
    numbers = {member.name: number for number, member in enumerate(world.problem.agents)}
    routes, strays = [], []
    for route in typed:
        if route.name not in numbers:
            message = f"the scenario has no such agent; {choose_from(route.name, numbers)}"
            strays.append(Violation("agents", message, route.name))
            continue
        agent = numbers[route.name]
        times = {action.time for action in route.actions or ()}
        typed_path = TypedPath(
            route.path, route.vertices or (), world.problem.agents[agent].starts, times
        )
        path, lost = located(world, typed_path)
        strays += [Violation("vertex", stray.message, route.name, stray.step) for stray in lost]
        actions = tuple(Action(action.type, action.time) for action in route.actions or ())
        routes.append(Route(agent, tuple(path), actions))
    return tuple(routes), strays


def _steps(names: Sequence[str], judged: Replay) -> Iterator[Step]:
    risks = judged.step_risks
    for time, (risk, so_far) in enumerate(zip(risks, accumulate(risks), strict=True)):
        agents = {
            name: abs(math.expm1(-own[time]))
            for name, own in zip(names, judged.risks, strict=True)
            if time < len(own)
        }
        yield Step(time, abs(math.expm1(-risk)), math.exp(-so_far), agents)
