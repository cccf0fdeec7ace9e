"""Families in which the least estimate needs a trade between time and risk at many vertices."""

from itertools import pairwise

from tests.draws.sketch import family


def _response(rng, s, latest):
    spread, communication = rng.choice([1, 1, 2, 3, 5]), rng.choice([1, 0.9])
    s.set(
        response={"time": rng.randint(1, latest), "spread": spread, "communication": communication}
    )


@family
def forks(rng, s):
    """At each fork the quick way is the exposed one. The best choice depends on all the others.

    An early sensor that cannot be avoided makes every later delay costly.
    """
    way = s.corridor("r", rng.randint(3, 5))
    s.edges.clear()
    for index, (before, after) in enumerate(pairwise(way)):
        for side, time in enumerate(rng.sample([1, 2, 3, 5], rng.randint(1, 3))):
            (middle,) = s.corridor(f"m{index}_{side}_", 0)
            s.edges += [[before, middle, time], [middle, after, rng.randint(1, 2)]]
            if rng.random() < 0.85:
                s.cover([middle], rng.choice([1, 0.6, 0.4, 0.3, 0.2]) / time)
    s.cover(s.some(way[:2]), s.chance())
    s.agent(way[0])
    s.set(target=way[-1], task=rng.choice([0, 0, 2]))
    if rng.random() < 0.3:
        s.set(target=rng.choice(way[1:-1]), exit=way[-1])
    _response(rng, s, 4 * len(way))
    s.goal(3 * len(way), 9, arrive_at=0.25, no_deadline=0.45)


@family
def time_to_fill(rng, s):
    """Every vertex is covered and the time of arrival is fixed, so it counts where the agent waits.

    The target is often the safest place, but a stay there as long as the task ends the mission.
    """
    names = s.tangle(rng.randint(3, 6), 2)
    for edge in s.edges:
        edge.append(rng.choice([1, 1, 2, 3]))
    for name in names:
        s.cover([name], rng.choice([0.02, 0.05, 0.1, 0.2, 0.4]))
    s.agent(rng.choice(names))
    s.set(target=rng.choice(names), task=rng.choice([0, 1, 2, 3]))
    if rng.random() < 0.3:
        s.set(exit=rng.choice(names))
    _response(rng, s, 8)
    s.goal(6, 8, arrive_at=1, no_deadline=0)


WEAKEST = [forks, time_to_fill]
