"""Finds the arcs on which a lone agent could still beat a known plan, once some defences are lost.

A plan is judged here by its time and by its *escape*, which is the chance that no alarm comes in
time. That is its PED if the response is sharp. With a spread, it is 1 less the estimate of
interruption, leaving out lost alarms. Both figures are bounded in the agent's favour:

1. The agent never waits, except for its task. Every sensor that any knockout reaches is disabled
   throughout, and the strongest confusion is always at work. Fewer or weaker looks never lower the
   escape, since it is a mean of PEDs over the response's possible times.
2. An arc that a lost barrier may change takes no delay at all, and nothing looks on it. That covers
   the looks during the delay, and any change in the steps in which the others fall.
3. A look is taken to leave the response only the fewest steps that remain from there. Those are
   counted with the lost delays gone, so a look that the loss makes too late does not count.

If the escape from an arc's head is U, then that from its tail is at most `late + unseen * U`, where
`unseen` is the chance of no alarm on the arc, and `late` that of an alarm which comes too late. It
is also at most U, since an earlier look is no less timely than a later one. This map never falls as
U rises, and never exceeds U, so Dijkstra's method applies. A backward pass gives the most escape
that is left from each node, and a forward pass inverts the map to give the least that is needed
there. An arc is dropped if what is left falls short of what is needed. Two more passes do the same
for time. No better plan uses a dropped arc, so each later pass may leave it out as well.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from sidestep.model.estimate import chances_in_time
from sidestep.model.problem import NO_ARC, Flags, Floats, Ints, Looks, Problem
from sidestep.solvers.search.core.best_case import best_case_of
from sidestep.solvers.search.core.risk import RiskModel, risk_model_of, risk_on
from sidestep.support.limits import MAX_STEPS
from sidestep.support.numba.compiling import compiled, inner
from sidestep.support.run_control import RunControl

_BYTES_AN_ARC = 100
_SURELY_IN_TIME = 9  # standard deviations
_LEAST_CHANCE = 1e-300
"""A smaller chance is rounded up to this, so that 0 always means certain detection."""


class Challenge(NamedTuple):
    """What a plan must do to beat the known one.

    It must take at most `most_steps` and have at least `least_escape`, which is None to ignore the
    sensors. It must also be quicker than `steps`, or else reach the `better_escape`.
    """

    most_steps: float
    least_escape: float | None
    steps: float = math.inf
    better_escape: float = 0.0


class Moves(NamedTuple):
    """Arcs between the nodes of a mission. Vertex v is node v until the task is done, then n + v.

    `arcs` holds the problem's own number of each. It is `NO_ARC` for the move that does the task.
    """

    tails: Ints
    heads: Ints
    arcs: Ints
    times: Floats
    is_blind: Flags

    def keeping(self, kept: Flags) -> "Moves":
        places = np.flatnonzero(kept)
        return Moves._make(column[places] for column in self)


class _Sensing(NamedTuple):
    """The sensors at their weakest. `row_risks` is NaN for each row that has not been met yet."""

    model: RiskModel
    looks: Looks
    disabled: Flags
    level: int
    row_risks: Floats
    vertex_count: int


class NearBest:
    """Narrows the moves of a problem down to those on which a challenge might be met."""

    def __init__(self, problem: Problem, challenge: Challenge, control: RunControl) -> None:
        self._problem, self._challenge, self._control = problem, challenge, control
        self._model = risk_model_of(problem, MAX_STEPS)
        self._best_case = best_case_of(problem, self._model, with_helpers=False)
        self._starts = np.array(problem.starts, np.int32)
        self._goal = np.array([problem.vertex_count + problem.destination], np.int32)
        spread = problem.spread if problem.objective == "weakest" else 0
        spare_steps = np.arange(-problem.response, _SURELY_IN_TIME * spread)
        self._in_time = chances_in_time(spare_steps, spread)

    def all_moves(self) -> Moves:
        """Return the moves to the target, the task, and the moves on to any exit."""
        problem, graph, count = self._problem, self._problem.graph, self._problem.vertex_count
        shifts = [0] if problem.exit is None else [0, count]
        self._control.check_memory(_BYTES_AN_ARC * len(shifts) * len(graph.neighbours))
        arcs = np.arange(len(graph.neighbours), dtype=np.int32)
        tails = np.repeat(np.arange(count, dtype=np.int32), np.diff(graph.starts))
        legs = [(tails + n, graph.neighbours + n, arcs, graph.times_of(arcs)) for n in shifts]
        task = np.array([[problem.target], [count + problem.target], [NO_ARC], [problem.task]])
        tails, heads, arcs, times = np.hstack([*legs, task], dtype=np.int32)
        return Moves(tails, heads, arcs, times.astype(np.float64), np.zeros(len(arcs), np.bool_))

    def flag(self, moves: Moves, lost_sensors: Flags) -> Flags:
        """Flag the moves that a plan might use to meet the challenge without these sensors."""
        challenge, to_go = self._challenge, self._steps_to_go(moves)
        is_open = np.isfinite(to_go[moves.heads])
        if challenge.most_steps < math.inf:
            is_open &= self._steps_through(moves, to_go) <= challenge.most_steps
        if challenge.least_escape is None:
            return is_open
        places, moves = np.flatnonzero(is_open), moves.keeping(is_open)
        late, unseen = self._chances(moves, to_go, lost_sensors)
        backward = moves.heads, moves.tails, np.where(late + unseen > 0, -late, math.inf), unseen
        left = -self._least(*backward, self._goal, -1.0, -challenge.least_escape)[moves.heads]
        with np.errstate(invalid="ignore"):  # a move from which no escape is left gets NaN
            left = np.where(late + unseen > 0, np.minimum(left, late + unseen * left), math.nan)

        def reaching(escape: float, among: Flags) -> Flags:
            slopes = 1 / np.maximum(unseen[among], _LEAST_CHANCE)
            forward = moves.tails[among], moves.heads[among], -late[among] * slopes, slopes
            return among & (left >= self._least(*forward, self._starts, escape, 1.0)[moves.tails])

        is_kept = reaching(challenge.least_escape, left >= challenge.least_escape)
        if challenge.steps < math.inf:
            is_better, kept = reaching(challenge.better_escape, is_kept), moves.keeping(is_kept)
            if (is_kept & ~is_better).any():
                steps = self._steps_through(kept, self._steps_to_go(kept))
                is_better[is_kept] |= steps < challenge.steps
            is_kept = is_better
        is_open[places] = is_kept
        return is_open

    def _steps_to_go(self, moves: Moves) -> Floats:
        backward = moves.heads, moves.tails, moves.times, np.ones(len(moves.times))
        return self._least(*backward, self._goal, 0.0, self._challenge.most_steps)

    def _steps_through(self, moves: Moves, to_go: Floats) -> Floats:
        """Return the least time of a plan that makes each move."""
        forward = moves.tails, moves.heads, moves.times, np.ones(len(moves.times))
        earliest = self._least(*forward, self._starts, 0.0, self._challenge.most_steps)
        return np.asarray(earliest[moves.tails] + moves.times + to_go[moves.heads])

    def _least(
        self,
        tails: Ints,
        heads: Ints,
        offsets: Floats,
        slopes: Floats,
        sources: Ints,
        first: float,
        most: float,
    ) -> Floats:
        """Return each node's least key, or infinity if over `most`. The sources have `first`."""
        self._control.check()
        keys = np.full(2 * self._problem.vertex_count, math.inf)
        keys[sources] = first
        _settle(tails, heads, offsets, slopes, sources, float(most), keys)
        return keys

    def _chances(self, moves: Moves, to_go: Floats, lost_sensors: Flags) -> tuple[Floats, Floats]:
        """Return each move's chance of an alarm that comes too late, and that of no alarm."""
        problem = self._problem
        sensing = _Sensing(
            model=self._model,
            looks=problem.looks,
            disabled=self._best_case.disabled | lost_sensors,
            level=self._best_case.level,
            row_risks=np.full(len(problem.coverage.starts) - 1, math.nan),
            vertex_count=problem.vertex_count,
        )
        late, unseen = np.zeros(len(moves.arcs)), np.ones(len(moves.arcs))
        by_step = np.empty(int(moves.times.max(initial=0)) + 1)
        _weigh(moves, to_go, sensing, self._in_time, by_step, late, unseen)
        return late, unseen


@compiled
def _settle(
    tails: Ints,
    heads: Ints,
    offsets: Floats,
    slopes: Floats,
    sources: Ints,
    most: float,
    keys: Floats,
) -> None:
    """Lower the keys by Dijkstra's method. An arc takes a key k to max(k, offset + slope * k)."""
    first_arc, next_arc = np.full(len(keys), -1, np.int32), np.empty(len(tails), np.int32)
    for arc in range(len(tails)):
        next_arc[arc], first_arc[tails[arc]] = first_arc[tails[arc]], arc
    queue = [(keys[source], np.int64(source)) for source in sources]
    heapq.heapify(queue)
    while queue:
        key, node = heapq.heappop(queue)
        arc = first_arc[node] if key == keys[node] else -1
        while arc >= 0:
            further = max(key, offsets[arc] + slopes[arc] * key)
            if further < keys[heads[arc]] and further <= most:
                keys[heads[arc]] = further
                heapq.heappush(queue, (further, np.int64(heads[arc])))
            arc = next_arc[arc]


@compiled(allocates=False)
def _weigh(
    moves: Moves,
    to_go: Floats,
    sensing: _Sensing,
    in_time: Floats,
    by_step: Floats,
    late: Floats,
    unseen: Floats,
) -> None:
    """Fill in `late` and `unseen` for each move. `by_step` is scratch space.

    `in_time[k]` is the chance that an alarm is in time if k steps remain, and is 1 beyond its end.
    """
    for move in range(len(moves.arcs)):
        steps, after = int(moves.times[move]), int(to_go[moves.heads[move]])
        if after + steps < len(in_time) and in_time[after + steps] == 0:
            continue
        is_sure = after >= len(in_time)
        total = _add_risks(moves, move, sensing, by_step, is_sure)
        if total > 0 and not is_sure:
            total, risk, evasion = 0.0, 0.0, 1.0
            for step in range(1, steps + 1):
                remaining = after + steps - step
                chance = in_time[remaining] if remaining < len(in_time) else 1.0
                if chance > 0:
                    if by_step[step] != risk:
                        risk, evasion = by_step[step], math.exp(-by_step[step])
                    late[move] += unseen[move] * (1 - evasion) * (1 - chance)
                    unseen[move] *= evasion
                    total += risk
        if total > 0:
            unseen[move] = max(math.exp(-total), _LEAST_CHANCE) if total < math.inf else 0.0


@inner
def _add_risks(moves: Moves, move: int, sensing: _Sensing, by_step: Floats, is_sure: bool) -> float:
    """Return the risk of a move. Unless it `is_sure` to be timely, also fill in `by_step`."""
    arc, steps, looks = moves.arcs[move], int(moves.times[move]), sensing.looks
    has_runs = arc != NO_ARC and len(looks.starts) > 0 and not moves.is_blind[move]
    begin, end = (looks.starts[arc], looks.starts[arc + 1]) if has_runs else (0, 0)
    for step in range(0 if is_sure else steps + 1):
        by_step[step] = 0.0
    total = 0.0
    for run in range(begin, end + 1):
        if run < end:
            row, first, last = int(looks.rows[run]), int(looks.first[run]), int(looks.last[run])
        else:  # the look on arrival, or those of the task
            row = int(moves.heads[move]) % sensing.vertex_count
            first, last = 1 if arc == NO_ARC else steps, steps
        if math.isnan(sensing.row_risks[row]):
            sensing.row_risks[row] = risk_on(sensing.model, row, sensing.disabled, sensing.level)
        if first <= last:
            total += (last - first + 1) * sensing.row_risks[row]
        for step in range(first, first if is_sure else last + 1):
            by_step[step] += sensing.row_risks[row]
    return total
