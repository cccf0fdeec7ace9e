"""Advice on what would help most: single changes to a scenario, each solved and then ranked.

If a scenario has a response, candidates or a choice of starts, the advice is for the defenders.
Otherwise it is for the agents.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from sidestep.analysis.answer import rank_of
from sidestep.analysis.sensitivity.ranking import ranked_losses
from sidestep.analysis.suggesting import sensor_text, suggested
from sidestep.analysis.variants import rebuilt
from sidestep.model.findings import BarrierLoss, SensorLoss
from sidestep.model.result import Result
from sidestep.model.status_wording import qualified
from sidestep.output.text.audience import is_for_defenders
from sidestep.output.text.tables import Section
from sidestep.output.text.words import Units, count_text, link_text, listed, obstacle_name
from sidestep.planning.results import evaluation_of
from sidestep.planning.solving import solve_world
from sidestep.scenario.model import Scenario, alarmed_links
from sidestep.scenario.schema import Sensor
from sidestep.support.errors import InputError
from sidestep.support.run_control import RunControl, StoppedError
from sidestep.world import World
from sidestep.world.network.ground import point_of

Losses = Sequence[SensorLoss | BarrierLoss]

HEADING = "What would help most"
_MOST_ROWS = 6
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
        why = "No change was tried: without a proven best plan, there is nothing to measure it by."
        return [Section(HEADING, [why])]
    if control.stopped():
        return [Section(HEADING, [f"No change was tried: {control.reason}."])]
    defending = is_for_defenders(world.scenario)
    tried = remedies(world, best, control.within(control.seconds_left / 3))
    sensors, barriers = ranked_losses(
        world, best, control.within(control.seconds_left / (1 + defending))
    )
    losses: Losses = [*sensors, *barriers]
    if defending and best.agents:
        tried += new_sensors(world, control)
    sections = [what_would_help(world, best, tried, losses)]
    if defending and losses:
        sections.append(what_it_rests_on(world, best, losses))
    return sections


def remedies(world: World, best: Result, control: RunControl) -> list[Remedy]:
    """Return each single change that might help, with the best plan once it is made.

    A change that could not be built, or gave no answer in time, has the status `unknown`.
    """
    changes = list(
        _changes_for_defenders(world, best)
        if is_for_defenders(world.scenario)
        else _changes_for_agents(world)
    )
    found = []
    for done, (words, fields, footnote) in enumerate(changes):
        control.report(f"Trying changes: {done + 1} of {len(changes)}")
        allowed = control.within(2 * control.seconds_left / (len(changes) - done + 1))
        try:
            result = solve_world(rebuilt(world, allowed, **fields), "auto", allowed)
        except (StoppedError, InputError):
            result = Result("unknown")
        found.append(Remedy(words, result, footnote=footnote))
    return found


def new_sensors(world: World, control: RunControl) -> list[Remedy]:
    """Return the best sensors that twice the least nonzero cost buys, as at most one remedy."""
    costs = [candidate.cost for candidate in world.scenario.candidates]
    try:
        found = suggested(world, 2 * min(filter(None, costs), default=1), control)
    except InputError:  # every candidate is bought already, or there is nowhere to put one
        return []
    added = (f"{s.name if costs else 'a sensor'} {sensor_text(world, s)}" for s in found.sensors)
    marks = [(s.name or "", *point_of(world.ground, s.place)) for s in found.sensors]
    return [Remedy(f"Add {'; and '.join(added)}", found.after, marks)] if found.chosen else []


def what_would_help(world: World, best: Result, tried: Sequence[Remedy], losses: Losses) -> Section:
    """Return a section that ranks the changes which improve the goal's objective.

    For the agents, the loss of a sensor or a barrier also counts as a change.
    """
    units, defending = Units.of(world), is_for_defenders(world.scenario)
    if not defending:
        removals = (Remedy(_removal(world.scenario, loss), _result(loss)) for loss in losses)
        tried = [*tried, *removals]

    def helps(result: Result) -> bool:
        return result.status != "unknown" and _against(world, result, best) == (
            1 if defending else -1
        )

    helpful = [remedy for remedy in tried if helps(remedy.result)]
    helpful.sort(key=lambda remedy: rank_of(remedy.result, world.problem), reverse=defending)
    whose = "weakest way in" if defending else "best plan"
    sentences = [f"Each change was tried alone, and the {whose} found again."]
    # An unproven plan shows that a change fails the defenders, but not that it fails the agents.
    undecided = ("unknown",) if defending else ("unknown", "feasible")
    unjudged = sum(result.status in undecided and not helps(result) for _, result, *_ in tried)
    if not helpful:
        judged = len(tried) - unjudged
        sentences = [f"None of the {judged} changes that were tried makes a difference."][:judged]
    if best.status == "infeasible" and defending:
        sentences = ["There is no way in to close."]
    elif not tried:
        sentences = ["There is no sensor, action or deadline whose change could be tried."]
    if unjudged:
        sentences.append(
            f"There was no time to judge {unjudged} of {count_text(len(tried), 'change')}."
        )
    shown = helpful[:_MOST_ROWS]
    sentences += dict.fromkeys(remedy.footnote for remedy in shown if remedy.footnote)
    rows = [[remedy.words, _outcome(units, remedy.result)] for remedy in shown]
    marks = [mark for remedy in shown for mark in remedy.marks]
    rows = [["As it stands", _outcome(units, best)], *rows] if rows else []
    return Section(HEADING, sentences, ("Change", whose.capitalize()), rows, marks)


def what_it_rests_on(world: World, best: Result, losses: Losses) -> Section:
    """Return a section on the sensors and barriers whose loss helps an intruder, worst first."""
    scenario, problem, units = world.scenario, world.problem, Units.of(world)
    ranked = sorted(losses, key=lambda loss: rank_of(_result(loss), problem))
    grave = [loss for loss in ranked if _against(world, _result(loss), best) < 0]
    others = [loss for loss in ranked if loss not in grave]
    unjudged = [_name(scenario, loss) for loss in others if loss.status in ("unknown", "feasible")]
    idle = [_name(scenario, loss) for loss in others if loss.status in ("optimal", "infeasible")]
    sentences = []
    if rank_of(best, problem)[0] == 0:
        sentences.append("One way in already escapes every sensor, so no loss makes it worse.")
    elif idle:
        sentences.append(f"The loss of one of these hardly helps an intruder: {listed(idle)}.")
    if unjudged:
        sentences.append(f"There was no time to judge {listed(unjudged)}.")
    rows = [[_name(scenario, loss), _outcome(units, _result(loss))] for loss in grave]
    return Section("What the defence rests on", sentences, ("Without", "Weakest way in"), rows)


def _against(world: World, result: Result, best: Result) -> int:
    """Return 1 if a result is markedly worse for the agents than the best, -1 if better, or else 0.

    Under the objective `fastest`, a plan that is as fast is judged by its risk. Under `safest`,
    time alone does not count, since it changes nobody's chances.
    """
    ranks = zip(rank_of(result, world.problem), rank_of(best, world.problem), strict=True)
    for then, now in list(ranks)[: 2 if world.problem.objective == "fastest" else 1]:
        if not math.isclose(then, now, rel_tol=1e-3, abs_tol=1e-9):
            return 1 if then > now else -1
    return 0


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


def _result(loss: SensorLoss | BarrierLoss) -> Result:
    return Result(loss.status, time=loss.time, ped=loss.ped, log_ped=loss.log_ped)


def _outcome(units: Units, result: Result) -> str:
    return qualified(units.figures(result), result.status)


def _changes_for_defenders(world: World, best: Result) -> Iterator[Change]:
    """Yield a sooner response, a longer task, slower or alarmed barriers, and safer links.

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
    """Yield a budget that buys one more action, and a deadline that is a quarter longer."""
    scenario, problem = world.scenario, world.problem
    abilities = [a for agent in problem.agents for a in (agent.knockout, agent.confusion) if a]
    for cost in sorted({ability.cost for ability in abilities} - {0})[:2]:
        budget = problem.budget + cost
        yield Change(f"Allow a budget of {budget:g}, not {problem.budget:g}", {"budget": budget})
    if problem.deadline is not None and problem.arrive_at is None:
        longer, span = math.ceil(1.25 * problem.deadline), Units.of(world).brief_span
        goal = scenario.goal.model_copy(update={"deadline": longer})
        yield Change(f"Allow {span(longer)}, not {span(problem.deadline)}", {"goal": goal})
