"""Whether more means give as good a plan, in the time that fewer need for their proof."""

import math
import statistics
from collections.abc import Iterator

import sidestep
from benchmarks.fields import FAMILIES, value_of
from benchmarks.journal import Figures, Journal, duration, table
from sidestep.model.plan import Plan
from sidestep.planning.solving import solve_world
from sidestep.support.run_control import RunControl
from sidestep.world import build_world

BUDGETS, LARGER_BUDGET = (1, 2, 3, 4), 8
SECONDS_FOR_LESS, SECONDS_FOR_MORE = 2, 10
HEADER = ["less of", "proven", "in time", "median ratio", "longest wait beyond", "never"]


def anytime(journal: Journal, quick: bool) -> Iterator[str]:
    """How soon a larger budget or team has the plan that a smaller one proves best."""
    size, seeds = (30, [1]) if quick else (120, [1, 2, 3])
    rows = []
    for name, variants in (("budget", _budgets), ("team", _teams)):
        pairs = []
        for family, seed in ((family, seed) for family in FAMILIES for seed in seeds):
            more, less = variants(sidestep.generate(size, family=family, seed=seed))
            pairs += journal.measure(f"{name} of {family} {seed}", _race, more, less)["pairs"]
        rows.append([name, *_summary(pairs)])
    yield table(HEADER, rows)


def _budgets(scenario: sidestep.Scenario) -> tuple[sidestep.Scenario, list[sidestep.Scenario]]:
    def with_budget(budget: int) -> sidestep.Scenario:
        return sidestep.changed(scenario, {"knockout.cost": 1, "budget": budget})

    return with_budget(LARGER_BUDGET), [with_budget(budget) for budget in BUDGETS]


def _teams(scenario: sidestep.Scenario) -> tuple[sidestep.Scenario, list[sidestep.Scenario]]:
    """Return a team with its parts: the first agent, the last, the first half, and all but the
    first or the last.
    """
    agents = [agent.model_dump(exclude_unset=True) for agent in scenario.agents]
    count = len(agents)
    spans = {(0, 1), (count - 1, count), (0, count // 2), (1, count), (0, count - 1)}
    teams = (agents[first:end] for first, end in sorted(spans) if 0 < end - first < count)
    return scenario, [sidestep.changed(scenario, {"agents": team}) for team in teams]


def _race(more: sidestep.Scenario, less: list[sidestep.Scenario]) -> Figures:
    """Time the proof of each of `less`, and how soon the solve of `more` shows as good a plan."""
    results = (sidestep.solve(scenario, time_limit=SECONDS_FOR_LESS) for scenario in less)
    proven = [result for result in results if result.status == "optimal"]
    world, shown = build_world(more), []
    is_fastest = more.goal.objective == "fastest"
    goals = [(result.time if is_fastest else -result.log_ped) + 1e-9 for result in proven]

    def note(plan: Plan) -> None:
        shown.append((control.seconds, value_of(world.problem, plan)))
        if shown[-1][1] <= min(goals):
            control.interrupt()

    control = RunControl(SECONDS_FOR_MORE, on_plan=note)
    if goals and (last := solve_world(world, "auto", control)).time is not None:
        shown.append((last.seconds, last.time if is_fastest else -last.log_ped))
    reached = (min((at for at, value in shown if value <= goal), default=None) for goal in goals)
    return {"pairs": [[result.seconds, at] for result, at in zip(proven, reached, strict=True)]}


def _summary(pairs: list[list[float]]) -> list[object]:
    times = [(needed, math.inf if reached is None else reached) for needed, reached in pairs]
    waits = [reached - needed for needed, reached in times]
    return [
        len(times),
        sum(wait <= 0 for wait in waits),
        f"{statistics.median(reached / needed for needed, reached in times):.2f}",
        duration(max(0, *(wait for wait in waits if wait < math.inf))),
        waits.count(math.inf),
    ]
