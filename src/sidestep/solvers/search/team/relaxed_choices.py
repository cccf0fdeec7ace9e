"""The actions that a relaxed search may add to a step, and the states that they lead to."""

from typing import Any

from sidestep.solvers.search.core.actions import (
    Abilities,
    after_confusion,
    after_knockout,
    first_live,
    is_confusion_worth_trying,
    is_knockout_worth_trying,
)
from sidestep.solvers.search.core.effects import (
    confuse,
    disable,
    new_state,
    risk_on_node,
    risk_under_way,
)
from sidestep.solvers.search.core.labels import FOREVER, LabelArrays
from sidestep.solvers.search.core.risk import RiskModel
from sidestep.solvers.search.core.search_graph import (
    SearchGraph,
)
from sidestep.solvers.search.team.relaxed_labels import (
    AWAITS_HELP,
    DUTY_DONE,
    OWN_ACTION,
    RelaxedInputs,
    TeamArrays,
    after_skip,
    inherit,
)
from sidestep.solvers.search.team.support import Support
from sidestep.support.numba.compiling import inner, inner_call

NO_ACTION, ASK_FOR_HELP, _OWN_KNOCKOUT, _OWN_CONFUSION, _NEXT_DUTY = -1, -2, -3, -4, -5
"""The choices other than a support window, which is chosen by its index."""


@inner
def risk_of_step(
    graph: SearchGraph, model: RiskModel, arrays: LabelArrays, state: Any, step: Any, time: int
) -> float:
    """Return the risk of a step, or 0 if it is too late for a response on the shortest way on."""
    if step.covered < 0 and graph.risk[step.node] == 0:  # spares a call with many arguments
        return 0.0
    return _risk_of_covered_step(graph, model, arrays, state, step, time)


@inner_call
def _risk_of_covered_step(
    graph: SearchGraph, model: RiskModel, arrays: LabelArrays, state: Any, step: Any, time: int
) -> float:
    header, to_go = arrays.header[0], step.steps_left + graph.to_go[step.node]
    if (header.max_time - time if header.exact_time else to_go) < graph.response:
        return 0.0
    risk = 0.0
    if step.covered >= 0:
        done = graph.covered[step.covered].steps - step.steps_left
        risk = risk_under_way(graph, model, arrays, state, step.covered, time - done, done, done)
    if step.steps_left == 0:
        risk += risk_on_node(graph, model, arrays, state, step.node, time)
    return risk


@inner
def may_be_helped(support: Support, state: Any, extra: Any) -> bool:
    """Return whether a helper's action can still be paid for, or is already paid for."""
    duties_left = len(support.duties) - extra.duties_done
    return bool(state.money >= support.cheapest_source or extra.prepaid > duties_left)


@inner
def list_choices(relaxed: RelaxedInputs, arrays: LabelArrays, team: TeamArrays, step: Any) -> int:
    """Write the choices for a step into `relaxed.choices`, and return how many there are.

    Support windows are many, so they are listed only when a label that asks for help leaves the
    queue.
    """
    if team.positions[step.parent].phase == AWAITS_HELP:
        return _list_help(relaxed, arrays, team, step)
    graph, support, abilities = relaxed.graph, relaxed.support, relaxed.abilities
    index, node, time, choices = (
        arrays.labels[step.parent].state,
        step.node,
        step.time,
        relaxed.choices,
    )
    state, extra = arrays.states[index], team.states[index]
    at_risk = risk_of_step(graph, relaxed.model, arrays, state, step, time) > 0
    choices[0], choices[1] = NO_ACTION, ASK_FOR_HELP
    count = 1 + (at_risk and may_be_helped(support, state, extra))
    if step.steps_left:
        return int(count)
    if extra.duties_done < len(support.duties):
        choices[count] = _NEXT_DUTY
        if support.duties[extra.duties_done].is_confusion:
            return int(count + (state.confusion_ready <= time))
        knockout_class = abilities.reach.class_of[graph.vertex[node]]
        return int(
            count
            + (
                state.knockout_ready <= time
                and support.duty_classes[extra.duties_done, knockout_class]
            )
        )
    coverage, proximity = relaxed.model.coverage, relaxed.proximity
    choices[count] = _OWN_KNOCKOUT
    count += is_knockout_worth_trying(
        graph, coverage, proximity, abilities, arrays, state, node, time, at_risk, step.covered >= 0
    )
    choices[count] = _OWN_CONFUSION
    count += is_confusion_worth_trying(graph, proximity, abilities, state, node, time, at_risk)
    return int(count)


@inner
def _list_help(relaxed: RelaxedInputs, arrays: LabelArrays, team: TeamArrays, step: Any) -> int:
    graph, looks = relaxed.graph, relaxed.graph.looks
    count = first_run = end_run = done = 0
    if step.covered >= 0:
        arc = graph.covered[step.covered]
        first_run, end_run = looks.starts[arc.graph_arc], looks.starts[arc.graph_arc + 1]
        done = arc.steps - step.steps_left
    for run in range(first_run, end_run + (step.steps_left == 0)):
        if run == end_run or looks.first[run] <= done <= looks.last[run]:
            row = graph.vertex[step.node] if run == end_run else looks.rows[run]
            count = _list_windows(relaxed, arrays, team, step, row, count)
    return count


@inner
def _list_windows(
    relaxed: RelaxedInputs, arrays: LabelArrays, team: TeamArrays, step: Any, row: int, count: int
) -> int:
    """Add the windows that disable a live sensor of a coverage row, or that confuse it more."""
    support, coverage, header = relaxed.support, relaxed.model.coverage, arrays.header[0]
    index, starts = arrays.labels[step.parent].state, support.by_sensor_starts
    state, end = arrays.states[index], coverage.starts[row + 1]
    latest = header.max_time - step.steps_left - relaxed.graph.to_go[step.node]
    latest = step.time if header.exact_time else latest
    for cell in range(coverage.starts[row], end + 1):
        sensor = coverage.sensors[cell] if cell < end else len(starts) - 2
        header.work += starts[sensor + 1] - starts[sensor]
        for i in range(starts[sensor], starts[sensor + 1]):
            window = support.windows[support.by_sensor[i]]
            source, time = support.sources[window.source], max(step.time, window.earliest)
            if (
                time > min(latest, window.latest + source.duration)
                or time >= window.dominated_at
                or team.ready[index, window.source] > step.time
                or (source.commitment < 0 and source.cost > state.money)
            ):
                continue
            relaxed.choices[count] = support.by_sensor[i]
            if cell == end:
                count += state.confused_until < step.time or state.level < source.level
            else:
                among = support.sensors[window.first_sensor : window.end_sensor]
                count += first_live(coverage, arrays.timers, state, row, step.time, among) == sensor
    return count


@inner_call
def after_action(
    abilities: Abilities,
    support: Support,
    arrays: LabelArrays,
    team: TeamArrays,
    vertex: int,
    step: Any,
    choice: int,
) -> tuple[int, int]:
    """Return the state and the time after an action. The time is -1 if a duty cannot be
    done now.
    """
    index, time = int(arrays.labels[step.parent].state), step.time
    if choice >= 0:
        time = max(time, support.windows[choice].earliest)
        index = after_skip(arrays, team, index, step.time, time - step.time)
        return _after_window(abilities, support, arrays, team, index, choice, time), time
    is_duty, is_confusion, latest = choice == _NEXT_DUTY, choice == _OWN_CONFUSION, FOREVER
    if is_duty:
        duty = support.duties[team.states[index].duties_done]
        is_confusion, latest, time = duty.is_confusion, duty.latest, max(time, duty.earliest)
        if time > latest or (arrays.header[0].exact_time and time > step.time):
            return index, -1
        index = after_skip(arrays, team, index, step.time, time - step.time)
    terms = abilities.confusion if is_confusion else abilities.knockout
    cost = 0.0 if is_duty else terms.cost
    if is_confusion:
        index = after_confusion(abilities, arrays, index, time, cost)
    else:
        index = after_knockout(abilities, arrays, index, vertex, time, cost)
    extra = inherit(
        arrays, team, index, DUTY_DONE if is_duty else OWN_ACTION, latest + terms.duration
    )
    extra.knockout_class = 0 if is_confusion else abilities.reach.class_of[vertex]
    extra.duties_done += is_duty
    extra.prepaid -= is_duty
    return index, time


@inner
def _after_window(
    abilities: Abilities,
    support: Support,
    arrays: LabelArrays,
    team: TeamArrays,
    before: int,
    choice: int,
    time: int,
) -> int:
    window = support.windows[choice]
    source = support.sources[window.source]
    index = new_state(arrays, before, time, source.cost, abilities.cheapest)
    state, until = arrays.states[index], min(time, window.latest) + source.duration
    if source.level >= 0:
        confuse(state, source.level, until)
    else:
        sensors = support.sensors[window.first_sensor : window.end_sensor]
        disable(arrays.header[0], arrays.timers, state, sensors, until)
    extra = inherit(arrays, team, index, choice, window.latest + source.duration)
    extra.helper_risk = max(extra.helper_risk, window.risk)
    extra.prepaid -= source.commitment >= 0
    team.ready[index, window.source] = min(time + source.pause, FOREVER)
    return index
