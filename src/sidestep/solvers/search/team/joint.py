"""A* over the whole team's positions: exact for every problem, and quick only for small ones.

It shares states, dominance and bounds with the search for one agent. A label's node is the
finishing agent's; its row of `crews` says where each helper is.
"""

from typing import Any, NamedTuple

import numpy as np

from sidestep.model.problem import Adjacency, Ints
from sidestep.solvers.search.core.bounds import Bounds
from sidestep.solvers.search.core.effects import after_action, dark_until, risk_in, timer_of
from sidestep.solvers.search.core.heap import Records
from sidestep.solvers.search.core.risk import Hazard
from sidestep.solvers.search.core.search_graph import Course
from sidestep.solvers.search.core.store import GONE, Store
from sidestep.solvers.search.single.actions import add_draft, is_ready
from sidestep.solvers.search.single.kernel import EXHAUSTED, PAUSED, enqueue, take_top
from sidestep.solvers.search.team.parts import FOREVER
from sidestep.solvers.search.team.roles import CONFUSION, Roles
from sidestep.support.compiling import compiled, inner

CURRENT = np.dtype([("label", "i8"), ("move", "i8"), ("first", "f8"), ("second", "f8")])
"""The label being expanded. A large team has so many moves that a pause may fall among them."""


class Field(NamedTuple):
    """Where helpers walk. Once on the target, one's place is its vertex plus the vertex count."""

    graph: Adjacency
    target: int  # both -1 unless it matters that no helper completes the mission too early
    destination: int
    current: Records  # just one
    choices: Ints  # which move each helper makes next
    crew: Ints  # and where that takes it
    owners: Ints  # a label for each slot of `first_label` that is in use


@compiled(allocates=False)
def advance_jointly(
    hazard: Hazard,
    course: Course,
    roles: Roles,
    bounds: Bounds,
    store: Store,
    most_work: int,
    field: Field,
) -> int:
    """Go on to the next label that reaches the goal, or pause when work or room runs out."""
    control, current, successors = store.control[0], field.current[0], course.successors
    while control.queued or current.label >= 0:
        if control.work >= most_work or control.full:
            return PAUSED
        if current.label < 0:
            current.first, current.second = store.queue[0].first, store.queue[0].second
            current.label, current.move = take_top(course, bounds, store), 0
            if current.label >= 0 and store.labels[current.label].node == course.goal:
                found, current.label = current.label, -1
                return int(found)
            continue
        label = store.labels[current.label]
        edge = successors.starts[label.node] + current.move - 1
        dwells = store.states[label.state].stay_until > label.steps
        if current.move and (dwells or edge == successors.starts[label.node + 1]):
            current.label = -1
            continue
        node = successors.neighbours[edge] if current.move else label.node
        time_left = control.max_time - label.time - 1
        too_early = node == course.goal and control.on_the_dot and time_left > 0
        control.work += 1
        if course.to_go[node] > time_left or too_early:
            field.choices[:] = 0
            current.move += 1
            continue
        if _move_crew(store, field, current.label, time_left):
            _step(hazard, course, roles, bounds, store, field, node)
        if not control.full and not _next_choices(roles, store, field, current.label):
            current.move += 1
    return EXHAUSTED


@inner
def _next_choices(roles: Roles, store: Store, field: Field, index: int) -> bool:
    """Count through the helpers' moves like an odometer: 0 withdraws, 1 waits, the rest move."""
    count = len(field.graph.starts) - 1
    for agent in range(len(field.crew)):
        place, moves = store.crews[index, agent], 1
        may_act, must_stay = _standing(roles, store, store.labels[index], agent)
        if place != GONE and may_act:
            degree = field.graph.starts[place % count + 1] - field.graph.starts[place % count]
            moves = 2 if must_stay else 2 + degree
        field.choices[agent] = (field.choices[agent] + 1) % moves
        if field.choices[agent]:
            return True
    return False


@inner
def _standing(roles: Roles, store: Store, label: Any, agent: int) -> tuple[bool, bool]:
    """Whether a helper can still pay for an action, and whether it dwells after one."""
    state = store.states[label.state]
    role, may_act = roles.roles[state.role], False
    for index in range(role.first_means, role.end_means):
        may_act |= roles.means[index].agent == agent and roles.means[index].cost <= state.money
    dwells_until = timer_of(store.timers, state.first_cooldown, state.end_timers, -1 - agent)
    return may_act, dwells_until > label.steps


@inner
def _move_crew(store: Store, field: Field, index: int, time_left: int) -> bool:
    """Carry out the choices; false if a helper would complete the mission too early."""
    count = len(field.graph.starts) - 1
    for agent, choice in enumerate(field.choices):
        place = store.crews[index, agent] if choice else GONE
        if choice > 1:
            vertex = field.graph.neighbours[field.graph.starts[place % count] + choice - 2]
            place = vertex + (count if place >= count or vertex == field.target else 0)
            if place >= count and vertex == field.destination and time_left:
                return False
        field.crew[agent] = place
    return True


@inner
def _step(
    hazard: Hazard,
    course: Course,
    roles: Roles,
    bounds: Bounds,
    store: Store,
    field: Field,
    node: int,
) -> None:
    """Queue a label for each set of actions that goes with one move of the whole team."""
    control, current = store.control[0], field.current[0]
    parent, label = current.label, store.labels[current.label]
    step, count = label.steps + 1, len(field.graph.starts) - 1
    states, timers, labels = control.states, control.timers, control.labels
    place = _slot(store, field.owners, node, field.crew)
    control.drafts = done = 0
    add_draft(
        store,
        label.state,
        step,
        label.risk,
        roles.roles[store.states[label.state].role].first_means,
    )
    while done < control.drafts and not control.full:
        draft = store.drafts[done]
        done += 1
        _draft_actions(roles, store, field, draft, course.vertex[node])
        risk = draft.risk
        for agent in range(-1, len(field.crew)):
            where = course.vertex[node] if agent < 0 else field.crew[agent]
            if where != GONE:
                risk += risk_in(hazard, store, store.states[draft.state], where % count, step)
        control.full |= control.labels + 2 >= len(store.labels)
        if risk <= control.max_risk and not control.full:
            new = store.labels[control.labels]
            new.node, new.parent, new.state = node, parent, draft.state
            new.steps, new.time, new.risk = step, step, risk
            for agent, where in enumerate(field.crew):
                store.crews[control.labels, agent] = where
            enqueue(course, roles, bounds, store, place, current.first, current.second)
    control.work += 8 * done
    if control.labels == labels:
        control.states, control.timers = states, timers
    elif field.owners[place] < 0:
        field.owners[place] = labels


@inner
def _draft_actions(
    roles: Roles, store: Store, field: Field, draft: Any, runners_vertex: int
) -> None:
    state, step = store.states[draft.state], draft.time
    for index in range(draft.means, roles.roles[state.role].end_means):
        means = roles.means[index]
        place = runners_vertex if means.agent < 0 else field.crew[means.agent]
        if place == GONE or not is_ready(store, state, means, step):
            continue
        zone, worth_it = 0, state.confused_until < step
        if means.kind != CONFUSION:
            zone, worth_it = roles.zone_at[means.reach, place % roles.zone_at.shape[1]], False
            row = means.first_zone + zone
            for sensor in roles.zone_sensors[roles.zone_starts[row] : roles.zone_starts[row + 1]]:
                worth_it |= dark_until(store.timers, state, sensor) < step + means.duration
        if worth_it:
            after = after_action(roles, store, draft.state, index, zone, step, step, FOREVER)
            add_draft(store, after, step, draft.risk, index + 1)


@compiled(allocates=False)
def relist(store: Store, field: Field, old_owners: Ints, old_first: Ints) -> None:
    """Move every list of labels into a new, larger table."""
    for old_slot, owner in enumerate(old_owners):
        if owner >= 0:
            slot = _slot(store, field.owners, store.labels[owner].node, store.crews[owner])
            field.owners[slot], store.first_label[slot] = owner, old_first[old_slot]


@inner
def _slot(store: Store, owners: Ints, node: int, crew: Ints) -> int:
    """The slot of `first_label` for a position of the team, by open addressing."""
    mixed = node
    for place in crew:
        mixed = (mixed * 1_000_003 + place + 1) & 0x7FFF_FFFF
    slot = (mixed * 2_654_435_761 >> 16) % len(owners)
    while owners[slot] >= 0:
        same = store.labels[owners[slot]].node == node
        for agent, place in enumerate(crew):
            same &= store.crews[owners[slot], agent] == place
        if same:
            break
        slot = (slot + 1) % len(owners)
    return int(slot)
