"""Checks a plan from anywhere: reads it, finds its vertices, and replays and audits it."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

from sidestep.model.display import verdict_html
from sidestep.model.result import FORMAT_VERSION, Result
from sidestep.model.violations import Violation
from sidestep.planning.audit import audit
from sidestep.planning.evaluation import EvaluatedPlan, Figures, evaluate
from sidestep.planning.plan_files import Agents, locate_routes, read_plan, typed_routes
from sidestep.scenario.io.source import Source
from sidestep.scenario.model import Scenario
from sidestep.world import build_world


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
    start_time: int | None = field(default=None, repr=False)

    @property
    def valid(self) -> bool:
        return not self.violations

    def _repr_html_(self) -> str:
        return verdict_html(self.to_dict())

    def to_dict(self) -> dict[str, Any]:
        """Return what `sidestep check --json` prints."""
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
    elif isinstance(plan, Result):
        plan = {"agents": [agent.to_dict() for agent in plan.agents], "start_time": plan.start_time}
    typed = typed_routes(plan, Source())
    world = build_world(scenario)
    routes, lost_places = locate_routes(world, typed)
    if lost_places:
        return Verdict(tuple(lost_places))
    evaluated = evaluate(world, routes)
    judged, violations = evaluated.replay, tuple(_step_by_step(evaluated))
    log_ped = 0.0 - judged.risk if math.isfinite(judged.risk) else None
    walkable = not any(violation.rule in ("move", "start") for violation in violations)
    figures = Figures()
    if walkable:
        figures, violations = evaluated.figures, (*violations, *audit(evaluated))
    steps = tuple(_steps(evaluated))
    return Verdict(violations, judged.time, judged.ped, log_ped, judged.cost, steps, **figures)


def _step_by_step(evaluated: EvaluatedPlan) -> Iterator[Violation]:
    """Yield the violations, with one of `detection` for each step in which that is certain."""
    intervals = (interval for route in evaluated.routes for interval in route.risks.intervals)
    certain = (interval for interval in intervals if interval.risk == math.inf)
    for violation in evaluated.replay.violations:
        if violation.rule == "detection" and violation.step:  # one for each interval, in order
            first, last, _ = next(certain)
            yield from (violation._replace(step=step) for step in range(first, last + 1))
        else:
            yield violation


def _steps(evaluated: EvaluatedPlan) -> Iterator[Step]:
    risks = evaluated.replay.team_risks.by_step().tolist()
    by_agent = [(route.name, route.risks.by_step().tolist()) for route in evaluated.routes]
    for time, (risk, so_far) in enumerate(zip(risks, accumulate(risks), strict=True)):
        agents = {name: abs(math.expm1(-own[time])) for name, own in by_agent if time < len(own)}
        yield Step(time, abs(math.expm1(-risk)), math.exp(-so_far), agents)
