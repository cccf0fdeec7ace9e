"""Checks that each `part_of` names exactly one barrier."""

from collections import defaultdict
from collections.abc import Iterator

from sidestep.scenario.schema.sections import Sections
from sidestep.support.errors import Fault, choose_from, mention


def part_faults(scenario: Sections) -> Iterator[Fault]:
    """Yield a fault for each obstacle, sensor or candidate whose `part_of` is of no use."""
    named = defaultdict(list)
    for index, obstacle in enumerate(scenario.obstacles):
        named[obstacle.name].append(index)
    for key in ("obstacles", "sensors", "candidates"):
        for index, part in enumerate(getattr(scenario, key)):
            if part.part_of is None:
                continue
            hosts = named[part.part_of]
            host = scenario.obstacles[hosts[0]] if hosts else None
            if host and host.part_of and host.delay is None:  # it is the door that is at fault
                found = f"is missing, so {host.name!r} is solid and has no parts"
                yield Fault(found, ("obstacles", hosts[0], "delay"), hint="add one")
                continue
            fault = _naming_fault(scenario, part.part_of, hosts)
            if fault is None and key == "obstacles" and _is_in_a_circle(scenario, index, named):
                fault = Fault("makes the barrier a part of itself", hint="name its wall")
            if fault:
                yield fault.at(key, index, "part_of")


def _naming_fault(scenario: Sections, name: str, hosts: list[int]) -> Fault | None:
    if len(hosts) > 1:
        one, other = (mention("obstacles", host) for host in hosts[:2])
        return Fault((f"{name!r} is the name of both ", one, " and ", other), hint="rename one")
    if not hosts and any(link.name == name for link in scenario.links):
        hint = ("give the link itself a ", mention("probability", short=True))
        return Fault(f"{name!r} is a link, not a barrier", hint=hint)
    if not hosts:
        names = [own.name for own in scenario.obstacles if own.name and own.delay is not None]
        cure = choose_from(name, names) if names else "give that name to an obstacle with a delay"
        return Fault(f"there is no barrier {name!r}", hint=cure)
    if scenario.obstacles[hosts[0]].delay is None:
        return Fault(f"{name!r} is solid, so it has no parts", hint="give it a delay")
    return None


def _is_in_a_circle(scenario: Sections, index: int, named: dict[str | None, list[int]]) -> bool:
    passed, host = set(), index
    while host not in passed:
        passed.add(host)
        name = scenario.obstacles[host].part_of
        if name is None or not named[name]:
            return False
        host = named[name][0]
    return host == index
