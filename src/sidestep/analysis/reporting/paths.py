"""Words a way in for a defender: as a table of barriers, detections and times, and in brief."""

import math
from collections.abc import Iterator

import numpy as np

from sidestep.output.report import Block, Note, Row, Table
from sidestep.output.text.briefing import Briefing
from sidestep.output.text.cycles import example_text
from sidestep.output.text.sequence import Stage, sequence_of
from sidestep.output.text.words import (
    detection_text,
    link_text,
    listed,
    obstacle_name,
    percent_text,
    sensors_text,
)

_MOST_ROWS = 60


def sequence_blocks(briefing: Briefing) -> Iterator[Block]:
    """Yield a plan's sequence as a table, whose rows have the numbers of `sequence_of`."""
    stages, units = sequence_of(briefing), briefing.units
    if not stages:
        return
    yield from filter(None, [briefing.warning_text(), example_text(briefing.plan)])
    rows = list(_rows(briefing, stages))
    if (more := len(rows) - _MOST_ROWS) > 1:
        middle = slice(_MOST_ROWS // 2, _MOST_ROWS // 2 + more)
        kept = [row for row in rows[middle] if row.look in ("critical", "deadline")]
        rows[middle] = [Row([f"{more - len(kept):,} rows are left out here."]), *kept]
    who = "What happens" if len(briefing.itineraries) > 1 else "The intruder"
    when = "Time" if units.step_seconds else "Step"
    columns = "No.", when, who, "Left to go", "Chance of\ndetection", "Detected\nso far"
    yield Table(columns, rows, "sequence")
    if notes := [*_timeliness(briefing), *briefing.unused_sentences()]:
        yield Note(" ".join(notes))


def way_of(briefing: Briefing) -> list[str]:
    """Return the names of the barriers and links that the finisher passes, in order."""
    route = briefing.plan.finisher if briefing.plan else None
    if route is None:
        return []
    scenario = briefing.world.scenario
    passed = [(step, obstacle_name(scenario, index)) for step, index in route.barriers_crossed]
    passed += [(each.departure, link_text(scenario, each.link)) for each in route.links_taken]
    return list(dict.fromkeys(name for _, name in sorted(passed)))


def diagnosis(briefing: Briefing) -> str:
    """Return sentences on where a plan goes and on why it fares as it does, or nothing."""
    plan, units = briefing.plan, briefing.units
    if plan is None or plan.replay.time is None:
        return ""
    way = way_of(briefing)
    opening = f"The way in is through {listed(way)}. " if way else ""
    if plan.replay.means:  # the rest would be true of one start time only
        return (
            f"{opening}The start is random, so where it is seen differs from one try to the next."
        )
    risks, response = plan.replay.all_team_risks, briefing.world.problem.response
    needs = f"the response needs {units.brief_span(response)}"
    if risks.total < math.log(2):
        chance = detection_text(-risks.total)
        why = f"The chance of any alarm is only {chance}" if risks.total else "No sensor sees it"
        if units.has_response and plan.replay.time <= response:
            why += f"; the whole attack takes {units.brief_span(plan.replay.time)}, and {needs}"
        return f"{opening}{why}."
    step = min(int(np.searchsorted(np.cumsum(risks.by_step()), math.log(2))), plan.replay.time)
    seeing = set().union(*(route.seen_by(step, step) for route in plan.routes))
    sensors = sensors_text(briefing.world.scenario, seeing)
    if not units.has_response:
        return f"{opening}An alarm becomes likely at {sensors}."
    left = plan.replay.time - step
    when = "only " * (left < response) + f"at {sensors}, with {units.brief_span(left)} to go"
    return f"{opening}An alarm becomes likely {when}, and {needs}."


def _rows(briefing: Briefing, stages: list[Stage]) -> Iterator[Row]:
    units, timely = briefing.units, briefing.timely_detection
    critical, is_late = timely.critical if timely else None, False
    for number, stage in enumerate(stages, 1):
        if timely and stage.step > timely.last_timely_step and not is_late:
            is_late, needed = True, units.brief_span(timely.response)
            start = units.moment(max(timely.last_timely_step, 0))
            yield Row(
                [f"From {start} on, less time is left than the response's {needed}."], "deadline"
            )
        look, note, chances = "late" * is_late, "", ["", ""]
        if seen := stage.sighting:
            chances = [detection_text(-seen.risk), detection_text(-stage.risk_so_far)]
            if timely and critical and (seen.last, seen.route.name) == critical[:2]:
                spare = timely.last_timely_step - critical.step
                when = f"at {units.moment(critical.step)}, {critical.place}"
                note = (
                    f"Critical detection point, {when}: the last chance to detect in time, with"
                    f" {units.brief_span(spare) if spare else 'no time'} to spare."
                )
                look, critical = "critical", None
        words = f"{stage.route.name} " * (len(briefing.itineraries) > 1) + stage.words
        left = units.brief_span((briefing.result.time or 0) - stage.step)
        yield Row([str(number), units.bare_moment(stage.step), words, left, *chances], look, note)


def _timeliness(briefing: Briefing) -> Iterator[str]:
    """Yield sentences that lead from the table to the chance of interruption."""
    timely, units = briefing.timely_detection, briefing.units
    response = briefing.world.scenario.response
    if timely is None or response is None:
        return
    if timely.is_example:
        mean = detection_text(-timely.timely_risk)
        yield f"Over all start times, the mean chance of a detection in time is {mean}."
    elif timely.critical is None:
        yield "There is no critical detection point: nothing on this path can detect in time."
    else:
        yield f"The chance of a detection in time is {detection_text(-timely.timely_risk)}."
    if timely.estimate is not None:
        spread, allowed = briefing.world.steps(response.spread), []
        if spread:
            allowed.append(f"a response that varies by about {units.brief_span(spread)}")
        if response.communication < 1:
            allowed.append(f"{percent_text(1 - response.communication)} of alarms being lost")
        only = "" if units.objective == "weakest" else " on this path; another may have less"
        chance = f"the chance of interruption is {percent_text(timely.estimate)}{only}"
        yield f"Allowing for {' and for '.join(allowed)}, {chance}."
