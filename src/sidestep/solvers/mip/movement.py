"""How agents move: as flows along edges (tight), or by the paper's rows on positions."""

import numpy as np

from sidestep.solvers.mip.copies import AgentCopy, Flow
from sidestep.solvers.mip.graph import MissionGraph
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
    """What enters a position leaves it, unless the runner completes or a helper withdraws.

    `untimed` is the flow that reaches each position within its own step, in a compressed program.
    """
    name = copy.name
    copy.takes_part = int(program.variables(f"uses_{name}")[0])
    if copy.unrouted:
        return
    tail, head = steps(program, graph, copy, 1)
    labels = {**graph.labels(copy.node[tail], "u"), **copy.labels(head)}
    flow = program.variables(f"step_{name}", binary=False, **labels)
    copy.flow = Flow(tail, head, flow)
    start = Term(np.flatnonzero(copy.time == 0), copy.takes_part)
    entering = [Term(head, flow), start, each(copy.columns, -1)]
    program.constrain(f"reach_{name}", entering, exactly(0), **copy.labels())

    going_on = copy.node != graph.end
    row = np.where(going_on, np.cumsum(going_on) - 1, ABSENT)
    leaving = [Term(row, copy.columns), Term(row[tail], flow, -1)]
    leaving += [move._replace(rows=row[np.asarray(move.rows)]) for move in untimed]
    between = exactly(0) if copy.role == "runner" else at_least(0)
    program.constrain(f"leave_{name}", leaving, between, **copy.labels(going_on))

    abilities = copy.member.knockout, copy.member.confusion
    if any(ability and ability.dwell for ability in abilities):
        times = np.arange(copy.last_time + 1)
        copy.moved = program.variables(f"moved_{name}", binary=False, t=times)
        moves = copy.node[tail] != copy.node[head]
        terms = [Term(copy.time[head[moves]], flow[moves]), each(copy.moved, -1)]
        program.constrain(f"motion_{name}", terms, exactly(0), t=times)


def add_positions(program: Program, graph: MissionGraph, copy: AgentCopy, horizon: int) -> None:
    """The paper's rows, with `gone` for its absorbing vertex 0."""
    name, time, at = copy.name, copy.time, copy.columns
    times = np.arange(horizon + 1)
    gone = program.variables(f"gone_{name}", t=times[1:])
    copy.gone = np.append(ABSENT, gone)
    program.constrain(f"somewhere_{name}", [Term(time, at), each(copy.gone)], exactly(1), t=times)
    stays = [each(gone[1:]), each(gone[:-1], -1)]
    program.constrain(f"stays_gone_{name}", stays, at_least(0), t=times[2:])

    tail, head = steps(program, graph, copy, 1)
    later = time > 0
    row = np.where(later, np.cumsum(later) - 1, ABSENT)
    terms = [Term(row, at), Term(row[head], at[tail], -1)]
    program.constrain(f"came_from_{name}", terms, at_most(0), **copy.labels(later))

    # No edge leaves the end, so there this row sends the agent to vertex 0.
    sooner = time < horizon
    row = np.where(sooner, np.cumsum(sooner) - 1, ABSENT)
    terms = [Term(row, at, -1), Term(row[tail], at[head]), each(gone[time[sooner]])]
    program.constrain(f"goes_to_{name}", terms, at_least(0), **copy.labels(sooner))


def steps(program: Program, graph: MissionGraph, copy: AgentCopy, lag: int) -> tuple[Index, Index]:
    """The pairs of positions that an edge joins, the second `lag` steps after the first."""
    tail, edge = program.members(graph.starts, copy.node)
    head = copy.position(graph.heads[edge], copy.time[tail] + lag)
    return tail[head != ABSENT], head[head != ABSENT]
