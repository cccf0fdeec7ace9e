"""Every field of a problem is mapped to features, and each feature is found where it is present."""

import dataclasses
import typing

import pytest

from sidestep.model.problem import Problem
from sidestep.solvers.features import FEATURES_BY_FIELD, Feature, features_of
from tests.solvers.corridors import PROBABILISTIC, problem_of
from tests.solvers.search.test_traps import agent, beam, confusion, eye, field, knockout


def records_within(hint):
    """Yield every dataclass and named tuple that a value of this type can hold."""
    if dataclasses.is_dataclass(hint) or hasattr(hint, "_fields"):
        yield hint
        inner = typing.get_type_hints(hint).values()
    else:
        inner = typing.get_args(hint)
    for part in inner:
        yield from records_within(part)


def test_every_field_of_a_problem_is_mapped_to_features():
    """If this fails, see "Adding a feature" in docs/extending-search.md."""
    declared = {record: set(typing.get_type_hints(record)) for record in records_within(Problem)}
    assert declared == {record: set(mapped) for record, mapped in FEATURES_BY_FIELD.items()}


def test_every_feature_comes_from_a_field():
    mapped = {f for fields in FEATURES_BY_FIELD.values() for some in fields.values() for f in some}
    assert mapped == set(Feature) - {Feature.UNKNOWN}


def plain(ways="s a t", *sensors, **fields):
    return problem_of(field(ways, *sensors, **fields))


def changed(**fields):
    return dataclasses.replace(plain(), **fields)


WIDE = {"at": [0.5, 0], "radius": 0.3, "probability": 1}
OWN = {**PROBABILISTIC, "evasion": lambda x, y, probabilities: 0.5}
CASES = {
    "": plain,
    "DIRECTED_ARCS": lambda: plain("s >a t"),
    "DIRECTED_ARCS SLOW_ARCS": lambda: plain("s 2:a t"),
    "DIRECTED_ARCS SLOW_ARCS LOOKS_UNDER_WAY": lambda: plain("s 2:a t", WIDE),
    "LINE_SENSORS": lambda: plain("s a t", beam(0.5)),
    "UNCERTAIN_DETECTION": lambda: plain("s a t", eye("a", 0.5)),
    "THRESHOLD": lambda: changed(threshold=2),
    "LOOK_RATE": lambda: changed(looks_per_step=0.5),
    "OWN_EVASION": lambda: plain("s a t", eye("a"), detection=OWN),
    "KNOCKOUT DWELL": lambda: plain(
        "s a t", eye("a", off="s"), knockout=knockout(1, dwell=1), budget=1
    ),
    "CONFUSION COOLDOWN": lambda: plain(
        "s a t", eye("a"), confusion=confusion(1, cooldown=1), budget=1
    ),
    "SEVERAL_STARTS": lambda: plain(agents=[agent("s"), agent("a")], single_agent=True),
    "SEVERAL_STARTS TEAM": lambda: plain(agents=[agent("s"), agent("a")]),
    "TASK": lambda: changed(task=1),
    "EXIT": lambda: changed(exit=0),
    "RESPONSE": lambda: changed(response=1),
    "DEADLINE": lambda: changed(deadline=5),
    "ARRIVE_AT": lambda: changed(arrive_at=5),
    "MIN_PED": lambda: changed(min_ped=0.5),
}


@pytest.mark.parametrize("names", CASES)
def test_a_problem_has_just_its_features(names):
    assert features_of(CASES[names]()) == {Feature.FASTEST, *(Feature[n] for n in names.split())}


def test_the_objective_is_a_feature():
    assert features_of(changed(objective="safest")) == {Feature.SAFEST}
    assert features_of(changed(objective="prettiest")) == {Feature.UNKNOWN}
