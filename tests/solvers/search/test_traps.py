"""Tiny scenarios, each of which a rule gets wrong if it loses one of its conditions.

Every answer is a (time, PED) that can be worked out by hand. The exhaustive search confirms it.
"""

from itertools import pairwise

import pytest

import sidestep
from sidestep.solvers.search.core.rules import Rule
from tests.crosscheck.judging import Limits, judge
from tests.solvers.corridors import PROBABILISTIC, scenario_of
from tests.solvers.search.asking import close_to, proven_best, true_best
from tests.solvers.search.modes import JOINT_ALONE, branching_alone, impatiently

SAFEST = {"objective": "safest"}
AT_DESTINATION = {**PROBABILISTIC, "at_destination": True}


def field(ways, *sensors, **fields):
    """From s to t. Ways are parted by commas, "a 3:b" takes three steps and "a >b" is one-way.

    The first way lies along the x axis, with its vertices at 0, 1, 2 ...
    """
    where, edges = {}, []
    for row, way in enumerate(ways.split(",")):
        stops = [word.lstrip(">").rpartition(":") for word in way.split()]
        for x, (_, _, name) in enumerate(stops):
            where.setdefault(name, [x, 4 * row])
        for ((*_, tail), (time, _, head)), word in zip(
            pairwise(stops), way.split()[1:], strict=True
        ):
            one_way = {"back": False} if word.startswith(">") else {}
            edges.append({"from": tail, "to": head, "time": int(time or 1), **one_way})
    return {
        "graph": {"vertices": where, "edges": edges},
        "agents": [agent("s")],
        "target": "t",
        "sensors": list(sensors),
        "detection": PROBABILISTIC,
        **fields,
    }


def agent(start, **abilities):
    return {"name": start, "start": start, **abilities}


def runner_and(*helpers):
    return [agent("s", knockout=False, confusion=False), *map(agent, helpers)]


def eye(vertices, chance=1, off=""):
    """Covers some vertices, and can be knocked out from those in `off` alone."""
    return _sensor(chance, off, at=vertices.split()[0], vertices=vertices.split())


def beam(x, chance=1, off=""):
    """A line across the first way."""
    return _sensor(chance, off, line=[[x, -1], [x, 1]])


def _sensor(chance, off, **shape):
    switches = {"vertices": off.split()} if off else False
    return {**shape, "probability": chance, "knockout_area": switches}


def blinking(sensor, period, *off):
    """The sensor is live except when the clock reads one of `off`, modulo the period."""
    return sensor | {"cycle": [{"hold": 1, "live": time not in off} for time in range(period)]}


def knockout(duration, **terms):
    return {"range": 0.1, "duration": duration, **terms}


def confusion(duration, factor=0, **terms):
    return {"factor": factor, "duration": duration, **terms}


TRAPS = {}


def trap(rule, name, answer, ways, *sensors, **fields):
    TRAPS[f"{rule.name}: {name}"] = field(ways, *sensors, **fields), answer


# fmt: off
trap(Rule.UNSEEN_ROUTE, "a risk that may be borne is quicker", (2, 0.5),
     "s a t, s b c t", eye("a", 0.5))
trap(Rule.UNSEEN_ROUTE, "a look that is too late is no risk", (2, 1),
     "s a t, s b c t", eye("a"), response={"time": 2})
trap(Rule.UNSEEN_ROUTE, "a beam lies between unseen vertices", (3, 1),
     "s t, s b c t", beam(0.5) | {"line": [[0.5, -0.1], [0.5, 0.1]]})
trap(Rule.UNSEEN_ROUTE, "an action is quicker", (2, 1),
     "s a t, s b c t", eye("a", off="a"), knockout=knockout(0), budget=1)
trap(Rule.UNSEEN_ROUTE, "an agent may leave a covered start", (2, 1),
     "s a t", eye("s"))

trap(Rule.IN_TIME, "a detour that takes just the time allowed", (3, 1),
     "s a t, s b c t", eye("a", 0.5), goal={**SAFEST, "deadline": 3})

trap(Rule.BOUNDS, "a window is as long as the longest effect", (4, 1),
     "s a b c t", eye("a b c", off="a"),
     knockout=knockout(2), confusion=confusion(0), budget=1)
trap(Rule.BOUNDS, "a dwell runs beside the task", (3, 1),
     "s t", eye("t", off="t"), detection=AT_DESTINATION,
     knockout=knockout(2, dwell=2), budget=1, task=2, goal={"deadline": 3})
trap(Rule.BOUNDS, "a dwell ends with the mission", (1, 1),
     "s t", eye("t", off="t"), detection=AT_DESTINATION,
     knockout=knockout(0, dwell=2), budget=1, goal={"deadline": 1})
trap(Rule.BOUNDS, "an effect need cover only the start of a slow edge", (6, 1),
     "s a 5:t", beam(1.1, off="a"), knockout=knockout(1), budget=1)
trap(Rule.BOUNDS, "a look that is too late bars no way", (3, 1),
     "s a b t", eye("b"), response={"time": 2})
trap(Rule.BOUNDS, "a helper's dwell does not hold the runner up", (2, 1),
     "s a t, h", eye("a", off="h"), agents=runner_and("h"),
     knockout=knockout(0, dwell=3), budget=1, goal={"deadline": 2})
trap(Rule.BOUNDS, "a second action is helped by the first on its way there", (7, 1),
     "s a 4:b c t", beam(1.3, off="a"), eye("c", off="b"),
     knockout=knockout(2), budget=2, goal={"deadline": 7})
trap(Rule.BOUNDS, "a helper acts while the runner is under way", (4, 1),
     "s 4:t, h", beam(0.6, off="h"), agents=runner_and("h"),
     knockout=knockout(0), budget=1, goal={"deadline": 4})

trap(Rule.LAGRANGIAN_BOUNDS, "no multiplier makes the middle way the cheapest", (3, 0.5),
     "s a t, s b c t, s d e f t", eye("a", 0.6), eye("b", 0.5), goal={"min_ped": 0.5})
trap(Rule.LAGRANGIAN_BOUNDS, "the safest way may use all the time there is", (4, 0.9),
     "s a t, s b c t, s d e f t", eye("a", 0.6), eye("b", 0.5), eye("f", 0.1),
     goal={**SAFEST, "deadline": 4})

trap(Rule.NO_HURRY, "the first way round leaves no time for the second", (5, 0.9),
     "s a m b t, s p q m, m u v t", eye("a", 0.1), eye("b", 0.5), goal={**SAFEST, "deadline": 5})
trap(Rule.NO_HURRY, "a longer way is safer by less than the tolerance", (4, 0.9 * 0.5),
     "s a m b t, s p q m", eye("a", 0.1), eye("q", 0.1 - 4e-10), eye("b", 0.5), goal=SAFEST)
trap(Rule.NO_HURRY, "a longer way only puts off the helper's risk", (5, 0.9),
     "s x a m b t, x p q m, h >j k", eye("a b", off="k"), eye("j", 0.1),
     agents=runner_and("h"), knockout=knockout(0), budget=2, goal=SAFEST)
trap(Rule.NO_HURRY, "an effect runs out on the safer way round", (5, 0.9),
     "s k a m b t, k p q m", eye("a", 0.1), eye("b", off="k"),
     knockout=knockout(3), budget=1, goal=SAFEST)

trap(Rule.CLASS_BOUNDS, "two knockouts are at work together", (4, 1),
     "s >a >b >c >t", eye("c", off="a"), eye("c", off="b"), knockout=knockout(2), budget=2)
trap(Rule.CLASS_BOUNDS, "an overlap ends between two checkpoints", (8, 1),
     "s >a >b >c >d >e >f >g >t", eye("g", off="a"), eye("g", off="c"),
     knockout=knockout(6), budget=2)
trap(Rule.CLASS_BOUNDS, "an overlap passes the last checkpoint", (10, 1),
     "s >a >b >c >d >e >f >g >h >i >t", eye("i", off="a"), eye("i", off="b"),
     knockout=knockout(8), budget=2)
trap(Rule.CLASS_BOUNDS, "the second action joins the first midway, and outlasts it", (7, 1),
     "s >a >b >c >d >e >f >t", eye("d", off="a"), eye("d f", off="c"),
     knockout=knockout(3), budget=2)
trap(Rule.CLASS_BOUNDS, "the first action hides the step of the second", (3, 1),
     "s >a >b >t", eye("b", off="a"), eye("b", off="b"), knockout=knockout(1), budget=2)
trap(Rule.CLASS_BOUNDS, "three knockouts are at work together", (7, 1),
     "s >a >b >c >d >e >f >t", eye("e", off="a"), eye("e", off="b"), eye("e f", off="d"),
     knockout=knockout(4), budget=3)
trap(Rule.CLASS_BOUNDS, "a knockout outlasts a later confusion, whatever its cooldown", (6, 1),
     "s >a >b >c >d >e >t", eye("d e", off="a"), eye("b"),
     knockout=knockout(4, cooldown=9), confusion=confusion(0), budget=2)
trap(Rule.CLASS_BOUNDS, "both kinds of action in one step", (3, 0.25),
     "s >a >b >t", eye("a b", off="a"), eye("a b"),
     knockout=knockout(1), confusion=confusion(1, 0.5), budget=2,
     goal={**SAFEST, "deadline": 3, "min_ped": 0.25})
trap(Rule.CLASS_BOUNDS, "both kinds share one dwell, as an earlier effect ends", (6, 0.125),
     "s >a >b >c >t", *[eye("a", off="a"), eye("b c", off="b")] * 4, eye("b c"),
     knockout=knockout(2, dwell=1), confusion=confusion(2, 0.5, dwell=1), budget=3,
     goal={"deadline": 6, "min_ped": 0.125})
trap(Rule.CLASS_BOUNDS, "a risk that is left takes no time", (3, 0.5),
     "s >a >b >t", eye("b", off="a"), eye("b", 0.5), knockout=knockout(1), budget=1,
     goal={"deadline": 3})
trap(Rule.CLASS_BOUNDS, "a cooldown is over just in time", (5, 1),
     "s >a >b >c >d >t", eye("d", off="a"), eye("d", off="c"),
     knockout=knockout(3, cooldown=1), budget=2)
trap(Rule.CLASS_BOUNDS, "a cooldown runs down on a slow edge", (6, 1),
     "s >a >3:b >c >t", eye("c", off="a"), eye("c", off="b"),
     knockout=knockout(4, cooldown=2), budget=2, goal={"deadline": 6})
trap(Rule.CLASS_BOUNDS, "a dwell leaves one step of the effect", (4, 1),
     "s >a >b >t", eye("b", off="a"), knockout=knockout(2, dwell=1), budget=1)
trap(Rule.CLASS_BOUNDS, "a confusion has a dwell of its own", (3, 1),
     "s >a >b >t", eye("a b"), eye("a", off="s"),
     knockout=knockout(1, dwell=1), confusion=confusion(1), budget=1)
trap(Rule.CLASS_BOUNDS, "a dwell runs beside the task", (3, 1),
     "s t", eye("t", off="t"), detection=AT_DESTINATION,
     knockout=knockout(2, dwell=2), budget=1, task=2)
trap(Rule.CLASS_BOUNDS, "a dwell ends with the mission", (1, 1),
     "s t", eye("t", off="t"), detection=AT_DESTINATION,
     knockout=knockout(2, dwell=2), budget=1, goal={"deadline": 1})
trap(Rule.CLASS_BOUNDS, "one class serves both ways, in and out", (4, 1),
     "s a t", eye("a", off="a"), exit="s", knockout=knockout(1), budget=2, goal={"deadline": 4})
trap(Rule.CLASS_BOUNDS, "lines are crossed in the step of the action and after it", (2, 1),
     "s >a >t", beam(0.5, off="a"), beam(1.5, off="a"), knockout=knockout(1), budget=1)
trap(Rule.CLASS_BOUNDS, "a look within the effect is too late", (4, 1),
     "s >a >b >c >t", eye("a c", off="a"), eye("c"), response={"time": 2},
     knockout=knockout(3), budget=1, goal={"deadline": 4})
trap(Rule.CLASS_BOUNDS, "more actions than layers", (11, 1),
     "s a b c d e f g h i j t", eye("a b c d e f g h i j", off="a b c d e f g h i j"),
     knockout=knockout(0), budget=10, goal={"deadline": 11})
trap(Rule.CLASS_BOUNDS, "one agent's classes do not bound another", (3, 1),
     "s a b t, h a", eye("a b", off="a"), knockout=knockout(0), budget=1,
     agents=[agent("h", knockout=False), agent("s", confusion=False)],
     confusion=confusion(1), single_agent=True)
trap(Rule.CLASS_BOUNDS, "nor do they bound a team", (2, 1),
     "s a t, h", eye("a", off="h"), agents=[agent("s"), agent("h")], knockout=knockout(0), budget=1)

SWITCHES = eye("a", 0.1, off="a"), eye("b", 0.2, off="b")
trap(Rule.STAIRCASES, "the first class is the best", (5, 0.72),
     "s c a b 2:t", eye("c", 0.5, off="c"), *SWITCHES, knockout=knockout(0), budget=1)
trap(Rule.STAIRCASES, "the last class is the best", (4, 0.9),
     "s a b 2:t", *SWITCHES, knockout=knockout(0), budget=1)
trap(Rule.STAIRCASES, "a confusion is better than any, and has no dwell", (4, 1),
     "s a b 2:t", *SWITCHES, knockout=knockout(0, dwell=1), confusion=confusion(1), budget=1,
     goal={**SAFEST, "deadline": 4})
trap(Rule.STAIRCASES, "a confusion is of use where no knockout is", (5, 0.72),
     "s a b c 2:t", *SWITCHES, eye("c"), knockout=knockout(0), confusion=confusion(0), budget=1)
trap(Rule.STAIRCASES, "a dwell runs beside the task", (7, 0.72),
     "s a b 2:t x", *SWITCHES, eye("x t", off="t"), exit="x", task=2,
     knockout=knockout(3, dwell=2), budget=1, goal={"deadline": 7})
trap(Rule.STAIRCASES, "not with money for two", (4, 1),
     "s a b 2:t", *SWITCHES, knockout=knockout(0), budget=2)
trap(Rule.STAIRCASES, "not with money for a knockout and a cheaper confusion", (5, 0.9),
     "s a b c 2:t", *SWITCHES, eye("c"),
     knockout=knockout(0, cost=2), confusion=confusion(0, cooldown=9), budget=3,
     goal={"deadline": 5})
trap(Rule.STAIRCASES, "two knockouts overlap", (7, 1),
     "s a 2:b 2:c 2:t", eye("c", off="a"), eye("c", off="b"), knockout=knockout(4), budget=2)
trap(Rule.STAIRCASES, "an effect lasts to its very last step", (8, 1),
     "s a 5:b 2:t", eye("b", off="a"), knockout=knockout(5), budget=1)
trap(Rule.STAIRCASES, "an effect ends on an arc, just after a beam", (10, 1),
     "s a 9:t", beam(1.3, off="a"), knockout=knockout(3), budget=1)
trap(Rule.STAIRCASES, "the best of many classes", (11, 0.9**8),
     "s a b c d e f g h i 2:t", *(eye(v, 0.5 if v == "b" else 0.1, off=v) for v in "abcdefghi"),
     knockout=knockout(0), budget=1, goal={"deadline": 11})

trap(Rule.TWO_CRITERIA, "a later label is safer", (5, 0.9),
     "s a m x t, s b 2:m", eye("a", 0.3), eye("x", 0.1), goal={"min_ped": 0.7})
trap(Rule.TWO_CRITERIA, "the safest of the quickest ways on", (3, 0.9),
     "s m a t, m b t", eye("a", 0.5), eye("b", 0.1))
trap(Rule.TWO_CRITERIA, "a detour cannot make a late look timely", (3, 0.5),
     "s a b t, b c d t", eye("a b", 0.5), response={"time": 2}, goal=SAFEST)
trap(Rule.TWO_CRITERIA, "an agent that is seen at its start cannot wait there", (3, 0.9),
     "s a t", eye("s", 0.5), eye("a", 0.0513167019494862), goal={"arrive_at": 3})

trap(Rule.BRANCH_BOUNDS, "a helper acts while the runner is under way", (9, 1),
     "s 9:t, h 4:k", beam(0.6, off="k"), agents=runner_and("h"), knockout=knockout(2), budget=1,
     goal={"deadline": 9})
trap(Rule.BRANCH_BOUNDS, "two helpers act on one arc", (9, 1),
     "s 9:t, h, k", beam(0.3, off="h"), beam(0.7, off="k"), agents=runner_and("h", "k"),
     knockout=knockout(0), budget=2, goal={"deadline": 9})
trap(Rule.BRANCH_BOUNDS, "the first action only lets the helper through", (6, 1),
     "s 2:a 2:b 2:t, h 2:g k", eye("g", off="a"), eye("b", off="k"),
     agents=[agent("s"), agent("h")], knockout=knockout(1), budget=2, goal={"deadline": 6})

trap(Rule.OUT_OF_REACH, "one step down a one-way edge leads far from the goal", (6, 1),
     "s a x t, a >b c d e t", eye("x"), eye("b", off="a"), knockout=knockout(1), budget=1)
trap(Rule.OUT_OF_REACH, "a line is met on leaving a vertex, with no time to spare", (2, 1),
     "s a t", beam(1.5, off="a"), knockout=knockout(1), budget=1, goal={"deadline": 2})

trap(Rule.SPARE_CHANGE, "what is left buys the cheaper action", (3, 1),
     "s a b t", eye("a", off="a"), eye("b"),
     knockout=knockout(0, cost=2), confusion=confusion(0, cooldown=9), budget=3,
     goal={"deadline": 3})
trap(Rule.SPARE_CHANGE, "what is left buys a helper's action", (3, 1),
     "s a b t, h", eye("a", off="a"), eye("b", off="h"),
     agents=[agent("s", knockout={"cost": 2}), agent("h")], knockout=knockout(0), budget=3)
trap(Rule.SPARE_CHANGE, "no money buys any number of free actions", (3, 1),
     "s a b t", eye("a b", off="a b"), knockout=knockout(0, cost=0))

trap(Rule.DOMINANCE, "waiting runs a knockout's cooldown down", (6, 1),
     "s a m b t", eye("a", off="a"), eye("b", off="b"),
     knockout=knockout(0, cooldown=3), budget=2)
trap(Rule.DOMINANCE, "waiting runs a dwell down", (4, 1),
     "s a t", eye("a", off="a"), knockout=knockout(2, dwell=2), budget=1)
trap(Rule.DOMINANCE, "the later label has kept its money", (5, 0.5),
     "s a m b t, s c d m", eye("a", off="a"), eye("b", off="b"), eye("c", 0.5),
     knockout=knockout(0), budget=1)
trap(Rule.DOMINANCE, "the later label has disabled more", (5, 1),
     "s a m b t, s d e m", eye("b", off="e"), eye("b", 0.5, off="a e"),
     knockout=knockout(2), budget=1)
trap(Rule.DOMINANCE, "the same sensors are disabled, but in the other order", (6, 1),
     "s >p >q >m >b >c >t, s >u >v >m", eye("b c", off="q u"), eye("b", off="p v"),
     knockout=knockout(3), budget=2)
trap(Rule.DOMINANCE, "under arrive_at the later label is of use", (4, 1),
     "s a t", eye("s", 0.5), goal={"arrive_at": 4})

trap(Rule.LATE_KNOCKOUT, "the sensor leaves its range", (3, 1),
     "s a b t", eye("b", off="a"), knockout=knockout(1), budget=1)
trap(Rule.LATE_KNOCKOUT, "the way on is covered", (4, 1),
     "s >a 2:b t", beam(1.2, off="a b"), knockout=knockout(1), budget=1)
trap(Rule.LATE_KNOCKOUT, "an early one is ready again in time", (5, 1),
     "s >a b c d t", eye("b", off="a b"), eye("d", off="d"),
     knockout=knockout(1, cooldown=2), budget=2)
trap(Rule.LATE_KNOCKOUT, "an early one dwells out of sight", (5, 0.5),
     "s >a b t", eye("b", off="a b"), eye("b", 0.5), knockout=knockout(3, dwell=2), budget=1)
trap(Rule.LATE_KNOCKOUT, "one on arrival hides the line just crossed", (2, 1),
     "s a t", beam(0.5, off="a"), knockout=knockout(0), budget=1)

trap(Rule.LATE_CONFUSION, "the way on is covered", (4, 1),
     "s a 2:b t", beam(1.2), confusion=confusion(1), budget=1)
trap(Rule.LATE_CONFUSION, "an early one dwells out of sight", (5, 0.5),
     "s a b t", eye("b"), confusion=confusion(3, 0.5, dwell=2), budget=1)

trap(Rule.SLIDING_CONFUSIONS, "not past a cooldown", (5, 1),
     "s a b c d t", eye("b d"), confusion=confusion(1, cooldown=2), budget=2)
trap(Rule.SLIDING_CONFUSIONS, "not onto a slow edge", (7, 1),
     "s a b c d 3:t", eye("b"), beam(4.5), confusion=confusion(2), budget=2)
trap(Rule.SLIDING_CONFUSIONS, "not with a dwell", (7, 0.25),
     "s a b c d t", eye("b d"), confusion=confusion(2, 0.5, dwell=1), budget=2)
trap(Rule.SLIDING_CONFUSIONS, "not when the next must dwell out of sight", (9, 0.125),
     "s >a >b >c >d >e >f >t", eye("c e f"), confusion=confusion(3, 0.5, dwell=1), budget=2,
     goal={"min_ped": 0.125})

trap(Rule.LATE_WAIT, "before a vertex at risk", (6, 1),
     "s a m b t", eye("a b"), confusion=confusion(0, cooldown=3), budget=2)
trap(Rule.LATE_WAIT, "before a line", (6, 1),
     "s a m b t", eye("a"), beam(2.5), confusion=confusion(0, cooldown=3), budget=2)
trap(Rule.LATE_WAIT, "to confuse before a slow edge, and be ready again in time", (11, 1),
     "s >3:m >a >w >x >y >z >b >t", eye("a b"), confusion=confusion(4, cooldown=8), budget=2)
trap(Rule.LATE_WAIT, "on a switch", (9, 1),
     "s >j >k >m >b >t", eye("b", off="j"), eye("b", off="k"),
     knockout=knockout(7, cooldown=4), budget=2)

trap(Rule.WAIT_AT_START, "not where it is covered", (3, 0.81),
     "s a t", eye("s", 0.5), eye("a", 0.1), goal={"arrive_at": 3})
trap(Rule.WAIT_AT_START, "not on the target, where waiting does the task", (3, 0.5),
     "t a", eye("a", 0.5), agents=[agent("t")], task=1, goal={"arrive_at": 3})

for better, own in {
    "cheaper": {"cost": 2}, "stronger": {"factor": 0.5}, "longer": {"duration": 0},
    "free of a dwell": {"dwell": 1},
}.items():
    trap(Rule.OWN_CONFUSION, f"the helper's is {better}", (5, 1),
         "s a b c d t, h", eye("a b c d"), agents=[agent("s", confusion=own), agent("h")],
         confusion=confusion(1), budget=2)
trap(Rule.OWN_CONFUSION, "the runner is under way", (4, 1),
     "s 4:t, h", beam(0.6), agents=[agent("s"), agent("h")], confusion=confusion(0), budget=1)

WAITING_ROOM = "s a room b t, h h1 h2 h3 h4 h5 h6 h7 h8"
DOORS = eye("a", off="h1"), eye("room", off="h1 h4"), eye("b", off="h8")
trap(Rule.BRANCHING, "the runner waits in a room that is kept disabled", (9, 1),
     WAITING_ROOM, *DOORS, agents=runner_and("h"),
     knockout=knockout(3), budget=3, goal={"deadline": 12})
trap(Rule.BRANCHING, "the same, beside a long way round", (9, 1),
     f"{WAITING_ROOM}, s 15:t", *DOORS, agents=runner_and("h"), knockout=knockout(3), budget=3)
trap(Rule.BRANCHING, "a skip uses up none of the runner's effect", (5, 1),
     "s a b t, h h1 h2 h3 h4", eye("a b", off="a"), eye("b", off="h4"),
     agents=[agent("s"), agent("h")], knockout=knockout(1), budget=2)
trap(Rule.BRANCHING, "a window is taken up well after its action", (7, 1),
     "s a b c d e f t, h", eye("c f", off="h"), agents=runner_and("h"),
     knockout=knockout(2, cooldown=4), budget=2, goal={"deadline": 7})
trap(Rule.BRANCHING, "a helper hides behind its own confusion", (2, 0.25),
     "s a t, h", eye("a h"), agents=runner_and("h"), confusion=confusion(0, 0.5), budget=1)
trap(Rule.BRANCHING, "a helper's risk counts once for two actions", (4, 0.5),
     "s a b t, h x k", eye("x", 0.5), eye("a b", off="k"), agents=runner_and("h"),
     knockout=knockout(0), budget=2, goal={"min_ped": 0.5})
trap(Rule.BRANCHING, "the runner opens the helper's door", (4, 1),
     "s a b t, h x y k", eye("x", off="a"), eye("b", off="k"),
     agents=[agent("s"), agent("h")], knockout=knockout(0), budget=2)
trap(Rule.BRANCHING, "two helpers hide each other in one step", (2, 1),
     "s a t, h j, i k", eye("j a", off="k"), eye("k a", off="j"), agents=runner_and("h", "i"),
     knockout=knockout(0), budget=2)
trap(Rule.BRANCHING, "a helper needs both its actions to hide it", (2, 0.25),
     "s a t, h j", *[eye("a j", off="j")] * 2, eye("a j"), agents=runner_and("h"),
     knockout=knockout(0), confusion=confusion(0, 0.5), budget=2,
     goal={"min_ped": 0.25, "deadline": 2})
trap(Rule.BRANCHING, "a helper's free knockouts are no end of work", (5, 0.9),
     "s a b c t, h j k", eye("a b c", off="k"), eye("j", 0.1), agents=runner_and("h"),
     knockout=knockout(6, cost=0, dwell=3), goal=SAFEST)

trap(Rule.HELPER_ACTS, "the runner leaves just enough for a cheaper helper", (3, 1),
     "s a b t, h", eye("a", off="a"), eye("b", off="h"),
     agents=[agent("s", knockout=knockout(0, cost=0.2)), agent("h")],
     knockout=knockout(0, cost=0.1), budget=0.3)
trap(Rule.HELPER_ACTS, "the runner spends the last of the money after the helper", (3, 1),
     "s a b t, h", eye("a", off="h"), eye("b", off="b"), agents=[agent("s"), agent("h")],
     knockout=knockout(0), budget=2)

trap(Rule.LAST_HELP, "the first action begins on the way from another start", (2, 0.9),
     "s >a >t, u >b >t, h k", eye("a b", off="k"), eye("a", 0.5), eye("k", 0.1),
     agents=[agent("s", knockout=False) | {"start": {"line": [[0, -1], [0, 5]]}}, agent("h")],
     knockout=knockout(0), budget=1, goal={**SAFEST, "deadline": 4})
trap(Rule.LAST_HELP, "the runner's action hides the helper's way", (4, 0.9),
     "s a b t, h x y k", eye("x", 0.5, off="a"), eye("b", 0.8, off="k"), eye("y", 0.1),
     agents=[agent("s"), agent("h")], knockout=knockout(0), budget=2, goal=SAFEST)
trap(Rule.LAST_HELP, "the runner acts after the last help", (4, 0.9),
     "s a b c t, h k", eye("a", 0.5, off="k"), eye("c", 0.5, off="c"), eye("k", 0.1),
     agents=[agent("s"), agent("h")], knockout=knockout(0), budget=2, goal=SAFEST)
trap(Rule.LAST_HELP, "help works long after it is given", (5, 0.9),
     "s a b c d t, h k", eye("a d", 0.5, off="k"), eye("k", 0.1),
     agents=runner_and("h"), knockout=knockout(3), budget=1, goal=SAFEST)
trap(Rule.LAST_HELP, "the helper's own knockout hides its last step", (2, 0.9),
     "s a t, h k", eye("a k", 0.5, off="k"), eye("a", 0.1),
     agents=runner_and("h"), knockout=knockout(0), budget=1, goal=SAFEST)
trap(Rule.LAST_HELP, "the first action to be taken is the last to work", (5, 0.9),
     "s a b c d t, h j x k", eye("d x", 0.9, off="j"), eye("c", 0.9, off="k"), eye("j", 0.1),
     agents=runner_and("h"), knockout=knockout(3), budget=2, goal={**SAFEST, "deadline": 5})
trap(Rule.LAST_HELP, "an action hides only the helper", (5, 0.9),
     "s a b c d t, h j x k", eye("x", 0.9, off="j"), eye("d", 0.9, off="k"), eye("j", 0.1),
     agents=runner_and("h"), knockout=knockout(1), budget=2, goal={**SAFEST, "deadline": 5})
trap(Rule.LAST_HELP, "help is no safer, but quicker", (3, 0.9),
     "s a b t, s x y b, h", eye("a", 0.5, off="h"), eye("b", 0.1),
     agents=runner_and("h"), knockout=knockout(0), budget=1, goal=SAFEST)
trap(Rule.LAST_HELP, "help is no quicker, but a little safer", (3, 0.5),
     "s a b t, h", eye("a", 0.1, off="h"), eye("b", 0.5),
     agents=runner_and("h"), knockout=knockout(0), budget=1, goal=SAFEST)
trap(Rule.LAST_HELP, "the runner's longer knockout comes before the help", (7, 0.9),
     "s a b c d e f t, h j k", eye("a b c", 0.9, off="a"), eye("f", 0.9, off="k"), eye("j", 0.1),
     agents=[agent("s", knockout=knockout(2)), agent("h")], knockout=knockout(0), budget=2,
     goal=SAFEST)
trap(Rule.LAST_HELP, "a class that disables more has a higher risk bound", (2, 1),
     "s a t, j h x k", eye("a", 0.9, off="j k"), eye("k", 0.1, off="k"), eye("x", 0.5),
     agents=runner_and("h"), knockout=knockout(0), budget=1, goal=SAFEST)
trap(Rule.LAST_HELP, "a beam covers no vertex", (2, 0.9),
     "s a t, h j k", beam(1.5, 0.9, off="k"), eye("j", 0.1),
     agents=runner_and("h"), knockout=knockout(0), budget=1, goal=SAFEST)
trap(Rule.LAST_HELP, "two helps begin in one step", (2, 0.9),
     "s a t, h, k", eye("a", off="h"), eye("a", off="k"), eye("a", 0.1),
     agents=runner_and("h", "k"), knockout=knockout(0), budget=2, goal=SAFEST)
trap(Rule.LAST_HELP, "the same, where a step has a price", (2, 0.9),
     "s a t, h, k", eye("a", off="h"), eye("a", off="k"), eye("a", 0.1),
     agents=[agent("s", knockout=knockout(8)), agent("h"), agent("k")],
     knockout=knockout(1), budget=2, goal={"min_ped": 0.9, "deadline": 2})

trap(Rule.POOLED_HELPERS, "two act within one cooldown", (3, 1),
     "s a b t, h k, i k", eye("a b", off="k"), agents=runner_and("h", "i"),
     knockout=knockout(0, cooldown=5), budget=2)
trap(Rule.POOLED_HELPERS, "one cannot be in two places", (5, 1),
     "s a b t, j h k, i x y z k", eye("a", off="j"), eye("b", off="k"),
     agents=runner_and("h", "i"), knockout=knockout(0, dwell=1), budget=2)
trap(Rule.POOLED_HELPERS, "one that acts twice runs its risk once", (4, 0.5),
     "s a b t, h x k, i y k", eye("x", 0.5), eye("y", 0.6), eye("a b", off="k"),
     agents=runner_and("h", "i"), knockout=knockout(0), budget=2, goal={"min_ped": 0.5})

trap(Rule.DOMINATED_WINDOW, "not before the other is open", (2, 1),
     "s a t, h j k l", eye("a", off="j l"), eye("h", off="l"), agents=runner_and("h"),
     knockout=knockout(0), budget=1, goal={"deadline": 3})
trap(Rule.DOMINATED_WINDOW, "not by one with more risk", (3, 1),
     "s a t, j h k l", eye("a", off="j l"), eye("j", 0.5), eye("h", 0.1, off="j"),
     agents=runner_and("h"), knockout=knockout(0), budget=1, goal=SAFEST)
trap(Rule.DOMINATED_WINDOW, "not by one that closes sooner", (9, 1),
     "s a b c d e f g i t, h j k", eye("a", off="j"), eye("i", off="k"), agents=runner_and("h"),
     knockout=knockout(2), budget=2, goal={"deadline": 9})
trap(Rule.DOMINATED_WINDOW, "not by one that disables less", (3, 1),
     "s a t, j h k l", eye("a", off="j l"), eye("a", off="l"), agents=runner_and("h"),
     knockout=knockout(0), budget=1)

trap(Rule.WAITING_HELPER, "it waits in view, since the way in shuts", (7, 0.9**5),
     "s >a >b >c >d >e >f >t, h x k", eye("a x", off="a"), eye("f", off="k"), eye("k", 0.1),
     agents=[agent("s"), agent("h")], knockout=knockout(0), budget=2, goal=SAFEST)
trap(Rule.WAITING_HELPER, "it may step out of view meanwhile", (7, 0.9**2),
     "s >a >b >c >d >e >f >t, h x k q", eye("a x", off="a"), eye("f", off="k"), eye("k", 0.1),
     agents=[agent("s"), agent("h")], knockout=knockout(0), budget=2, goal=SAFEST)

trap(Rule.FIRST_ACTION, "arrive_at may call for a late one", (12, 1),
     "s a t, h j k", eye("a t", off="j"), eye("t", off="k"), detection=AT_DESTINATION,
     agents=runner_and("h"), knockout=knockout(1), budget=2, goal={"arrive_at": 12})
trap(Rule.FIRST_ACTION, "it waits for the safest way, not the shortest", (7, 1),
     "s a b t, h x j k, h p q r u j", eye("x", 0.5), eye("a", off="j"), eye("b", off="k"),
     agents=runner_and("h"), knockout=knockout(0), budget=2, goal=SAFEST)

trap(Rule.FIXED_SCHEDULE, "the helper's way between two switches is covered", (4, 0.5),
     "s a m b t, h j x k", eye("a", off="j"), eye("b", off="k"), eye("x", 0.5),
     agents=runner_and("h"), knockout=knockout(0), budget=2, goal={**SAFEST, "deadline": 4})

# The helper confuses at 1 and 4, so that it can withdraw after its knockouts at 3 and 4.
trap(Rule.JOINT_DOMINANCE, "a confusion that ends later keeps its helper in view", (6, 0.94**8),
     "s a b c d e t, h i j k l", eye("b c d e t", 0.6), eye("j k l", 0.6),
     eye("d", off="k"), eye("d", off="l"), detection=AT_DESTINATION, agents=runner_and("h"),
     confusion=confusion(2, 0.1), knockout=knockout(4), budget=5, goal={**SAFEST, "deadline": 13})
trap(Rule.JOINT_DOMINANCE, "waiting runs a helper's cooldown down", (6, 1),
     "s a m b t, h", eye("a b", off="h"), agents=runner_and("h"),
     knockout=knockout(0, cooldown=3), budget=2)
trap(Rule.JOINT_DOMINANCE, "waiting runs a helper's dwell down", (6, 1),
     "s a b t, h j k", eye("a", off="j"), eye("b", off="k"), agents=runner_and("h"),
     knockout=knockout(3, dwell=3), budget=2)

trap(Rule.IDLE_HELPER, "it can still pay for the cheaper action", (3, 1),
     "s a b t, h", eye("a", off="h"), eye("b"), agents=runner_and("h"),
     knockout=knockout(0, cost=2), confusion=confusion(0, cooldown=9), budget=3,
     goal={"deadline": 3})

trap(Rule.OPEN_START, "two gates open together only at one start time", (3, 1),
     "s a b t", blinking(eye("a"), 2, 0), blinking(eye("b"), 3, 0), goal={"deadline": 3})
trap(Rule.OPEN_START, "a route that has chosen its time beats none that is open", (5, 0.9),
     "s >a >m >b >t, s >p >q >m", blinking(eye("a"), 3, 0), eye("m", 0.1),
     blinking(eye("b"), 3, 0), goal=SAFEST)
trap(Rule.OPEN_START, "a pose sees only the task", (2, 1),
     "s t", blinking(eye("t"), 4, 2, 3), task=1, detection=AT_DESTINATION, goal={"deadline": 2})
trap(Rule.OPEN_START, "a pose sees only an agent under way", (3, 1),
     "s 3:t", blinking(beam(0.5), 5, 4), goal={"deadline": 3})
trap(Rule.OPEN_START, "an open route still waits to arrive on time", (5, 1),
     "s >a >t", blinking(eye("a"), 3, 0), goal={"arrive_at": 5})
trap(Rule.OPEN_START, "an open route still waits for a cooldown", (7, 1),
     "s a m b c t", eye("a", off="a"), eye("b", off="b"), blinking(eye("c"), 3, 1),
     knockout=knockout(0, cooldown=3), budget=2)

trap(Rule.UNSEEN_WAIT, "the last free place to wait is long before the gate", (6, 0.81),
     "s a b c t", eye("a b", 0.1), blinking(eye("c"), 6, 5), start_time=0, goal=SAFEST)
trap(Rule.UNSEEN_WAIT, "only a slow edge passes the time unseen", (6, 0.5),
     "s m c t, s 4:m", eye("s m", 0.5), blinking(eye("c"), 6, 5), start_time=0, goal=SAFEST)
trap(Rule.UNSEEN_WAIT, "a place that a pose sees is no place to wait", (6, 0.9),
     "s >a >m >c >t", eye("a", 0.1), blinking(eye("m"), 6, 2, 4), blinking(eye("c"), 6, 5),
     start_time=0, goal=SAFEST)
trap(Rule.UNSEEN_WAIT, "an effect would run out during the wait", (6, 1),
     "s >k >m >c >t", eye("k c", off="k"), blinking(eye("c"), 6, 5),
     knockout=knockout(2), budget=1, start_time=0)
trap(Rule.UNSEEN_WAIT, "a gate that is too near the end for the response needs no wait", (4, 0.5),
     "s >a >m >c >t", eye("a", 0.5), blinking(eye("c"), 6, 5), response={"time": 2},
     start_time=0, goal=SAFEST)

trap(Rule.BOUNDS, "a sensor that is off for a moment bars no way", (3, 1),
     "s a t", blinking(eye("a"), 7, 2), start_time=0)
trap(Rule.DOMINANCE, "an earlier label is at another time on the clock", (7, 0.5),
     "s >a >m >c >t, a 4:m", blinking(eye("a"), 6, 0), eye("m", 0.5), blinking(eye("c"), 6, 5),
     goal=SAFEST)
trap(Rule.NO_HURRY, "the safer way round misses the gate", (4, 0.9 * 0.7),
     "s a m c t, s 3:m", eye("s", 0.5), eye("a", 0.1), eye("m", 0.3), blinking(eye("c"), 6, 3),
     start_time=0, goal=SAFEST)
trap(Rule.LATE_KNOCKOUT, "only a pose sees the next edge", (4, 1),
     "s a 3:t", blinking(beam(1.5, off="a"), 5, 0), knockout=knockout(2), budget=1,
     start_time=0, goal={"deadline": 4})
trap(Rule.LATE_CONFUSION, "only a pose sees the next edge", (4, 1),
     "s a 3:t", blinking(beam(1.5), 5, 0), confusion=confusion(2), budget=1,
     start_time=0, goal={"deadline": 4})
trap(Rule.LATE_WAIT, "a route that has chosen its time waits for the next gate", (7, 0.9),
     "s >a >m >b >c >t", blinking(eye("a"), 6, 0), eye("b", 0.1), blinking(eye("c"), 6, 5),
     goal=SAFEST)
trap(Rule.JOINT_DOMINANCE, "the same places at another time on the clock", (4, 1),
     "s a t, h", eye("a", off="h"), blinking(eye("a"), 4, 3), agents=runner_and("h"),
     knockout=knockout(0), budget=1, start_time=0)
# fmt: on


@pytest.mark.parametrize("name", TRAPS)
def test_the_search_avoids_a_trap(name):
    data, answer = TRAPS[name]
    assert true_best(data) == close_to(answer)
    assert proven_best(data) == close_to(answer)
    assert proven_best(data, JOINT_ALONE) == close_to(answer)
    with impatiently() as params:
        assert proven_best(data, params) == close_to(answer)


# With free actions no schedule is ever complete, so only a guess can find a plan.
PAYING_TEAMS = [
    name for name, (data, _) in TRAPS.items() if data["agents"][1:] and "budget" in data
]


@pytest.mark.parametrize("name", PAYING_TEAMS)
def test_branching_avoids_a_trap_without_a_lucky_guess(name):
    """Routing a relaxed plan often finds the best before a wrongly closed branch can matter."""
    data, answer = TRAPS[name]
    with branching_alone() as params:
        assert proven_best(data, params) == close_to(answer)


@pytest.mark.parametrize("name", PAYING_TEAMS)
def test_charging_the_last_helper_avoids_a_trap(name):
    data, answer = TRAPS[name]
    assert judge(data, {"frontier": [answer]}, ["charged"], Limits())[0] == []


def test_every_rule_has_a_trap():
    assert {name.partition(":")[0] for name in TRAPS} == {rule.name for rule in Rule}


def test_tidying_cuts_no_corner_across_the_target():
    """Going by t on the way to the switch at x would end the mission before step 8."""
    data = field(
        "s t x, s a b x",
        eye("s a b t", off="s x"),
        exit="x",
        knockout=knockout(2),
        budget=2,
        goal={"arrive_at": 8},
    )
    result = sidestep.solve(scenario_of(data))
    assert (result.status, result.time, result.ped) == ("optimal", 8, 1)
