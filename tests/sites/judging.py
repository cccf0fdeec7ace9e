"""Holds Sidestep to a site's answer, and to the relations that hold between any two sites."""

import math
import warnings
from random import Random

import sidestep
from tests.sites import Answer, site_of
from tests.sites.placing import UNIT_SECONDS, UNIT_STEPS


def solved(data):
    """Sidestep's least delay and highest PED. It audits each plan as it solves."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fastest, safest = (
            sidestep.solve(sidestep.Scenario(**data, goal={"objective": objective}))
            for objective in ("fastest", "safest")
        )
    assert {fastest.status, safest.status} in ({"optimal"}, {"infeasible"})
    if fastest.time is None:
        return Answer(None, None)
    if "travel" not in data:
        return Answer(fastest.time // UNIT_STEPS, safest.ped)
    # Each delay is rounded to whole steps, which may take a little off it.
    return Answer(math.floor(fastest.duration_seconds / UNIT_SECONDS + 0.01), safest.ped)


def faults_of(family, seed, with_relations=False):
    """Each scenario of one site that Sidestep gets wrong, as a pair of its data and the reason."""
    site = site_of(family, seed)
    trials = [(site.data, _equals, "")]
    if with_relations:
        trials += [
            (site_of(family, seed, placement=1).data, _equals, "placed anew, "),
            (_hardened(site.data, Random(seed)), _is_no_better, "with one more ring, "),
            (_smudged(site.data, Random(seed)), None, "smudged, "),
        ]
    for data, holds, label in trials:
        try:
            found = solved(data)
        except (sidestep.InputError, RuntimeError) as error:
            yield data, f"{label}{type(error).__name__}: {error}"
        else:
            if holds and not holds(found, site.answer):
                yield data, f"{label}found {found}, but the drawing has {site.answer}"


def _equals(found, right):
    return found.delay == right.delay and math.isclose(found.ped or 0, right.ped or 0, rel_tol=1e-6)


def _is_no_better(found, before):
    if found.delay is None or before.delay is None:
        return found.delay is None
    return found.delay >= before.delay and found.ped <= before.ped * (1 + 1e-6)


def _hardened(data, random):
    """The scenario with one more closed barrier or line sensor, anywhere near the target."""
    (x, y), size = data["target"], 2e-4 if "crs" in data else 20
    ring = [[x + random.uniform(-size, size), y + random.uniform(-size, size)] for _ in range(3)]
    if random.random() < 0.5:
        sensor = {"line": [*ring, ring[0]], "probability": 0.1}
        return data | {"sensors": [*data["sensors"], sensor]}
    barrier = {"polygon": ring, "delay": "1 s" if "travel" in data else 1}
    return data | {"obstacles": [*data["obstacles"], barrier]}


def _smudged(data, random):
    """The scenario with its corners moved by about the tolerance, as in a careless drawing.

    It then has no one right answer, but whatever reading the network takes must pass the audit.
    """
    tolerance = min(data["mesh"]["spacing"] / 100, 0.25) if "mesh" in data else 0.1
    size = random.choice([0.3, 0.6, 1, 2]) * tolerance * (1e-5 if "crs" in data else 1)

    def moved(shape):
        for key in {"line", "polygon"} & shape.keys():
            return shape | {key: [[x + random.uniform(-size, size) for x in p] for p in shape[key]]}
        return shape

    return data | {key: list(map(moved, data[key])) for key in ("obstacles", "sensors")}
