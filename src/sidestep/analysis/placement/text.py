"""Words the result of placing sensors as plain text."""

import math
from collections.abc import Iterator
from functools import partial

from sidestep.analysis.placement.findings import CurvePoint, Placement
from sidestep.model import status_wording
from sidestep.model.result import Result
from sidestep.output.text.briefing import Briefing
from sidestep.output.text.tables import aligned
from sidestep.output.text.words import Units, count_text, listed, ped_text
from sidestep.scenario.model import area_of
from sidestep.scenario.schema import Sensor
from sidestep.support.errors import printable, shown
from sidestep.world import World


def placement_text(before: World, after: World, placement: Placement) -> str:
    """Return what to buy, the best plans before and after, and what is proven."""
    units = Units.of(before)
    lines = [before.scenario.name] if before.scenario.name else []
    lines += [headline(units, placement), ""]
    if placement.chosen:
        areas = (area_of(before.scenario, sensor) for sensor in placement.sensors)
        sensors = map(partial(_sensor_cells, units), placement.chosen, areas)
        lines += [*aligned(("Add", "At", "Watches"), sensors), ""]
        lines += [f"Before: {Briefing(before, placement.before).finding}"]
        lines += [f"After: {Briefing(after, placement.after).finding}", ""]
    elif placement.status != "unknown":
        lines += [Briefing(before, placement.before).finding, ""]
    if placement.curve:
        rows = [_curve_cells(units, point) for point in placement.curve]
        lines += [*aligned(("Spend", "Best plan left", "Layout", "Sensors"), rows), ""]
    return "\n".join(map(printable, [*lines, *_status(units, placement)]))


def headline(units: Units, placement: Placement) -> str:
    """Return the finding of a placement in one sentence."""
    before, after, spend = placement.before, placement.after, f"{placement.spend:g}"
    if not placement.chosen:
        if before.status == "infeasible":
            return "Buy nothing: there is no plan as it is."
        if placement.status == "optimal":
            return f"Buy nothing: no layout within a spend of {spend} makes the best plan worse."
        return "Stopped before finding a layout that is sure to help."
    verb = "s" * (len(placement.chosen) == 1)
    bought = (
        f"{count_text(len(placement.chosen), 'sensor')}, costing {placement.cost:g} of {spend},"
    )
    if after.status == "infeasible":
        return f"{bought} leave{verb} no plan at all."
    if None in (before.time, after.time):
        return (
            f"{bought} may help, but the best plan against {'it' if verb else 'them'} is not known."
        )
    return f"{bought} {' and '.join(_changes(units, before, after, verb))}."


def progress_text(
    units: Units, time: int | None, log_ped: float, bound: float | None, solves: int
) -> str:
    """Return a progress line, from the best plan against the best layout that is known so far."""
    best, limit = _plan_text(units, time, log_ped), _bound_text(units, bound) or "none yet"
    return f"the best layout so far leaves {best}; bound {limit}; {solves:,} solved"


def _changes(units: Units, before: Result, after: Result, verb: str) -> Iterator[str]:
    assert before.time is not None and after.time is not None  # noqa: PT018
    assert before.log_ped is not None and after.log_ped is not None  # noqa: PT018
    is_slower = units.objective == "fastest" and after.time != before.time
    if is_slower:
        times = units.brief_span(before.time), units.brief_span(after.time)
        yield f"slow{verb} the fastest plan from {times[0]} to {times[1]}"
    if not is_slower or after.log_ped < before.log_ped:
        what = f"lower{verb} the best {'chance of going undetected' if units.in_percent else 'PED'}"
        what = f"raise{verb} the chance of interruption" if units.has_response else what
        chances = units.chance_figure(before.log_ped), units.chance_figure(after.log_ped)
        yield f"{what} from {chances[0]} to {chances[1]}"


def _sensor_cells(units: Units, name: str, sensor: Sensor) -> tuple[str, ...]:
    if sensor.radius is None:
        area = "a line" if sensor.is_line else "a polygon" if sensor.polygon else "listed vertices"
    elif sensor.bearing is None:
        area = f"all round, range {units.length(sensor.radius)}"
    else:
        sector = f"bearing {sensor.bearing:g}, {sensor.field_of_view:.4g} degrees wide"
        area = f"{sector}, range {units.length(sensor.radius)}"
    if sensor.min_radius:
        area += f", blind within {units.length(sensor.min_radius)}"
    return name, sensor.place if isinstance(sensor.place, str) else shown(sensor.place), area


def _curve_cells(units: Units, point: CurvePoint) -> tuple[str, ...]:
    plan = "not known" if point.plan == "unknown" else _plan_text(units, point.time, point.log_ped)
    return f"{point.cost:g}", plan, point.status, listed(point.chosen) or "none"


def _plan_text(units: Units, time: int | None, log_ped: float | None) -> str:
    if time is None or log_ped is None:
        return "no plan"
    chance = units.chance(log_ped) if units.in_percent else f"PED {ped_text(log_ped)}"
    return f"{units.brief_span(time)}, {chance}"


def _bound_text(units: Units, bound: float | None) -> str | None:
    if bound is not None and units.objective == "fastest":
        return units.brief_span(int(bound))
    if not bound:
        return None
    return units.chance(math.log(bound)) if units.in_percent else f"PED {ped_text(math.log(bound))}"


def _status(units: Units, placement: Placement) -> Iterator[str]:
    yield status_wording.placement_line(placement.status, buys=bool(placement.chosen))
    if placement.status == "feasible":
        if bound := _bound_text(units, placement.bound):
            yield f"Bound: no layout within the spend does better than {bound}."
        if placement.after.status == "feasible":
            limit = units.bound(placement.after)
            proven = f" {status_wording.sentence(limit)}" if limit else ""
            yield f"A better plan against this layout may exist.{proven}"
    yield from status_wording.reason_lines(placement.reason)
    if stats := placement.stats:
        counts = (
            count_text(int(stats["candidates"]), "candidate"),
            count_text(int(stats["solves"]), "layout"),
        )
        yield f"Search: {counts[0]}, {counts[1]} solved, {placement.seconds:.1f} s."
