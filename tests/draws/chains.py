"""Teams whose actions come in chains: confusions end to end, and actions that cost nothing."""

from tests.draws.sketch import family


@family
def helper_confusions(rng, s):
    """A helper in view must stay on to start each confusion, so an earlier end can be better."""
    way, side = s.corridor("r", rng.randint(4, 6)), s.corridor("h", rng.randint(2, 4))
    chance, doors = rng.choice([0.4, 0.6]), rng.choice([0, 1, 2, 2])
    s.cover(way[rng.randint(1, 2) :], chance)
    s.cover(side[rng.randint(1, 2) :], rng.choice([chance, chance, 0.2]))
    for switch in side[len(side) - doors :]:
        s.cover([way[min(len(side) - 1, len(way) - 2)]], 1, [switch])
    s.runner(way[0])
    s.agent(side[0])
    plain = {"cooldown": 0, "dwell": 0} if rng.random() < 0.7 else {}
    s.set(target=way[-1], confusion=s.confusion([1, 2, 2, 3], **plain), budget=doors + 2)
    if doors:
        s.set(knockout=s.knockout([2, 4], cooldown=0, dwell=0))
    s.goal(len(way) - 1, 2, no_deadline=0.1)
    s.data["detection"]["at_destination"] = rng.random() < 0.7


@family
def last_confusion(rng, s):
    """The first confusion must start early, for the second to fall on the helper's last step."""
    duration = rng.choice([1, 2, 2, 2])
    last = duration + 2
    way, side = s.corridor("r", last + duration), s.corridor("h", last + rng.randint(0, 1))
    chance = rng.choice([0.4, 0.6, 0.8])
    s.cover(way[2:], chance)
    s.cover(side[2:], rng.choice([chance, chance, 0.5]))
    switches = side[last - rng.choice([0, 1, 1, 1, 1]) : last + 1]
    for switch in switches:
        s.cover([way[last]], 1, [switch])
    s.runner(way[0])
    s.agent(side[0])
    s.set(
        target=way[-1],
        knockout={"range": 0.5, "duration": rng.randint(2, 4)},
        confusion={"factor": rng.choice([0.1, 0.1, 0.3]), "duration": duration},
        budget=len(switches) + rng.choice([2, 3, 3, 3]),
        goal={"objective": "safest", "deadline": len(way) + rng.choice([0, 6, 7, 8])},
    )
    s.data["detection"]["at_destination"] = True


@family
def shared_confusions(rng, s):
    """Runner and helper both confuse, on different terms, and may not overlap."""
    way, side = s.corridor("r", rng.randint(4, 7)), s.corridor("h", rng.randint(0, 2))
    for _ in range(rng.randint(2, 3)):
        s.cover(s.segment(way[1:], 5), rng.choice([0.3, 0.6, 0.9, 1]))
    if rng.random() < 0.6:
        s.cover(s.segment(side), s.chance())
    handicap = rng.choice([{"dwell": 1}, {"cooldown": 5}, {"factor": 0.6}, {"cost": 1.5}, {}])
    s.agent(way[0], confusion=s.confusion([0, 1, 2, 3], **handicap))
    s.agent(side[0], confusion=s.confusion([0, 1, 2, 3]))
    s.set(target=way[-1], budget=rng.choice([2, 3, 3, 4]))
    s.goal(len(way) - 1, 4)


@family
def free_actions(rng, s):
    """A helper with a free, slow knockout on tangled ground: no budget ends its sequences."""
    names = s.tangle(rng.randint(5, 7), rng.randint(0, 2))
    for _ in range(rng.randint(3, 4)):
        switches = s.some(names, 3) if rng.random() < 0.85 else ()
        s.cover(s.some(names, 3), rng.choice([1, 1, 0.05, 0.3]), switches)
    s.agent(names[0])
    s.agent(rng.choice(names), knockout=s.knockout([2, 3, 4], cost=0, dwell=rng.randint(1, 3)))
    s.set(target=names[-1], knockout=s.knockout([0], cooldown=rng.choice([0, 3])))
    s.set(budget=rng.randint(0, 2))
    if rng.random() < 0.6:
        s.set(exit=names[0])
    s.goal(6, 6, no_deadline=0.6)


@family
def free_rounds(rng, s):
    """Out and back past sensors that a free knockout disables only by going round and round."""
    names = s.tangle(rng.randint(7, 8), rng.randint(1, 2))
    home = names[:3]
    s.cover(home, 1, s.some(names[3:], 2) + home[:1])
    s.cover(s.some(names[1:], 2), 1, s.some(names))
    for _ in range(2):
        s.cover(home[1:] + s.some(names[3:], 1), 0.05, s.some(names[2:], 1))
    s.cover(home, rng.choice([1, 0.5]), [rng.choice(names[3:])])
    s.agent(names[0])
    free = {"duration": rng.randint(4, 6), "cost": 0, "cooldown": 0, "dwell": rng.randint(2, 3)}
    s.agent(rng.choice(names[3:]), knockout=free)
    s.set(target=names[-1], exit=names[0], knockout=s.knockout([0], cooldown=6))
    s.set(budget=rng.randint(1, 2), goal={"objective": "safest"})
    s.data["detection"]["at_destination"] = True


@family
def free_helper(rng, s):
    """Free knockouts or confusions from another corridor, paid for only in the helper's risk."""
    way, side = s.corridor("r", rng.randint(3, 5)), s.corridor("h", rng.randint(1, 3))
    for _ in range(2):
        s.cover(s.segment(way[1:-1]), rng.choice([1, 0.9, 0.5]), s.some(side))
    s.cover(s.segment(side), rng.choice([0.05, 0.2]), rng.choice([(), s.some(side)]))
    s.runner(way[0])
    s.agent(side[0])
    kind = rng.choice(["knockout", "knockout", "confusion"])
    s.set(target=way[-1], **{kind: getattr(s, kind)([0, 1, 2], cost=0)})
    s.goal(len(way), 5, no_deadline=0.5)


CHAINS = [
    helper_confusions,
    last_confusion,
    shared_confusions,
    free_actions,
    free_rounds,
    free_helper,
]
