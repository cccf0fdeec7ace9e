"""The features of a problem, which decide the rules and solvers that may be used on it.

A pruning rule or a solver lists the features that it has been argued for, and is used only on a
problem that has no others. A new feature therefore turns everything off until it is listed.
"""

from dataclasses import fields
from enum import Enum
from weakref import WeakKeyDictionary

from sidestep.model.problem import (
    Adjacency,
    Clock,
    ConfusionAbility,
    Coverage,
    EvasionTable,
    KnockoutAbility,
    Looks,
    Member,
    Poses,
    Problem,
    Reach,
    Sightings,
)


class Feature(Enum):
    """A way in which a problem goes beyond one agent who passes certain sensors, an arc a step."""

    DIRECTED_ARCS = "arcs that may be one-way or have times of their own"
    SLOW_ARCS = "arcs that take more than one step"
    LOOKS_UNDER_WAY = "sensors that see an agent between two vertices"
    LINE_SENSORS = "line sensors"
    UNCERTAIN_DETECTION = "chances of detection below 1"
    THRESHOLD = "an alarm that needs several sensors"
    LOOK_RATE = "more or fewer than one look a step"
    OWN_EVASION = "the user's own evasion function"
    KNOCKOUT = "knockouts"
    CONFUSION = "confusions"
    COOLDOWN = "a cooldown after an action"
    DWELL = "a dwell after an action"
    SEVERAL_STARTS = "a choice of agents or starts"
    TEAM = "several agents in one plan"
    TASK = "a task at the target"
    EXIT = "an exit"
    RESPONSE = "a response time"
    FASTEST = "the objective `fastest`"
    SAFEST = "the objective `safest`"
    WEAKEST = "the objective `weakest`"
    DEADLINE = "a deadline"
    ARRIVE_AT = "a fixed time of arrival"
    MIN_PED = "a floor on PED"
    CLOCK = "sensors that change with time"
    UNKNOWN = "a field or an objective that no feature describes"
    """No rule or solver may list this."""

    __hash__ = object.__hash__  # Enum's own is written in Python, and is several times as slow


_ACTION_FIELDS = {
    "cost": (Feature.KNOCKOUT, Feature.CONFUSION),
    "duration": (Feature.KNOCKOUT, Feature.CONFUSION),
    "cooldown": (Feature.COOLDOWN,),
    "dwell": (Feature.DWELL,),
}
_LOOKS = (Feature.LOOKS_UNDER_WAY, Feature.LINE_SENSORS)

FEATURES_BY_FIELD: dict[type, dict[str, tuple[Feature, ...]]] = {
    Problem: {
        "graph": (Feature.DIRECTED_ARCS, Feature.SLOW_ARCS),
        "coverage": (Feature.UNCERTAIN_DETECTION,),
        "sensor_count": (),
        "threshold": (Feature.THRESHOLD,),
        "looks_per_step": (Feature.LOOK_RATE,),
        "evasion": (Feature.OWN_EVASION,),
        "agents": (Feature.SEVERAL_STARTS, Feature.TEAM),
        "target": (),
        "exit": (Feature.EXIT,),
        "budget": (Feature.KNOCKOUT, Feature.CONFUSION),
        "single_agent": (Feature.TEAM,),
        "objective": (Feature.FASTEST, Feature.SAFEST, Feature.WEAKEST),
        "deadline": (Feature.DEADLINE,),
        "arrive_at": (Feature.ARRIVE_AT,),
        "min_ped": (Feature.MIN_PED,),
        "looks": _LOOKS,
        "task": (Feature.TASK,),
        "response": (Feature.RESPONSE,),
        "spread": (Feature.WEAKEST,),
        "communication": (Feature.WEAKEST,),
        "arc_numbers": (),
        "clock": (Feature.CLOCK,),
    },
    Adjacency: {
        "starts": (),
        "neighbours": (),
        "times": (Feature.DIRECTED_ARCS, Feature.SLOW_ARCS),
    },
    Coverage: {"starts": (), "sensors": (), "probabilities": (Feature.UNCERTAIN_DETECTION,)},
    Looks: dict.fromkeys(("starts", "first", "last", "rows", "first_crossing"), _LOOKS),
    EvasionTable: dict.fromkeys(("factors", "starts", "chances"), (Feature.OWN_EVASION,)),
    Member: {
        "name": (),
        "starts": (Feature.SEVERAL_STARTS,),
        "knockout": (Feature.KNOCKOUT,),
        "confusion": (Feature.CONFUSION,),
    },
    KnockoutAbility: _ACTION_FIELDS | {"reach": (Feature.KNOCKOUT,)},
    ConfusionAbility: _ACTION_FIELDS | {"factor": (Feature.CONFUSION,)},
    Clock: dict.fromkeys((field.name for field in fields(Clock)), (Feature.CLOCK,)),
    Poses: dict.fromkeys(Poses._fields, (Feature.CLOCK,)),
    Sightings: dict.fromkeys(Sightings._fields, (Feature.CLOCK,)),
    Reach: dict.fromkeys(("class_of", "starts", "sensors"), (Feature.KNOCKOUT,)),
}
"""The features that each field of a problem, or of one of its parts, can bring about.

A field with no feature is part of every problem. A test fails if a field is missing here.
"""

_OBJECTIVES = {"fastest": Feature.FASTEST, "safest": Feature.SAFEST, "weakest": Feature.WEAKEST}


_known: WeakKeyDictionary[Problem, frozenset[Feature]] = WeakKeyDictionary()


def features_of(problem: Problem) -> frozenset[Feature]:
    """Return the features that a problem has. An action counts only if the budget can buy it."""
    if (features := _known.get(problem)) is None:  # a solve asks several times
        features = _known[problem] = _find_features(problem)
    return features


def _find_features(problem: Problem) -> frozenset[Feature]:
    graph, looks, rows = problem.graph, problem.looks, problem.looks.rows
    abilities = [
        ability
        for agent in problem.agents
        for ability in (agent.knockout, agent.confusion)
        if ability and ability.cost <= problem.max_cost
    ]
    present = {
        Feature.DIRECTED_ARCS: not graph.is_plain,
        Feature.SLOW_ARCS: graph.has_slow_arcs,
        Feature.LOOKS_UNDER_WAY: len(rows) and rows.min() < looks.first_crossing,
        Feature.LINE_SENSORS: len(rows) and rows.max() >= looks.first_crossing,
        Feature.UNCERTAIN_DETECTION: problem.coverage.probabilities.min(initial=1) < 1,
        Feature.THRESHOLD: problem.threshold > 1,
        Feature.LOOK_RATE: problem.looks_per_step != 1,
        Feature.OWN_EVASION: problem.evasion is not None,
        Feature.KNOCKOUT: any(isinstance(ability, KnockoutAbility) for ability in abilities),
        Feature.CONFUSION: any(isinstance(ability, ConfusionAbility) for ability in abilities),
        Feature.COOLDOWN: any(ability.cooldown for ability in abilities),
        Feature.DWELL: any(ability.dwell for ability in abilities),
        Feature.SEVERAL_STARTS: len(problem.starts) > 1,
        Feature.TEAM: len(problem.agents) > 1 and not problem.single_agent,
        Feature.TASK: problem.task > 0,
        Feature.EXIT: problem.exit is not None,
        Feature.RESPONSE: problem.response > 0,
        Feature.DEADLINE: problem.deadline is not None,
        Feature.ARRIVE_AT: problem.arrive_at is not None,
        Feature.MIN_PED: problem.min_ped > 0,
        Feature.CLOCK: problem.clock is not None,
        Feature.UNKNOWN: problem.__dataclass_fields__.keys() - FEATURES_BY_FIELD[Problem],
    }
    objective = _OBJECTIVES.get(problem.objective, Feature.UNKNOWN)
    return frozenset({objective, *(feature for feature, has_it in present.items() if has_it)})
