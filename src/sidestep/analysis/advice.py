"""Advice on what would help most: single changes to a scenario, each solved and then ranked.

If a scenario has a response, candidates or a choice of starts, the advice is for the defenders.
Otherwise it is for the agents. The work is bounded by counts, and never by a clock of
its own, so without a time limit the advice is the same on every machine.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from sidestep.analysis.answer import rank_of
from sidestep.analysis.sensitivity.ranking import ranked_losses
from sidestep.analysis.suggesting import sensor_text, suggested
from sidestep.analysis.variants import rebuilt, time_for_one
from sidestep.model.findings import BarrierLoss, SensorLoss
from sidestep.model.problem import TOLERANCE
from sidestep.model.result import Result
from sidestep.model.status_wording import is_proof, qualified
from sidestep.output.text.audience import is_for_defenders
from sidestep.output.text.tables import Section
from sidestep.output.text.words import Units, count_text, link_text, listed, obstacle_name
from sidestep.planning.results import evaluation_of
from sidestep.planning.solving import solve_world, work_of
from sidestep.scenario.model import Scenario, alarmed_links, sensor_name
from sidestep.scenario.schema import Sensor
from sidestep.solvers.search.core.best_case import actions_bought
from sidestep.support.errors import InputError
from sidestep.support.run_control import RunControl, StoppedError
from sidestep.world import World
from sidestep.world.network.ground import point_of

Losses = Sequence[SensorLoss | BarrierLoss]

HEADING = "What would help most"
_MOST_ROWS = 6
_ARCS_TO_SEARCH = 100_000_000
_LEAST_SOLVES, _SOLVES_FOR_A_PLACEMENT = 8, 30
_EFFORT_AN_ACTION, _MOST_ACTIONS_COUNTED = 8, 3
_LEAST_WORK, _HARDER = 1e9, 8
_MARKED = 1e-3  # a relative change
_LINE_SENSOR_PROBABILITY = 0.9
_DOORS_INCLUDED = "A line sensor in this table guards its whole barrier, with any doors in it."


class Change(NamedTuple):
    """A change in words, the fields of the scenario that it replaces, and any footnote to it."""

    words: str
    fields: dict[str, Any]
    footnote: str = ""


class Remedy(NamedTuple):
    """A change in words, the best plan once it is made, and the marks of any sensors it adds."""

    words: str
    result: Result
    marks: Sequence[tuple[str, float, float]] = ()
    footnote: str = ""


def advice_for_report(
    world: World, results: Sequence[Result], control: RunControl
) -> list[Section]:
    """Return the sections of advice for a report on these results.

    Changes are measured against the result that is best for the goal, which need not be the first.
    """
    known = [result for result in results if result.status != "unknown"]
    best = min(known, key=lambda result: rank_of(result, world.problem), default=None)
    if best is None or best.status == "feasible":
        why = "Not judged: without a proven best plan, there is nothing to measure a change by."
        return [Section(HEADING, [why])]
    if control.stopped():
        return [Section(HEADING, [f"Not judged: {control.reason}."])]
    defending = is_for_defenders(world.scenario)
    tried = remedies(world, best, control.within(control.seconds_left / 3))
    allowed = control.within(control.seconds_left / (1 + defending))
    sensors, barriers = ranked_losses(
        world, best, allowed, most_solves=most_solves(world), max_work=_work_a_solve(world, best)
    )
    losses: Losses = [*sensors, *barriers]
    if defending and best.agents:
        tried += new_sensors(world, control)
    sections = [what_would_help(world, best, tried, losses)]
    if defending and losses:
        sections.append(what_it_rests_on(world, best, losses))
    return sections


def most_solves(world: World) -> int:
    """Return the solves that advice may spend on changes, and again on losses.

    There are fewer on a large map, and fewer for each action that the budget buys.
    """
    problem = world.problem
    actions = min(actions_bought(problem, problem.max_cost), _MOST_ACTIONS_COUNTED)
    effort = (len(problem.graph.neighbours) + 1) * _EFFORT_AN_ACTION**actions
    return max(int(_ARCS_TO_SEARCH / effort), _LEAST_SOLVES)


def _work_a_solve(world: World, best: Result) -> float:
    """Return the work after which a solve is given up. One change can make it far harder."""
    return max(_LEAST_WORK, _HARDER * work_of(world, best))


def remedies(world: World, best: Result, control: RunControl) -> list[Remedy]:
    """Return each single change that might help, with the best plan once it is made.

    A change that could not be built, or was cut short with no plan, has the status `unknown`.
    """
    changes = list(
        _changes_for_defenders(world, best)
        if is_for_defenders(world.scenario)
        else _changes_for_agents(world)
    )
    results, wanted = [Result("unknown")] * len(changes), changes[: most_solves(world)]
    for done, change in enumerate(wanted):
        control.report(f"Trying changes: {done + 1} of {len(wanted)}")
        allowed = time_for_one(control, len(wanted) - done)
        try:
            allowed.check()
            changed = rebuilt(world, allowed, **change.fields)
            results[done] = solve_world(changed, "auto", allowed, _work_a_solve(world, best))
        except (StoppedError, InputError):
            continue
        except KeyboardInterrupt:
            control.interrupt()
    pairs = zip(changes, results, strict=True)
    return [Remedy(change.words, result, footnote=change.footnote) for change, result in pairs]


def new_sensors(world: World, control: RunControl) -> list[Remedy]:
    """Return the best sensors that twice the least nonzero cost buys, as one remedy.

    There is none if every candidate is bought already, or there is nowhere to put one.
    """
    not_judged = [Remedy("Add sensors", Result("unknown"))]
    if most_solves(world) < _SOLVES_FOR_A_PLACEMENT or control.stopped():
        return not_judged
    costs = [candidate.cost for candidate in world.scenario.candidates]
    try:
        found = suggested(world, 2 * min(filter(None, costs), default=1), control)
    except InputError:
        return []
    except (StoppedError, KeyboardInterrupt) as stop:
        control.acknowledge(stop)
        return not_judged
    if not found.chosen:
        return [Remedy("Add sensors", found.after)] if found.status == "optimal" else not_judged
    added = (f"{s.name if costs else 'a sensor'} {sensor_text(world, s)}" for s in found.sensors)
    marks = [(s.name or "", *point_of(world.ground, s.place)) for s in found.sensors]
    footnote = "" if found.status == "optimal" else "Whether other sensors do more was not judged."
    return [Remedy(f"Add {'; and '.join(added)}", found.after, marks, footnote)]


def what_would_help(world: World, best: Result, tried: Sequence[Remedy], losses: Losses) -> Section:
    """Return a section that ranks the changes which help, and names those that are not judged.

    For the agents, the loss of a sensor or a barrier also counts as a change.
    """
    units, defending = Units.of(world), is_for_defenders(world.scenario)
    if not defending:
        removals = (Remedy(_removal(world.scenario, loss), loss.result) for loss in losses)
        tried = [*tried, *removals]

    helpful, unjudged = [], []
    for remedy in tried:
        effect = _effect(world, remedy.result, best)
        # An unproven plan shows what the agents can do, but not what they cannot.
        is_shown = effect is not None and (effect <= 0 if defending else effect < 0)
        if effect is None or not (is_shown or is_proof(remedy.result.status)):
            unjudged.append(f"“{remedy.words}”")
        elif effect == (1 if defending else -1):
            helpful.append(remedy)
    helpful.sort(key=lambda remedy: rank_of(remedy.result, world.problem), reverse=defending)
    whose, judged = "weakest way in" if defending else "best plan", len(tried) - len(unjudged)
    sentences = []
    if best.status == "infeasible" and defending:
        sentences = ["There is no way in to close."]
    elif not tried:
        sentences = ["There is no sensor, action or deadline whose change could be tried."]
    elif helpful:
        sentences = [f"Each change was tried alone, and the {whose} found again."]
    elif judged:
        sentences = [f"Of {count_text(judged, 'change')} judged, none helps markedly."]
    shown = helpful[:_MOST_ROWS]
    if lesser := helpful[_MOST_ROWS:]:
        sentences.append(f"The table leaves out {count_text(len(lesser), 'change')} of less help.")
    sentences += _not_judged(unjudged)
    sentences += dict.fromkeys(remedy.footnote for remedy in shown if remedy.footnote)
    shown = [Remedy("As it stands", best), *shown] if shown else []
    return Section(
        HEADING,
        sentences,
        columns=("Change", whose.capitalize()),
        rows=[[remedy.words, _outcome(units, remedy.result)] for remedy in shown],
        marks=[mark for remedy in shown for mark in remedy.marks],
        results=[remedy.result for remedy in shown],
    )


def what_it_rests_on(world: World, best: Result, losses: Losses) -> Section:
    """Return a section on the sensors and barriers whose loss helps an intruder, worst first."""
    scenario, problem, units = world.scenario, world.problem, Units.of(world)
    grave, idle, unjudged = [], [], []
    for loss in sorted(losses, key=lambda loss: rank_of(loss.result, problem)):
        effect = _effect(world, loss.result, best)
        if effect == -1:
            grave.append(loss)
        elif effect is not None and is_proof(loss.status):
            idle.append(_name(scenario, loss))
        else:
            unjudged.append(_name(scenario, loss))
    sentences = []
    if problem.objective != "fastest" and rank_of(best, problem)[0] == 0:
        sentences.append("One way in already escapes the defence, so a loss can only speed it up.")
    elif idle:
        sentences.append(f"The loss of one of these hardly helps an intruder: {listed(idle)}.")
    sentences += _not_judged(unjudged)
    rows = [[_name(scenario, loss), _outcome(units, loss.result)] for loss in grave]
    return Section("What the defence rests on", sentences, ("Without", "Weakest way in"), rows)


def _not_judged(names: Sequence[str]) -> list[str]:
    return [f"These were not judged, and may matter: {listed(names)}."] if names else []


def _effect(world: World, result: Result, best: Result) -> int | None:
    """Return 1 if a result is markedly worse for the agents than the best, -1 if better, or else 0.

    Both time and chance count. A gain in one is no gain if the objective moves the other way.
    It is None if there is no result, or no proven best to compare it with.
    """
    if result.status == "unknown" or not is_proof(best.status):
        return None
    pairs = list(zip(rank_of(result, world.problem), rank_of(best, world.problem), strict=True))

    def sign(least_change: float) -> int:
        for then, now in pairs:
            if not math.isclose(then, now, rel_tol=least_change, abs_tol=TOLERANCE):
                return 1 if then > now else -1
        return 0

    return sign(_MARKED) if sign(_MARKED) == sign(TOLERANCE) else 0


def _name(scenario: Scenario, loss: SensorLoss | BarrierLoss) -> str:
    """Return the name of what is lost. A link loses only its alarm, and stays open."""
    if isinstance(loss, SensorLoss):
        alarms = dict(enumerate(alarmed_links(scenario), start=len(scenario.sensors)))
        if loss.index in alarms:
            return f"the alarm in {link_text(scenario, alarms[loss.index])}"
    return loss.name


def _removal(scenario: Scenario, loss: SensorLoss | BarrierLoss) -> str:
    name = _name(scenario, loss)
    return f"Open {name}" if isinstance(loss, BarrierLoss) else f"Put {name} out of action"


def _outcome(units: Units, result: Result) -> str:
    return qualified(units.figures(result), result.status)


def _changes_for_defenders(world: World, best: Result) -> Iterator[Change]:
    """Yield a sooner response, a longer task, more guards, and better barriers and links.

    Changing a barrier that the best plan does not cross would leave that plan as good as it is, so
    only those that it crosses are tried one at a time.
    """
    scenario, span = world.scenario, Units.of(world).brief_span
    if not best.agents:
        return
    if scenario.response and (steps := world.problem.response) > 1:
        sooner = scenario.response.model_copy(update={"time": steps // 2})
        yield Change(f"Respond in {span(steps // 2)}, not {span(steps)}", {"response": sooner})
    if task := world.problem.task:
        words = f"Make the job at the target take {span(2 * task)}, not {span(task)}"
        yield Change(words, {"task": 2 * task})
    yield from _second_guards(world)
    routes = evaluation_of(world, best.agents).routes
    crossed = dict.fromkeys(number for route in routes for _, number in route.barriers_crossed)
    barriers = {number: delay for number, delay in enumerate(world.ground.delays) if delay}
    for number in crossed:
        name, obstacle = obstacle_name(scenario, number), scenario.obstacles[number]
        if delay := barriers.get(number):
            words = f"Make {name} take {span(2 * delay)} to cross, not {span(delay)}"
            yield Change(words, _doubled(world, {number: delay}))
        if line := obstacle.line or (obstacle.polygon and [*obstacle.polygon, obstacle.polygon[0]]):
            yield _line_sensor(scenario, name, line, obstacle.part_of)
    if len(barriers) > 1 and crossed:
        yield Change("Make every barrier take twice as long", _doubled(world, barriers))
    for number in dict.fromkeys(taken.link for route in routes for taken in route.links_taken):
        yield from _changes_to_link(scenario, number)


def _second_guards(world: World) -> Iterator[Change]:
    """Yield a twin for each patrol, which walks the same round half a cycle later."""
    scenario = world.scenario
    for cycle in world.site.cycles:
        if (sensor := scenario.sensors[cycle.sensor]).patrol:
            name, lag = sensor_name(scenario, cycle.sensor), cycle.length // 2
            phase = (cycle.phase - lag) % cycle.length
            twin = sensor.model_copy(update={"name": f"second {name}", "phase": phase})
            words = (
                f"Add a second {name} on the same round, {Units.of(world).brief_span(lag)} behind"
            )
            yield Change(words, {"sensors": [*scenario.sensors, twin]})


def _changes_to_link(scenario: Scenario, number: int) -> Iterator[Change]:
    """Yield the closing of a link, and an alarm on it unless it has one that is as good."""
    name, link = link_text(scenario, number), scenario.links[number]
    before, after = scenario.links[:number], scenario.links[number + 1 :]
    yield Change(f"Close {name}", {"links": [*before, *after]})
    chance = _LINE_SENSOR_PROBABILITY if scenario.detection.model == "probabilistic" else 1.0
    if chance > (link.probability or 0):
        alarmed = link.model_copy(update={"probability": chance})
        words = f"Fit {name} with an alarm that catches {chance:.0%} of passages"
        yield Change(words, {"links": [*before, alarmed, *after]})


def _line_sensor(scenario: Scenario, name: str, line: Any, host: str | None) -> Change:
    by_chance = scenario.detection.model == "probabilistic"
    chance = _LINE_SENSOR_PROBABILITY if by_chance else None
    sensor = Sensor(line=line, part_of=host, probability=chance)
    strength = f" that catches {_LINE_SENSOR_PROBABILITY:.0%} of crossings" if by_chance else ""
    words = f"Fit {name} with a line sensor{strength}"
    return Change(words, {"sensors": [*scenario.sensors, sensor]}, "" if host else _DOORS_INCLUDED)


def _doubled(world: World, delays: dict[int, int]) -> dict[str, Any]:
    obstacles = list(world.scenario.obstacles)
    for number, delay in delays.items():
        obstacles[number] = obstacles[number].model_copy(update={"delay": 2 * delay})
    return {"obstacles": obstacles}


def _changes_for_agents(world: World) -> Iterator[Change]:
    """Yield a free start time, a budget for one more action, and a deadline a quarter longer."""
    scenario, problem = world.scenario, world.problem
    if problem.clock and scenario.start_time != "best":
        yield Change("Set out at the best moment", {"start_time": "best"})
    abilities = [a for agent in problem.agents for a in (agent.knockout, agent.confusion) if a]
    for cost in sorted({ability.cost for ability in abilities} - {0})[:2]:
        budget = problem.budget + cost
        yield Change(f"Allow a budget of {budget:g}, not {problem.budget:g}", {"budget": budget})
    if problem.deadline is not None and problem.arrive_at is None:
        longer, span = math.ceil(1.25 * problem.deadline), Units.of(world).brief_span
        goal = scenario.goal.model_copy(update={"deadline": longer})
        yield Change(f"Allow {span(longer)}, not {span(problem.deadline)}", {"goal": goal})
