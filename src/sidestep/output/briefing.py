"""Results and verdicts in words, as plain text."""

import math
from collections.abc import Collection, Iterator, Sequence
from itertools import groupby

from sidestep.model.plan import Plan, Route
from sidestep.model.replay import Effect, Replay, replay
from sidestep.model.result import Result
from sidestep.planning.checking import Verdict, plan_of
from sidestep.scenario.model import sensor_name
from sidestep.support.errors import printable
from sidestep.world import World
from sidestep.world.network import NamedGraph

_MOST_NAMES = 12
_PROOFS = {
    "fastest": "No plan is faster, and none as fast is safer.",
    "safest": "No plan is safer, and none as safe is faster.",
}


def briefing(world: World, result: Result) -> str:
    """Who goes, how long it takes, each action, the riskiest stretch, and what is proven."""
    lines = [world.scenario.name] if world.scenario.name else []
    if result.time is not None:
        lines += _PlanInWords(world, plan_of(world, result.agents)).lines()
        lines.append("")
    lines += _status(world, result)
    lines.append(f"Solver: {result.solver}, {_seconds_text(result.seconds)}.")
    return "\n".join(map(printable, lines))


def verdict_text(verdict: Verdict) -> str:
    """Whether a plan is valid, the rules that it breaks, and its risk step by step."""
    figures = []
    if verdict.time is not None:
        figures.append(count_text(verdict.time, "step"))
    if verdict.cost is not None:
        ped = "0" if verdict.log_ped is None else ped_text(verdict.log_ped)
        figures.append(f"PED {ped}, cost {verdict.cost:g}")
    headline = ("Valid" if verdict.valid else "Not valid", ", ".join(figures))
    lines = [": ".join(filter(None, headline)) + "."]
    lines += [f"  {violation}" for violation in verdict.violations]
    if verdict.steps:
        lines += ["", *_risk_table(verdict)]
    return "\n".join(map(printable, lines))


def ped_text(log_ped: float) -> str:
    """A PED that never rounds to a false 0 or 1.

    >>> [ped_text(log_ped) for log_ped in (0, -0.0527, -1e-7, -2000)]
    ['1', '0.9487', '0.9999999', '2.58e-869']
    """
    if log_ped < -700:
        exponent, fraction = divmod(log_ped / math.log(10), 1)
        return f"{min(10**fraction, 9.99):.3g}e{exponent:.0f}"
    digits = min(max(4, 1 - math.floor(math.log10(-log_ped))), 16) if log_ped < 0 else 1
    return f"{math.exp(log_ped):.{digits}g}"


def clock_text(seconds: float) -> str:
    """Time since the start.

    >>> clock_text(3725)
    '1:02:05'
    """
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


def count_text(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _status(world: World, result: Result) -> Iterator[str]:
    objective = world.problem.objective
    meaning = {
        "optimal": _PROOFS[objective],
        "feasible": "The plan is valid, but not proven best.",
        "infeasible": "It is proven that no plan exists.",
        "unknown": "Stopped with neither a plan nor a proof that none exists.",
    }
    yield f"Status: {result.status}. {meaning[result.status]}"
    if result.bound is not None and result.status != "optimal":
        if objective == "fastest":
            yield f"Bound: no plan takes fewer than {count_text(int(result.bound), 'step')}."
        elif result.bound > 0:
            yield f"Bound: no plan has a PED above {ped_text(math.log(result.bound))}."
    if result.reason:
        yield f"Reason: {result.reason.rstrip('.')}."


class _PlanInWords:
    def __init__(self, world: World, plan: Plan) -> None:
        self.world, self.problem, self.plan = world, world.problem, plan
        self.judged: Replay = replay(world.problem, plan)

    def lines(self) -> Iterator[str]:
        yield self._headline()
        yield ""
        for route in sorted(self.plan, key=lambda route: route.agent != self.judged.finisher):
            yield from self._part(route)
        used = {route.agent for route in self.plan} | {self.judged.finisher}
        if unused := [m.name for agent, m in enumerate(self.problem.agents) if agent not in used]:
            yield f"Not needed: {_listed(unused)}."
        yield ""
        yield from self._riskiest_stretch()

    def _headline(self) -> str:
        judged, problem = self.judged, self.problem
        if judged.finisher is None or judged.time is None:
            return "The plan does not complete the mission."
        goal = "the target" if problem.exit is None else "the target and then the exit"
        took = count_text(judged.time, "step") + self._clock(judged.time)
        text = f"{problem.agents[judged.finisher].name} reaches {goal} in {took}"
        text += f" with PED {ped_text(-judged.risk)}"
        if problem.budget:
            text += f", spending {judged.cost:g} of {problem.budget:g}"
        return text + "."

    def _part(self, route: Route) -> Iterator[str]:
        role = "goes" if route.agent == self.judged.finisher else "helps"
        yield f"{self.problem.agents[route.agent].name} {role}:"
        events = sorted(self._events(route), key=lambda event: event[0])
        times = [f"step {time}{self._clock(time)}" for time, _ in events]
        width = max(map(len, times))
        for time, (_, event) in zip(times, events, strict=True):
            yield f"  {time:<{width}}  {event}"

    def _events(self, route: Route) -> Iterator[tuple[int, str]]:
        path, last = route.path, len(route.path) - 1
        yield 0, f"starts at {self._place(path[0])}"
        for effect in self.judged.effects:
            if effect.agent == route.agent:
                what = f"{effect.type} at {self._place(effect.vertex)}"
                yield effect.first, f"{what} {self._consequence(effect)}"
        for vertex, run in groupby(range(last + 1), key=path.__getitem__):
            first, *later = run
            if later:
                yield first, f"waits at {self._place(vertex)} through step {later[-1]}"
        if route.agent != self.judged.finisher:
            yield last, f"last step in the field, at {self._place(path[-1])}"
            return
        target = self.problem.target
        yield path.index(target), f"reaches the target at {self._place(target)}"
        if self.problem.exit is not None:
            yield last, f"reaches the exit at {self._place(path[-1])}"

    def _consequence(self, effect: Effect) -> str:
        until = f"through step {effect.last}"
        if effect.type == "knockout":
            return f"disables {self._sensors(effect.disabled)} {until}"
        passed = set().union(*(self._watching(r, effect.first, effect.last) for r in self.plan))
        where = f", to pass {self._sensors(passed)}" if passed else ""
        return f"scales all sensors by {effect.factor:g} {until}{where}"

    def _riskiest_stretch(self) -> Iterator[str]:
        """The unbroken run of risky steps that adds most risk."""
        stretches = [
            (math.fsum(risks[t] for t in steps), steps, route, risks)
            for route, risks in zip(self.plan, self.judged.risks, strict=True)
            for steps in _risky_runs(risks)
        ]
        if not stretches:
            yield "Riskiest stretch: none; no step can be detected."
            return
        total, steps, route, risks = max(stretches, key=lambda stretch: stretch[0])
        first, last, worst = steps[0], steps[-1], max(steps, key=risks.__getitem__)
        when = f"step {first}" if first == last else f"steps {first} to {last}"
        yield (
            f"Riskiest stretch: {self.problem.agents[route.agent].name}, {when}, past "
            f"{self._sensors(self._watching(route, first, last))}: "
            f"{_percent(-math.expm1(-total))} chance of detection."
        )
        yield (
            f"Riskiest step in it: {worst}{self._clock(worst)} at "
            f"{self._place(route.path[worst])}, {_percent(-math.expm1(-risks[worst]))}."
        )

    def _watching(self, route: Route, first: int, last: int) -> set[int]:
        """The live sensors that cover a route in the risky or confused steps of a span."""
        sensors: set[int] = set()
        for time, vertex in enumerate(route.path[first : last + 1], start=first):
            dark = [e.disabled for e in self.judged.effects if e.first <= time <= e.last]
            live = set(self.problem.coverage.of(vertex)[0].tolist()).difference(*dark)
            if len(live) >= self.problem.threshold or self.problem.evasion:
                sensors |= live
        return sensors

    def _sensors(self, sensors: Collection[int]) -> str:
        names = [sensor_name(self.world.scenario, sensor) for sensor in sorted(sensors)]
        return _listed(names) or "no sensor"

    def _clock(self, step: int) -> str:
        seconds = self.world.scenario.step_seconds
        return f" ({clock_text(step * seconds)})" if seconds else ""

    def _place(self, vertex: int) -> str:
        network, frame = self.world.ground.network, self.world.ground.frame
        if isinstance(network, NamedGraph):
            return network.names[vertex]
        point = network.points(vertex)
        here, beside = frame.to_typed([point, point + network.spacing])
        # Enough digits to tell a vertex from its neighbours, in metres as in degrees.
        digits = max(0, 2 - math.floor(math.log10(math.dist(here, beside) or 1)))
        return "[{:.15g}, {:.15g}]".format(*(here.round(digits) + 0.0))


def _risky_runs(risks: Sequence[float]) -> list[list[int]]:
    runs = groupby(range(len(risks)), key=lambda time: risks[time] > 0)
    return [list(steps) for risky, steps in runs if risky]


def _risk_table(verdict: Verdict) -> Iterator[str]:
    """A row for each risky step; a run of safe steps shares one."""
    yield f"{'step':>9}  {'detection':>9}  {'PED so far':>10}"
    for risky, run in groupby(verdict.steps, key=lambda step: step.detection > 0):
        steps = list(run)
        for step in steps if risky else steps[-1:]:
            when = str(step.time) if risky or len(steps) == 1 else f"{steps[0].time}-{step.time}"
            who = ", ".join(name for name, chance in step.agents.items() if chance > 0)
            ped = ped_text(math.log(step.ped)) if step.ped else "0"
            yield f"{when:>9}  {_percent(step.detection):>9}  {ped:>10}  {who}".rstrip()


def _percent(chance: float) -> str:
    return ">99.9%" if 0.999 < chance < 1 else f"{100 * chance:.3g}%"


def _seconds_text(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.1f} s"


def _listed(names: Sequence[str]) -> str:
    if len(names) > _MOST_NAMES:
        names = [*names[: _MOST_NAMES - 1], f"{len(names) - _MOST_NAMES + 1} more"]
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))
