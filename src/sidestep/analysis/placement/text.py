"""Words a placement as plain text."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from sidestep.analysis.placement.findings import Item, PlacedCase, Placement
from sidestep.model import status_wording
from sidestep.model.result import Result, Status
from sidestep.output.text.briefing import Briefing
from sidestep.output.text.tables import aligned
from sidestep.output.text.words import (
    Units,
    count_text,
    listed,
    ped_text,
    percent_text,
)
from sidestep.scenario.model import Scenario, area_of
from sidestep.scenario.schema import Sensor, Time
from sidestep.scenario.validate.diagnostics import quietly
from sidestep.support.errors import case_name, printable, shown
from sidestep.world import build_world

_STATUSES = {
    "optimal": "No purchase within the spend does more{where}, and none of its items is needless.",
    "feasible": "The purchase is within the spend, but not proven best.",
    "unknown": "Stopped before any purchase was judged.",
}
_STATUSES_OF_A_LEVEL = {
    "optimal": "No cheaper purchase reaches the level.",
    "feasible": "The purchase is not proven to be the cheapest.",
    "infeasible": "That is proven over all purchases.",
    "unknown": "Stopped with neither a purchase that reaches the level nor a proof that none does.",
}


def money_text(amount: float) -> str:
    """Return an amount in full, in the scenario's own unit.

    >>> money_text(1_250_000), money_text(2.5)
    ('1,250,000', '2.5')
    """
    return f"{amount:,.12g}"


def placement_text(placement: Placement) -> str:
    """Return what to buy, the best plans before and after, and what is proven."""
    worst = placement.cases[0]
    units = Units.at_step(worst.scenario_after, worst.after.step_seconds)
    lines = [placement.scenario.name] if placement.scenario.name else []
    lines += [headline(units, placement), *placement.hints[_is_explained(placement) :], ""]
    if placement.chosen:
        lines += [*aligned(*shopping_rows(units, placement)), ""]
    if worst.case:
        lines += [*aligned(*_case_rows(placement)), ""]
    elif placement.chosen:
        lines += [f"Before: {_finding(worst.scenario_before, worst.before)}"]
        lines += [f"After: {_finding(worst.scenario_after, worst.after)}", ""]
    elif worst.before.status != "unknown":
        lines += [_finding(worst.scenario_before, worst.before), ""]
    if placement.curve:
        rows = list(_curve_rows(placement))
        left = "Worst case" if worst.case else "Best plan left"
        lines += [*aligned(("Spend", left, "Purchase", "Items"), rows), ""]
    return "\n".join(map(printable, [*lines, *_status(units, placement)]))


def headline(units: Units, placement: Placement) -> str:
    """Return the finding of a placement in a sentence. If nothing is bought, it says why."""
    before, after, level = placement.before, placement.after, placement.require
    if placement.status == "infeasible":
        return f"Out of reach: {placement.reason}."
    if _is_explained(placement):
        return f"Buy nothing: {placement.hints[0][0].lower()}{placement.hints[0][1:]}"
    if not placement.chosen:
        sought = "helps" if level is None else f"reaches {percent_text(level)}"
        return f"Not judged: stopped before finding a purchase that surely {sought}."
    verb = "s" * (len(placement.chosen) == 1)
    upgrades = sum(item.kind == "upgrade" for item in placement.items)
    counts = {"upgrade": upgrades, "sensor": len(placement.chosen) - upgrades}
    bought = " and ".join(count_text(count, kind) for kind, count in counts.items() if count)
    bought += f", costing {money_text(placement.cost)}"
    bought += "," if placement.spend is None else f" of {money_text(placement.spend)},"
    if after.status == "infeasible":
        return f"{bought} leave{verb} no plan at all."
    if None in (before.time, after.time):
        them = "it" if verb else "them"
        return f"{bought} may help, but the best plan against {them} is not known."
    if not (changes := " and ".join(_changes(units, placement, verb))):
        return f"{bought} cannot help the worst case, and so go{'es' * bool(verb)} to the others."
    return f"{bought} {changes}{' in the worst case' * (len(placement.cases) > 1)}."


def shopping_rows(units: Units, placement: Placement) -> tuple[list[str], list[list[str]]]:
    """Return the headings and the rows of the list of what to buy."""
    rows = [_item_cells(units, placement.scenario, item) for item in placement.items]
    if all(item.sensor and item.cost == 1 for item in placement.items):
        return ["Add", "At", "Watches"], [[name, at, what] for name, _, at, what in rows]
    return ["Buy", "Cost", "At", "What it does"], rows


def plan_text(
    units: Units, status: Status, time: int | None, log_ped: float | None, chance: float | None
) -> str:
    """Return a plan's time and chance. With no plan, `status` tells whether none exists."""
    if time is None or log_ped is None or chance is None:
        return "no plan" if status == "infeasible" else "a plan that is not known"
    if units.objective == "weakest":
        return f"{units.brief_span(time)}, {percent_text(chance)} interrupted"
    figure = units.chance(log_ped) if units.in_percent else f"PED {ped_text(log_ped)}"
    return f"{units.brief_span(time)}, {figure}"


def bound_text(units: Units, bound: float | None, is_timed: bool) -> str | None:
    """Return a bound on the protection, or None if it rules nothing out."""
    if bound is not None and is_timed:
        return units.brief_span(int(bound))
    if units.objective == "weakest":
        return None if bound in (None, 1) else f"{percent_text(bound or 0)} interrupted"
    if not bound:
        return None
    return units.chance(math.log(bound)) if units.in_percent else f"PED {ped_text(math.log(bound))}"


def _is_explained(placement: Placement) -> bool:
    """Return whether the finding is to buy nothing, so that the first hint says why."""
    is_found = placement.status in ("optimal", "feasible")
    return is_found and not placement.chosen and bool(placement.hints)


def _is_timed(placement: Placement) -> bool:
    objectives = {each.scenario_before.goal.objective for each in placement.cases}
    return placement.require is None and objectives == {"fastest"}


def _finding(scenario: Scenario, result: Result) -> str:
    with quietly():
        return Briefing(build_world(scenario), result).finding


def _changes(units: Units, placement: Placement, verb: str) -> Iterator[str]:
    """Yield what a purchase does to the time and to the chance of the worst case."""
    results = placement.before, placement.after
    before, after = (replace(units, step_seconds=result.step_seconds) for result in results)
    times = before.brief_span(results[0].time or 0), after.brief_span(results[1].time or 0)
    lengths = [result.duration_seconds or result.time for result in results]
    if is_slower := _is_timed(placement) and lengths[0] != lengths[1]:
        yield f"slow{verb} the fastest plan from {times[0]} to {times[1]}"
    is_estimated = units.objective == "weakest"
    risks = [(r.interruption_estimate or 0) if is_estimated else -(r.log_ped or 0) for r in results]
    if risks[1] > risks[0] or not (is_slower or len(placement.cases) > 1):
        what = f"lower{verb} the best {'chance of going undetected' if units.in_percent else 'PED'}"
        what = f"raise{verb} the chance of interruption" if units.has_response else what
        yield f"{what} from {units.result_figure(results[0])} to {units.result_figure(results[1])}"


def _item_cells(units: Units, scenario: Scenario, item: Item) -> list[str]:
    if item.sensor:
        return [item.name, money_text(item.cost), *_sensor_cells(units, scenario, item.sensor)]
    at = shown(tuple(float(f"{each:.9g}") for each in item.places[0])) if item.places else ""
    return [item.name, money_text(item.cost), at, f"changes {listed(item.changes)}"]


def _sensor_cells(units: Units, scenario: Scenario, sensor: Sensor) -> tuple[str, str]:
    still = area_of(scenario, sensor)
    if still.radius is None:
        area = "a line" if still.is_line else "a polygon" if still.polygon else "listed vertices"
    elif still.bearing is None:
        area = f"all round, range {units.length(still.radius)}"
    else:
        bearings = [f"{own:g}" for own in bearings_of(sensor)]
        facing = f"bearing{'s' * (len(bearings) > 1)} {listed(bearings)}"
        sector = f"{'ahead' if sensor.patrol else facing}, {still.field_of_view:.4g} degrees wide"
        area = f"{sector}, range {units.length(still.radius)}"
    if still.min_radius:
        area += f", blind within {units.length(still.min_radius)}"
    place = still.place if isinstance(still.place, str) else shown(still.place)
    return place, "; ".join(filter(None, [area, change_text(units, sensor)]))


def bearings_of(sensor: Sensor) -> list[float]:
    """Return the bearings in which a sensor faces while it is live, in the order of its cycle."""
    stages = [stage.bearing for stage in sensor.cycle or () if stage.live] or [None]
    bearings = (sensor.bearing if own is None else own for own in stages)
    return [own for own in dict.fromkeys(bearings) if own is not None]


def change_text(units: Units, sensor: Sensor) -> str:
    """Return a clause on a sensor's patrol or cycle, or nothing if it is still."""
    if patrol := sensor.patrol:
        unit = "m/s" if units.step_seconds else "a step"
        speed = patrol.speed if isinstance(patrol.speed, str) else f"{patrol.speed:g} {unit}"
        walk = f"walks a route of {count_text(len(patrol.route), 'point')} at {speed}"
        text = walk + f", every {_time_text(patrol.every)}" * bool(patrol.every)
    elif sensor.cycle:
        text = f"repeats a cycle of {count_text(len(sensor.cycle), 'stage')}"
    else:
        return ""
    return text + f", with a phase of {_time_text(sensor.phase)}" * bool(sensor.phase)


def _time_text(time: Time | None) -> str:
    return count_text(time, "step") if isinstance(time, int) else str(time)


def _case_rows(placement: Placement) -> tuple[list[str], list[list[str]]]:
    rows = [
        [*each.case.values(), *_case_cells(each)[: 2 if placement.chosen else 1]]
        for each in placement.cases
    ]
    columns = ["Before", "After"] if placement.chosen else ["As it stands"]
    return [*placement.cases[0].case, *columns], rows


def _case_cells(each: PlacedCase) -> list[str]:
    pairs = (each.scenario_before, each.before), (each.scenario_after, each.after)
    return [
        "not judged"
        if result.status == "unknown"
        else status_wording.qualified(
            Units.at_step(scenario, result.step_seconds).figures(result), result.status
        )
        for scenario, result in pairs
    ]


def _curve_rows(placement: Placement) -> Iterator[tuple[str, ...]]:
    """Yield a row for each point. If its chance rounds to the one before, it gives the gain too."""
    for earlier, point in pairwise([placement.curve[0], *placement.curve]):
        case = next(each for each in placement.cases if each.case == point.case)
        units = Units.at_step(case.scenario_after, point.step_seconds)
        plan = plan_text(units, point.plan, point.time, point.log_ped, point.chance)
        gain = (point.chance or 0) - (earlier.chance or 0) if point.time else 0
        as_before = plan_text(units, point.plan, point.time, earlier.log_ped, earlier.chance)
        plan += f", {100 * gain:.2g} points better" * (gain > 0 and plan == as_before)
        plan = "not known" if point.plan == "unknown" else plan
        plan += f" ({case_name(point.case)})" * bool(point.case)
        yield money_text(point.cost), plan, point.status, listed(point.chosen) or "none"


def _status(units: Units, placement: Placement) -> Iterator[str]:
    status, bound, several = placement.status, placement.bound, len(placement.cases) > 1
    meaning = (_STATUSES if placement.require is None else _STATUSES_OF_A_LEVEL)[status]
    if status == "optimal" and not placement.chosen:
        meaning = _STATUSES_OF_A_LEVEL["infeasible"]
    yield f"Status: {status}. {meaning.format(where=' for the worst case' * several)}"
    if not status_wording.is_proof(status):
        if placement.require is not None and bound:
            yield f"Bound: no purchase that reaches it costs under {money_text(_down(bound))}."
        elif placement.require is None and (text := bound_text(units, bound, _is_timed(placement))):
            yield f"Bound: no purchase within the spend does better than {text}."
        if placement.after.status == "feasible":
            limit = units.bound(placement.after)
            proven = f" {status_wording.sentence(limit)}" if limit else ""
            yield f"A better plan against this purchase may exist.{proven}"
        yield from status_wording.reason_lines(placement.reason)
    if stats := placement.stats:
        counts = [
            count_text(int(stats[f"{noun}s"]), noun)
            for noun in ("candidate", "upgrade", "solve")
            if stats[f"{noun}s"]
        ]
        yield f"Search: {', '.join(counts)}, {placement.seconds:.1f} s."


def _down(amount: float) -> float:
    """Return a positive amount rounded down to four digits."""
    unit = 10.0 ** (math.floor(math.log10(amount)) - 3)
    return math.floor(amount / unit + 1e-6) * unit
