"""One agent, for whom the obvious moment or place to act is the wrong one."""

from tests.draws.sketch import family


@family
def cooldown_trap(rng, s):
    """A knockout must come early, or be waited for unseen, for the next to be ready."""
    way = s.corridor("r", rng.randint(5, 8))
    for _ in range(rng.randint(2, 4)):
        first = rng.randrange(1, len(way) - 1)
        switches = way[max(first - rng.randint(1, 3), 0) : first + rng.randint(0, 1)]
        s.cover(way[first : first + rng.randint(1, 3)], rng.choice([1, 0.6, 0.3]), switches)
    if rng.random() < 0.6:
        s.cover(way[rng.randint(0, 2) :], rng.choice([0.05, 0.2]))
    s.agent(way[0])
    knockout = s.knockout([1, 2, 3, 4], cooldown=rng.randint(1, 5))
    s.set(target=way[-1], knockout=knockout, budget=rng.randint(2, 4))
    s.goal(len(way), 7)


@family
def dwell_trap(rng, s):
    """Acting pins the agent down, in view or past the end of another effect."""
    way = s.corridor("r", rng.randint(4, 7))
    for _ in range(rng.randint(2, 4)):
        first = rng.randrange(1, len(way) - 1)
        switches = s.some(way[max(first - 2, 0) : first + 1], 3)
        s.cover(way[first : first + rng.randint(1, 3)], rng.choice([1, 0.6, 0.2]), switches)
    s.agent(way[0])
    s.set(target=way[-1], knockout=s.knockout([2, 3, 4, 5], dwell=rng.randint(1, 3)))
    if rng.random() < 0.6:
        s.set(confusion=s.confusion([1, 2, 4], dwell=rng.randint(0, 2)))
    s.set(budget=rng.randint(2, 3))
    s.goal(len(way), 7)


@family
def overlap_trap(rng, s):
    """A confusion that begins late is still running where the next one is wanted."""
    way = s.corridor("r", rng.randint(5, 10))
    for vertex in way:
        if rng.random() < 0.7:
            s.cover([vertex], rng.choice([0.1, 0.3, 0.6, 1]), s.some(way))
    s.agent(way[0])
    confusion = s.confusion([1, 2, 3], cost=rng.choice([1, 1, 1, 0.7, 0]))
    s.set(target=way[-1], confusion=confusion, budget=rng.randint(2, 4))
    if rng.random() < 0.25:
        s.set(knockout=s.knockout([1, 3], cost=2))
    s.goal(len(way) - 1, 4, arrive_at=0.2)


@family
def short_range(rng, s):
    """Sensors see farther than a knockout reaches, so the agent must walk into view to act."""
    rows = [s.corridor(prefix, 6) for prefix in "rq"]
    s.where.update({name: [x + 0.5, 0.9] for x, name in enumerate(rows[1])})
    for x in rng.sample(range(7), 4):
        s.join(rows[0][x], rows[1][x])
    sensors = [
        {
            "at": [round(rng.uniform(1, 5.5), 2), round(rng.uniform(-0.4, 1.3), 2)],
            "radius": round(rng.uniform(1.2, 2.4), 3),
        }
        for _ in range(rng.randint(2, 4))
    ]
    s.agent(rows[0][0])
    knockout = s.knockout([1, 2, 3, 5], range=round(rng.uniform(0.5, 1.1), 3))
    s.set(target=rng.choice(rows)[-1], sensors=sensors, knockout=knockout, budget=rng.randint(1, 3))
    s.goal(7, 5)
    s.data["detection"]["threshold"] = rng.choice([1, 1, 2])


@family
def from_behind(rng, s):
    """Switches lie past their sensors or up a dead end, and pay only on the way back."""
    way, spur = s.corridor("r", rng.randint(3, 5)), s.corridor("s", rng.randint(0, 2))
    s.join(rng.choice(way), spur[0])
    for _ in range(rng.randint(2, 3)):
        first = rng.randrange(1, len(way) - 1)
        switches = s.some(way[first + 1 :] + spur)
        s.cover(way[first : first + rng.randint(1, 2)], rng.choice([0.2, 0.5, 0.9]), switches)
    if rng.random() < 0.4:
        s.cover(s.segment(spur), s.chance(), s.some(way))
    s.agent(way[0])
    s.set(target=way[-1], knockout=s.knockout([2, 3, 5, 9]), budget=rng.randint(1, 3))
    if rng.random() < 0.7:
        s.set(exit=rng.choice(way[:2]))
    s.goal(2 * len(way) - 2, 6)


@family
def exit_on_time(rng, s):
    """The exit is the one place to wait, but only until the target has been touched."""
    short, long = s.corridor("r", rng.randint(2, 3)), s.corridor("q", rng.randint(1, 2))
    s.join(short[0], *long, short[-1])
    s.where.update({name: [x + 0.5, 1] for x, name in enumerate(long)})
    covered = short[:-1] + long
    s.cover(covered, rng.choice([1, 1, 0.5]), [short[0], short[-1]])
    if rng.random() < 0.3:
        s.cover(s.some(covered), s.chance(), s.some(covered))
    s.agent(short[0])
    if rng.random() < 0.2:
        s.agent(rng.choice(long))
    knockout = s.knockout([1, 2, 2, 3], dwell=rng.choice([0, 0, 0, 1]))
    s.set(target=short[-2], exit=short[-1], knockout=knockout, budget=rng.choice([1, 2, 2, 3]))
    s.goal(4, 7, arrive_at=1, no_deadline=0)


@family
def tangled_lone(rng, s):
    """Both actions at odd costs on tangled ground, mostly without a deadline."""
    names = s.tangle(rng.randint(6, 10), rng.randint(0, 3))
    for _ in range(rng.randint(3, 5)):
        s.cover(s.some(names, 4), rng.choice([1, 0.5, 0.5, 0.1]), s.some(names, 3))
    s.agent(names[0])
    s.set(target=names[-1], knockout=s.knockout([0, 1, 3, 6], cost=rng.choice([1, 1, 0.7, 0])))
    if s.data["knockout"]["cost"] and rng.random() < 0.5:
        s.set(confusion=s.confusion([0, 1, 3], cost=rng.choice([1, 1.5, 0])))
    if rng.random() < 0.5:
        s.set(exit=rng.choice(names))
    s.set(budget=rng.choice([1, 2, 2.5, 3]))
    s.goal(6, 6, no_deadline=0.6)


@family
def lone_ties(rng, s):
    """Ways of different lengths whose risks are equal but for rounding: 0.5 x 0.5 against 0.25."""
    rows = [s.corridor(prefix, rng.randint(1, 4)) for prefix in "rqp"]
    (start,), (target,) = s.corridor("s", 0), s.corridor("t", 0)
    clear = rng.choice([0.5, 0.9, 0.7])
    for row in rows:
        s.join(start, *row, target)
        powers = rng.choice([[2], [1, 1], [1, 2], [3]])
        for vertex, power in zip(rng.sample(row, len(powers)), powers, strict=True):
            s.cover([vertex], round(1 - clear**power, 12), s.some(row))
    s.agent(start)
    s.set(target=target, knockout=s.knockout([0, 1]), budget=rng.choice([0, 0, 1]))
    s.goal(3, 4)
    if "min_ped" in s.data["goal"]:
        s.data["goal"]["min_ped"] = round(clear ** rng.randint(1, 3), 12)


@family
def scenic_way(rng, s):
    """No deadline, and ways round that are safer, as safe, or too long for an effect to last."""
    way = s.corridor("r", rng.randint(5, 6))
    for prefix, at in (("p", 1), ("q", rng.randint(3, len(way) - 2))):
        around = s.corridor(prefix, rng.randint(1, 2))
        s.join(way[at - 1], *around, way[at + 1])
        chance = rng.choice([0.1, 0.3])
        s.cover([way[at]], chance, rng.choice([(), s.some(way)]))
        if rng.random() < 0.6:
            s.cover([rng.choice(around)], rng.choice([chance, 0.05]))
    for _ in range(rng.randint(1, 2)):
        s.cover(s.segment(way[2:-1], 2), rng.choice([0.5, 0.9, 1]), s.some(way[:3]))
    s.agent(way[0])
    s.set(target=way[-1], knockout=s.knockout([1, 2, 3, 4]), budget=rng.choice([1, 2, 2]))
    if rng.random() < 0.3:
        s.set(confusion=s.confusion([1, 2]))
    s.set(goal={"objective": "safest"})


LONE = [
    scenic_way,
    cooldown_trap,
    dwell_trap,
    overlap_trap,
    short_range,
    from_behind,
    exit_on_time,
    tangled_lone,
    lone_ties,
]
