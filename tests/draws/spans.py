"""Variants for the bounds on slow edges, and for the search that has no action to take."""

from tests.draws.variants import ACTIONS, _all_terms, _move_time_limit, _variant


@_variant
def crawl(rng, data):
    """Some edges of a slow family grow longer than an effect, so that one can begin and end on a
    single edge, and several can begin there."""
    longest = 1
    for edge in data["graph"]["edges"]:
        if isinstance(edge, list) and rng.random() < 0.3:
            edge[2] += 4 + rng.randint(0, 3)
            longest = max(longest, edge[2])
    for terms in _all_terms(data):
        terms["duration"] = terms.get("duration", 0) + rng.choice([0, 0, 1, 3, 6])
    _move_time_limit(data, lambda limit: limit + 2 * longest)


@_variant
def still(rng, data):
    """Nobody can act, and no sensor is certain, so that many routes trade time for risk."""
    for owner in (data, *data["agents"]):
        for field in (*ACTIONS, "budget"):
            owner.pop(field, None)
    data["detection"] = data.get("detection", {}) | {"model": "probabilistic"}
    for sensor in data["sensors"]:
        sensor.pop("knockout_area", None)
        sensor["probability"] = rng.choice([0.05, 0.1, 0.1, 0.3, 0.5])
