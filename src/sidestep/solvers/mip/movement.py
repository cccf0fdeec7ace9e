"""How agents move: as flows along arcs (tight), or by the paper's rows on positions."""

import numpy as np

from sidestep.model.problem import Flags
from sidestep.solvers.mip.copies import AgentCopy, Links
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
    tail, head, arcs = copy.links = links_of(program, graph, copy)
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
    """The paper's rows, with `gone` for its absorbing vertex 0."""
    name, time, at = copy.name, copy.time, copy.columns
    times = np.arange(horizon + 1)
    gone = program.variables(f"gone_{name}", t=times[1:])
    copy.gone = np.append(ABSENT, gone)
    program.constrain(f"somewhere_{name}", [Term(time, at), each(copy.gone)], exactly(1), t=times)
    stays = [each(gone[1:]), each(gone[:-1], -1)]
    program.constrain(f"stays_gone_{name}", stays, at_least(0), t=times[2:])

    tail, head, _ = links_of(program, graph, copy)
    later = time > 0
    row = _rows_for(later)
    terms = [Term(row, at), Term(row[head], at[tail], -1)]
    program.constrain(f"came_from_{name}", terms, at_most(0), **copy.labels(later))

    # No arc leaves the end, so there this row sends the agent to vertex 0.
    sooner = time < horizon
    row = _rows_for(sooner)
    terms = [Term(row, at, -1), Term(row[tail], at[head]), each(gone[time[sooner]])]
    program.constrain(f"goes_to_{name}", terms, at_least(0), **copy.labels(sooner))


def links_of(program: Program, graph: MissionGraph, copy: AgentCopy, timed: bool = True) -> Links:
    """The pairs of positions that an arc joins. Unless `timed`, both have the same time."""
    tails, arcs = program.members(graph.starts, copy.node)
    heads = copy.position(graph.heads[arcs], copy.time[tails] + graph.times[arcs] * timed)
    kept = (heads != ABSENT) & copy.window.arcs[arcs]
    return Links(tails=tails[kept], heads=heads[kept], arcs=arcs[kept])


def _rows_for(chosen: Flags) -> Index:
    """Numbers the chosen positions; the others get no row."""
    return np.where(chosen, np.cumsum(chosen) - 1, ABSENT)
