"""The rows that say how agents move, and which of them completes the mission and when.

The tight formulation has a flow along each arc. The printed one has only rows on positions.
"""

import numpy as np

from sidestep.model.problem import Flags
from sidestep.solvers.mip.constraints.copies import AgentCopy, TimedArcs
from sidestep.solvers.mip.graph import MissionGraph
from sidestep.solvers.mip.instance import Instance, Subproblem
from sidestep.solvers.mip.program import (
    ABSENT,
    Index,
    Program,
    Term,
    at_least,
    at_most,
    each,
    exactly,
)


def add_flow(program: Program, graph: MissionGraph, copy: AgentCopy, untimed: list[Term]) -> None:
    """Adds the tight formulation's flow along arcs, and the rows that conserve it.

    What enters a position leaves it, unless the runner completes or a helper withdraws. In a
    compressed program, `untimed` is the flow that reaches each position within its own step.
    """
    name = copy.name
    copy.takes_part = int(program.variables(f"uses_{name}")[0])
    if copy.unrouted:
        return
    tail, head, arcs = copy.timed_arcs = timed_arcs_of(program, graph, copy)
    lasting = {"d": graph.times[arcs]} if graph.has_slow_arcs else {}
    labels = {**graph.labels(copy.node[tail], "u"), **copy.labels(head), **lasting}
    flow = copy.flow = program.variables(f"step_{name}", binary=False, **labels)
    later = copy.time > 0
    start = [Term(0, copy.columns[~later]), Term(0, copy.takes_part, -1)]
    program.constrain(f"start_{name}", start, exactly(0))
    row = _rows_for(later)
    entering = [Term(row[head], flow), Term(row, copy.columns, -1)]
    program.constrain(f"reach_{name}", entering, exactly(0), **copy.labels(later))

    going_on = copy.node != graph.end
    row = _rows_for(going_on)
    leaving = [Term(row, copy.columns), Term(row[tail], flow, -1)]
    leaving += [move._replace(rows=row[np.asarray(move.rows)]) for move in untimed]
    between = exactly(0) if copy.role == "runner" else at_least(0)
    program.constrain(f"leave_{name}", leaving, between, **copy.labels(going_on))

    abilities = copy.member.knockout, copy.member.confusion
    if any(ability and ability.dwell for ability in abilities):
        times = np.arange(copy.last_time + 1)
        copy.moved = program.variables(f"moved_{name}", binary=False, t=times)
        moves = graph.is_move[arcs]
        terms = [Term(copy.time[tail[moves]] + 1, flow[moves]), each(copy.moved, -1)]
        program.constrain(f"motion_{name}", terms, exactly(0), t=times)


def add_positions(program: Program, graph: MissionGraph, copy: AgentCopy, horizon: int) -> None:
    """Adds the paper's movement rows. `gone` stands for its vertex 0, which nobody leaves."""
    name, time, at = copy.name, copy.time, copy.columns
    times = np.arange(horizon + 1)
    gone = program.variables(f"gone_{name}", t=times[1:])
    copy.gone = np.append(ABSENT, gone)
    program.constrain(f"somewhere_{name}", [Term(time, at), each(copy.gone)], exactly(1), t=times)
    stays = [each(gone[1:]), each(gone[:-1], -1)]
    program.constrain(f"stays_gone_{name}", stays, at_least(0), t=times[2:])

    tail, head, _ = timed_arcs_of(program, graph, copy)
    later = time > 0
    row = _rows_for(later)
    terms = [Term(row, at), Term(row[head], at[tail], -1)]
    program.constrain(f"came_from_{name}", terms, at_most(0), **copy.labels(later))

    # No arc leaves the end, so there this row sends the agent to vertex 0.
    sooner = time < horizon
    row = _rows_for(sooner)
    terms = [Term(row, at, -1), Term(row[tail], at[head]), each(gone[time[sooner]])]
    program.constrain(f"goes_to_{name}", terms, at_least(0), **copy.labels(sooner))


def timed_arcs_of(
    program: Program, graph: MissionGraph, copy: AgentCopy, timed: bool = True
) -> TimedArcs:
    """Returns the pairs of positions that an arc joins. Unless `timed`, both have the same time."""
    tails, arcs = program.members(graph.starts, copy.node)
    heads = copy.position(graph.heads[arcs], copy.time[tails] + graph.times[arcs] * timed)
    kept = (heads != ABSENT) & copy.window.arcs[arcs]
    return TimedArcs(tails=tails[kept], heads=heads[kept], arcs=arcs[kept])


def _rows_for(chosen: Flags) -> Index:
    """Returns a row number for each chosen position, and `ABSENT` for the others."""
    return np.where(chosen, np.cumsum(chosen) - 1, ABSENT)


def add_roles(program: Program, instance: Instance, copies: list[AgentCopy]) -> list[Term]:
    """Adds the rows by which one agent runs and the others may help. Returns the finishing time."""
    runners = [copy for copy in copies if copy.role == "runner"]
    program.constrain("one_runner", [Term(0, w.takes_part) for w in runners], exactly(1))
    for helper in copies:
        if helper.role == "helper":
            roles = [Term(0, w.takes_part) for w in copies if w.agent == helper.agent]
            program.constrain(f"one_role_{helper.name}", roles, at_most(1))
    return [_arrivals(instance, runner) for runner in runners]


def add_arrival(
    program: Program, instance: Instance, subproblem: Subproblem, copies: list[AgentCopy]
) -> list[Term]:
    """Adds the paper's rows for the target, unused agents and alternative starts.

    Returns the terms whose sum is the finishing time.
    """
    arrivals = [_arrivals(instance, copy) for copy in copies]
    counts = [Term(0, arrival.columns) for arrival in arrivals]
    program.constrain("someone_arrives", counts, at_least(1))
    if subproblem.last > 0:
        for copy, count in zip(copies, counts, strict=True):
            reasons = [count, *(Term(0, actions.columns) for actions in copy.actions)]
            program.constrain(f"unused_{copy.name}", [Term(0, copy.gone[1]), *reasons], at_least(1))
        if instance.problem.single_agent:
            idle = [Term(0, copy.gone[1]) for copy in copies]
            program.constrain("one_start", idle, at_least(len(copies) - 1))
    if instance.risk_table.unaided[instance.problem.destination] == 0:
        return arrivals
    # Two agents may have to stand on the end together, and the paper's sum would count both.
    times = np.arange(subproblem.last + 1)
    done = program.variables("done", t=times)
    present = [Term(arrival.weights, arrival.columns) for arrival in arrivals]
    program.constrain("done_needs_agent", [*present, each(done, -1)], at_least(0), t=times)
    program.constrain("done_once", [Term(0, done)], exactly(1))
    return [Term(0, done, times)]


def _arrivals(instance: Instance, copy: AgentCopy) -> Term:
    at_end = copy.node == instance.graph.end
    return Term(0, copy.columns[at_end], copy.time[at_end])
