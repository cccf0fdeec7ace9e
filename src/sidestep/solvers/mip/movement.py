"""How agents move: as flows along edges (tight), or by the paper's rows on positions."""

import numpy as np

from sidestep.solvers.mip.places import Places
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
from sidestep.solvers.mip.walker import Flow, Walker


def add_flow(program: Program, places: Places, walker: Walker, slides: list[Term]) -> None:
    """What enters a cell leaves it, unless the runner completes or a helper withdraws.

    `slides` is the flow that reaches each cell within its own step, in an elastic program.
    """
    name = walker.name
    walker.takes_part = int(program.variables(f"uses_{name}")[0])
    if walker.ghost:
        return
    tail, head = steps(program, places, walker, 1)
    labels = {**places.labels(walker.place[tail], "u"), **walker.labels(head)}
    flow = program.variables(f"step_{name}", binary=False, **labels)
    walker.flow = Flow(tail, head, flow)
    start = Term(np.flatnonzero(walker.time == 0), walker.takes_part)
    entering = [Term(head, flow), start, each(walker.columns, -1)]
    program.constrain(f"reach_{name}", entering, exactly(0), **walker.labels())

    going_on = walker.place != places.end
    row = np.where(going_on, np.cumsum(going_on) - 1, ABSENT)
    leaving = [Term(row, walker.columns), Term(row[tail], flow, -1)]
    leaving += [slide._replace(rows=row[np.asarray(slide.rows)]) for slide in slides]
    between = exactly(0) if walker.role == "runner" else at_least(0)
    program.constrain(f"leave_{name}", leaving, between, **walker.labels(going_on))

    abilities = walker.member.knockout, walker.member.confusion
    if any(ability and ability.dwell for ability in abilities):
        times = np.arange(walker.last_time + 1)
        walker.moved = program.variables(f"moved_{name}", binary=False, t=times)
        moves = walker.place[tail] != walker.place[head]
        terms = [Term(walker.time[head[moves]], flow[moves]), each(walker.moved, -1)]
        program.constrain(f"motion_{name}", terms, exactly(0), t=times)


def add_positions(program: Program, places: Places, walker: Walker, horizon: int) -> None:
    """The paper's rows, with `gone` for its absorbing vertex 0."""
    name, time, at = walker.name, walker.time, walker.columns
    times = np.arange(horizon + 1)
    gone = program.variables(f"gone_{name}", t=times[1:])
    walker.gone = np.append(ABSENT, gone)
    program.constrain(f"somewhere_{name}", [Term(time, at), each(walker.gone)], exactly(1), t=times)
    stays = [each(gone[1:]), each(gone[:-1], -1)]
    program.constrain(f"stays_gone_{name}", stays, at_least(0), t=times[2:])

    tail, head = steps(program, places, walker, 1)
    later = time > 0
    row = np.where(later, np.cumsum(later) - 1, ABSENT)
    terms = [Term(row, at), Term(row[head], at[tail], -1)]
    program.constrain(f"came_from_{name}", terms, at_most(0), **walker.labels(later))

    # No edge leaves the end, so there this row sends the agent to vertex 0.
    sooner = time < horizon
    row = np.where(sooner, np.cumsum(sooner) - 1, ABSENT)
    terms = [Term(row, at, -1), Term(row[tail], at[head]), each(gone[time[sooner]])]
    program.constrain(f"goes_to_{name}", terms, at_least(0), **walker.labels(sooner))


def steps(program: Program, places: Places, walker: Walker, lag: int) -> tuple[Index, Index]:
    """The pairs of cells that an edge joins, the second `lag` steps after the first."""
    tail, edge = program.members(places.starts, walker.place)
    head = walker.cell(places.heads[edge], walker.time[tail] + lag)
    return tail[head != ABSENT], head[head != ABSENT]
