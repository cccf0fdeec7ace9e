"""Teams in which the helpers are needed, each family built round one way to get that wrong."""

from tests.draws.sketch import family


@family
def exposed_helper(rng, s):
    """The helper is covered in its own corridor, so each step that it stays there counts."""
    way, side = s.corridor("r", rng.randint(3, 5)), s.corridor("h", rng.randint(2, 5))
    s.runner(way[0])
    s.agent(rng.choice(side[:2]))
    for _ in range(rng.randint(1, 2)):
        s.cover(s.segment(way[1:-1], 2), s.door(), s.some(side))
    for _ in range(rng.randint(1, 2)):
        s.cover(s.segment(side, 5), rng.choice([0.05, 0.2, 0.4]), rng.choice([(), s.some(side)]))
    if rng.random() < 0.4:
        s.cover(way[: rng.randint(1, 2)], 0.1)
    s.set(target=way[-1], knockout=s.knockout([1, 1, 2, 3]), budget=rng.randint(2, 3))
    s.goal(len(way), 6)


@family
def doors_in_turn(rng, s):
    """Doors whose switches lie along the helper's corridor, not always in the order needed."""
    doors = rng.randint(2, 3)
    way, side = s.corridor("r", doors + rng.randint(1, 3)), s.corridor("h", rng.randint(doors, 5))
    switches = rng.sample(side, doors)
    if rng.random() < 0.6:
        switches.sort()
    for door, switch in zip(sorted(rng.sample(way[1:-1], doors)), switches, strict=True):
        s.cover([door], s.door(), [switch] if rng.random() < 0.7 else [switch, rng.choice(side)])
    if rng.random() < 0.5:
        s.cover(s.segment(way[:-1], 4), rng.choice([0.05, 0.3]))
    s.runner(way[0])
    s.agent(side[0])
    s.set(target=way[-1], knockout=s.knockout([0, 1, 2, 3]), budget=doors + rng.choice([0, 0, 1]))
    s.goal(len(way), 8)


@family
def waiting_room(rng, s):
    """The first door shuts long before the second opens, and the room between must stay unseen."""
    duration, rooms = rng.randint(1, 3), rng.choice([1, 1, 2])
    bridge = 1 + rng.randint(max(duration - 1, 1), duration + 1)
    opening = bridge + rng.randint(duration, duration + rng.choice([1, 1, 2]))
    way, side = s.corridor("r", rooms + 3), s.corridor("h", opening)
    s.cover([way[1]], 1, [side[1]])
    s.cover(way[2:-2], rng.choice([1, 1, 0.5]), [side[1], side[bridge]])
    s.cover([way[-2]], 1, [side[opening]])
    if rng.random() < 0.25:
        s.cover(s.segment(side), 0.1)
    if rng.random() < 0.25:
        s.detour(way[0], way[-1], opening + rng.randint(2, 4))
    s.runner(way[0])
    s.agent(side[0])
    cooldown = rng.choice([0, 0, 0, 1])
    knockout = s.knockout([duration], cooldown=cooldown, dwell=rng.choice([0, 0, 0, 0, 1]))
    s.set(target=way[-1], knockout=knockout, budget=rng.choice([3, 3, 3, 4]))
    s.goal(opening + 1, 4)


@family
def waiting_room_of_circles(rng, s):
    """The same with circles and a plain range: the helper's corridor bends in to each switch."""
    duration = rng.randint(1, 3)
    bridge = 1 + rng.randint(duration, duration + 1)
    opening = bridge + rng.randint(duration, duration + 1)
    way, side = s.corridor("r", 4), s.corridor("h", opening)
    s.where.update({side[1]: [1.5, 0.3], side[bridge]: [2, 0.5], side[opening]: [3, 0.5]})
    s.agent(way[0], knockout=rng.choice([False, False, {"cost": 2}]))
    s.agent(side[0])
    s.set(
        target=way[-1],
        sensors=[{"at": [x, 0], "radius": 0.1} for x in (1, 2, 3)],
        knockout={"range": 0.6, "duration": duration, "cooldown": rng.choice([0, 0, 1])},
        budget=3,
    )
    s.goal(opening + 1, 4)


@family
def mutual_aid(rng, s):
    """Each opens the other's doors, often in the very step in which both stand in them."""
    way, side = s.corridor("r", rng.randint(3, 5)), s.corridor("h", rng.randint(2, 4))
    gate, door = rng.randrange(1, len(side)), rng.randrange(1, len(way) - 1)
    s.cover([way[door]], 1, [rng.choice(side[gate : gate + 2])])
    s.cover(side[gate : gate + rng.randint(1, 2)], s.door(), [way[door - rng.choice([0, 0, 1])]])
    if rng.random() < 0.5:
        s.cover(s.segment(rng.choice([way, side])), s.chance(), s.some(way + side))
    s.agent(way[0])
    s.agent(side[0], knockout=s.knockout([0, 1, 2], dwell=rng.choice([0, 0, 2])))
    knockout = s.knockout([0, 1, 1, 2], dwell=rng.choice([0, 0, 0, 1]))
    s.set(target=way[-1], knockout=knockout, budget=rng.randint(2, 3))
    s.goal(len(way), 5)


@family
def early_finish(rng, s):
    """The helper's short way to its switch leads over the target, which would end the mission."""
    way, side = s.corridor("r", rng.randint(3, 4)), s.corridor("h", rng.randint(2, 5))
    s.join(side[0], way[-1], side[-1])
    s.cover([rng.choice(way[1:-2])], s.door(), [side[-1]])
    s.cover([*side, way[-1]], rng.choice([0.2, 0.5]))
    s.runner(way[0])
    s.agent(side[0])
    s.set(target=way[-1], knockout=s.knockout([1, 2, 4]), budget=rng.randint(1, 2))
    if rng.random() < 0.3:
        s.set(target=rng.choice([way[-1], side[0]]), exit=rng.choice([way[-1], side[-1]]))
    s.goal(len(way) + 3, 6, arrive_at=1, no_deadline=0)


@family
def long_durations(rng, s):
    """Effects and cooldowns that outlast the walk, or just fail to last there and back."""
    way, side = s.corridor("r", rng.randint(3, 5)), s.corridor("h", rng.randint(1, 3))
    for _ in range(2):
        s.cover(s.segment(way[1:-1], 2), s.door(), s.some(side, 1))
    s.cover(s.segment(rng.choice([way, side])), 0.1)
    s.runner(way[0])
    s.agent(side[0])
    knockout = s.knockout([5, 6, 8, 12, 40], cooldown=rng.choice([0, 3, 7]))
    s.set(target=way[-1], knockout=knockout, budget=2)
    if rng.random() < 0.5:
        s.set(exit=way[0])
    s.goal(
        len(way) * (2 if "exit" in s.data else 1), 8, no_deadline=0.3 * (knockout["duration"] < 9)
    )


@family
def exposed_starts(rng, s):
    """Nobody can wait for free, so setting out later is not the same as setting out."""
    way, side = s.corridor("r", rng.randint(3, 4)), s.corridor("h", rng.randint(1, 4))
    s.cover(way[: rng.randint(1, 3)], rng.choice([0.1, 0.3, 1]), s.some(side[:2] + way[:1]))
    s.cover(side[: rng.randint(1, 4)], rng.choice([0.1, 0.3]), rng.choice([(), s.some(way + side)]))
    s.cover([way[-2]], s.door(), [side[-1]])
    s.agent(way[0], knockout=rng.choice([False, s.knockout([0, 1, 2])]))
    s.agent(side[0])
    s.set(target=way[-1], knockout=s.knockout([0, 1, 2, 3]), budget=rng.randint(2, 3))
    s.goal(len(way), 4, arrive_at=0.35)


@family
def three_agents(rng, s):
    """Two helpers, who may stand in for each other, take turns, or open the way for one another."""
    way = s.corridor("r", rng.randint(3, 4))
    near, far = s.corridor("h", rng.randint(1, 2)), s.corridor("k", rng.randint(1, 2))
    s.cover(s.segment(way[1:-1], 2), s.door(), [near[-1]])
    s.cover(s.segment(rng.choice([way[1:-1], near[1:]]), 2), s.door(), [far[-1]])
    if rng.random() < 0.6:
        s.cover(s.segment(near + far, 4), rng.choice([0.1, 0.3]), rng.choice([(), s.some(near)]))
    s.runner(way[0])
    s.agent(near[0])
    s.agent(rng.choice([far[0], far[0], far[0], near[0]]))
    if s.data["agents"][2]["start"] == near[0] or rng.random() < 0.2:
        s.join(near[0], far[0])
    if rng.random() < 0.25:
        s.data["agents"][2]["confusion"] = s.confusion([0, 1])
    s.set(target=way[-1], knockout=s.knockout([0, 1, 1, 2]), budget=rng.choice([2, 2, 3]))
    s.goal(len(way), 3, no_deadline=0.2)


@family
def alike_helpers(rng, s):
    """Either helper could open either door, but one is nearer, safer, or too slow to open both."""
    way, side = s.corridor("r", rng.randint(3, 4)), s.corridor("h", rng.randint(2, 4))
    for door in rng.sample(way[1:-1], 2):
        s.cover([door], s.door(), s.some(side))
    for _ in range(rng.randint(0, 2)):
        s.cover(s.segment(side), rng.choice([0.1, 0.3, 1]), rng.choice([(), s.some(side)]))
    s.runner(way[0])
    for _ in range(2):
        s.agent(rng.choice([side[0], side[0], side[-1], rng.choice(side)]))
    s.set(target=way[-1], knockout=s.knockout([0, 0, 1, 2]), budget=rng.choice([2, 2, 3]))
    if rng.random() < 0.2:
        s.set(confusion=s.confusion([0, 1]))
    s.goal(len(way), 4, no_deadline=0.15)


@family
def costly_help(rng, s):
    """Uncertain doors far apart, and a covered way to their switches, which some may clear."""
    way, side = s.corridor("r", rng.randint(5, 7)), s.corridor("h", rng.randint(2, 3))
    s.cover(s.segment(way[1:-1], 2), 0.9, side[-1:])
    s.cover(s.segment(side[1:]), s.chance(), rng.choice([(), (), s.some(way[:3] + side)]))
    for _ in range(rng.randint(1, 3)):
        s.cover(s.segment(way[1:], 2), s.chance(), s.some(rng.choice([way, way, side])))
    s.agent(way[0], knockout=s.knockout([0, 1, 2]))
    s.agent(side[0])
    s.set(target=way[-1], knockout=s.knockout([0, 1, 2]), budget=rng.choice([1, 2, 2, 3]))
    if rng.random() < 0.25:
        s.set(confusion=s.confusion([0, 1]))
    if rng.random() < 0.2:
        s.join(side[-1], rng.choice(way[:-1]))
    s.goal(len(way), 4)


@family
def rising_risk(rng, s):
    """Each switch hides the way to the next, and the doors come in any order, often far on."""
    way, side = s.corridor("r", rng.randint(5, 8)), s.corridor("h", rng.randint(3, 4))
    switches = sorted(rng.sample(range(1, len(side)), rng.choice([2, 2, 3])))
    for at, after in zip(switches, [*switches[1:], switches[-1]], strict=True):
        hidden = side[at + 1 : after + 1] if rng.random() < 0.8 else []
        s.cover(s.segment(way[1:-1], 2) + hidden, rng.choice([0.5, 0.9]), [side[at]])
    s.cover(s.segment(side[1:], 2), rng.choice([0.05, 0.1, 0.3]))
    if rng.random() < 0.5:
        s.cover(s.segment(way[1:], 2), s.chance(), rng.choice([(), s.some(way)]))
    s.agent(way[0], knockout=rng.choice([False, s.knockout([0, 1, 2])]))
    s.agent(side[0])
    knockout = s.knockout([1, 2, 3, 4, 5], cooldown=0)
    s.set(target=way[-1], knockout=knockout, budget=rng.choice([2, 2, 3]))
    s.goal(len(way), 2, no_deadline=0.1)


@family
def tangled_team(rng, s):
    """Shared ground, no deadline, and either agent may be the one to finish."""
    names = s.tangle(rng.randint(6, 8), rng.randint(0, 1))
    s.cover([names[-1]], s.door(), s.some(names[:-3]))
    for _ in range(rng.randint(1, 3)):
        s.cover(s.some(names, 3), rng.choice([1, 0.1, 0.5]), s.some(names))
    s.agent(names[0])
    s.agent(rng.choice(names[:-1]), knockout=s.knockout([0, 1, 2], cost=rng.choice([1, 1, 0.7])))
    s.set(target=names[-1], knockout=s.knockout([0, 1]), budget=rng.choice([1, 2, 2, 3]))
    if rng.random() < 0.25:
        s.set(exit=rng.choice(names))
    s.goal(0, 0, no_deadline=1)
    s.data["detection"]["at_destination"] = True


@family
def team_ties(rng, s):
    """Sensors all alike and a threshold of 2, so that many plans have the very same risk."""
    way, other, side = s.corridor("r", 4), s.corridor("q", 2), s.corridor("h", rng.randint(1, 2))
    s.join(way[0], *other, way[-1])
    for _ in range(rng.randint(3, 4)):
        rungs = s.segment([0, 1, 2])
        covered = [way[i + 1] for i in rungs] + [other[i] for i in rungs]
        s.cover(covered + rng.choice([[], [], side[-1:]]), 0.5, s.some(side))
    s.runner(way[0])
    s.agent(side[0])
    s.set(target=way[-1], knockout=s.knockout([0, 1]), budget=rng.randint(1, 2))
    s.goal(4, 3)
    s.data["detection"]["threshold"] = rng.choice([1, 2, 2])
    if "min_ped" in s.data["goal"]:
        s.data["goal"]["min_ped"] = rng.choice([0.25, 0.5, 0.75])


@family
def tempting_detours(rng, s):
    """One way has two detours and time for one, so no one multiplier suits both ways."""
    side, lead, extra = (
        s.corridor("h", 1),
        s.corridor("s", rng.choice([0, 0, 1])),
        rng.randint(2, 3),
    )
    winding, fair = s.corridor("a", 4), s.corridor("b", 4 + rng.randint(0, extra))
    s.where["t"], chance = [14, -3], rng.choice([0.6, 0.9])
    for way in (winding, fair):
        s.join(lead[-1], way[0])
        s.join(way[-1], "t")
    for at in (1, 3):
        detour = s.corridor(f"d{at}_", extra)
        s.join(winding[at - 1], detour[0])
        s.join(detour[-1], winding[at + 1])
        s.cover([winding[at]], chance)
    s.cover([rng.choice(fair)], rng.choice([0.3, 0.5]))
    doors = [rng.choice(winding[::2]), rng.choice(fair)]
    for covered in rng.choice([[doors], [doors[:1], doors[1:]]]):
        s.cover(covered, 1, s.some(side, 1))
    for _ in range(rng.randint(0, 2)):
        way = rng.choice([fair, fair, winding, lead, side])
        s.cover(s.segment(way, 2), s.chance(), rng.choice([(), s.some(side), s.some(way)]))
    s.agent(lead[0], knockout=rng.choice([False, s.knockout([0, 1, 3])]))
    s.agent(side[0])
    s.set(target="t", knockout=s.knockout([0, 1, 2, 4]), budget=rng.choice([1, 2, 2]))
    s.set(goal={"objective": "safest", "deadline": len(lead) + 4 + 2 * extra})


@family
def scenic_help(rng, s):
    """No deadline, but the safer way round brings the runner too late for a helper in view."""
    way, side = s.corridor("r", rng.randint(4, 5)), s.corridor("h", rng.randint(1, 2))
    s.detour(way[0], way[2], rng.randint(3, 5))
    s.cover([way[1]], rng.choice([0.05, 0.1, 0.3]))
    s.cover([way[-2]], s.door(), [side[-1]])
    s.cover(side, s.chance(), rng.choice([(), s.some(side), s.some(way[:4]), [way[3]]]))
    if rng.random() < 0.5:
        s.cover([way[rng.randint(2, 3)]], s.door(), s.some(way[2:4] + side))
    s.agent(way[0], knockout=rng.choice([False, s.knockout([0, 1, 2])]))
    s.agent(side[0])
    s.set(target=way[-1], knockout=s.knockout([0, 1, 2]), budget=rng.choice([1, 2, 2]))
    s.set(goal={"objective": "safest"})


@family
def long_vigil(rng, s):
    """The helper slips in under an early knockout, and must then wait in view for its own turn."""
    way, side = s.corridor("r", rng.randint(6, 8)), s.corridor("h", rng.randint(2, 3))
    s.cover([way[1], side[1]], 1, rng.choice([[way[1]], [side[1]], [way[0], side[0]]]))
    s.cover([way[-2]], s.door(), [side[-1]])
    s.cover(side[2:], rng.choice([0.05, 0.3, 1]), rng.choice([(), [side[-1]], [way[1], side[-1]]]))
    if rng.random() < 0.3:
        s.join(side[-1], s.corridor("q", 0)[0])
    s.agent(way[0])
    s.agent(side[0])
    s.set(target=way[-1], knockout=s.knockout([0, 1, 1, 2]), budget=rng.choice([2, 2, 3]))
    s.goal(len(way), 3, no_deadline=0.4)


TEAMS = [
    tempting_detours,
    scenic_help,
    long_vigil,
    exposed_helper,
    doors_in_turn,
    waiting_room,
    waiting_room_of_circles,
    mutual_aid,
    early_finish,
    long_durations,
    exposed_starts,
    three_agents,
    alike_helpers,
    costly_help,
    rising_risk,
    tangled_team,
    team_ties,
]
