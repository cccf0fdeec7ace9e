"""The routes that the paper draws, replayed on the bundled scenarios."""

import math
import re
from pathlib import Path

import pytest

from sidestep import examples
from sidestep.planning.checking import check
from sidestep.scenario.io.reading import parse

DEGREES = {"E": 0, "NE": 60, "NW": 120}

# scenario: agent, moves, steps of its actions, time, PED
DRAWN = {
    "small-no-actions": ("south", "3E NE E 2NE E 2NE", [], 10, 1),
    "small-knockout": ("west", "2E NE 6E", [1], 9, 1),
    "small-safest-10": ("south", "E NE 3E NE E 3NE", [], 10, 1),
    "small-safest-9": ("west", "E NE 7E", [], 9, 0.000963),
    "small-confusion": ("west", "E NE 7E", [1], 9, 0.94862),
    "large-case1": ("east", "14E NE 4E 45NE 2NW 29NE", [45], 95, 1),
    "large-case2": (
        "east",
        "32NE E 4NE E 6NE 3E NE E 9NE E 7NE 5E 10NE 2E 7NE 2E NE",
        *([13, 23], 93, 1),
    ),
    "large-case3": ("east", "15E 29NE E 48NE", [], 93, 0.00009997),
    "large-case4": (
        "east",
        "5E NE 5E 3NE E NE E NE E NE E 3NE E 19NE E 48NE",
        [43, 54],
        93,
        0.92934,
    ),
    "large-case5": (
        "east",
        "3NE E 2NE 4E 4NE 4E 3NE E 2NE 6E NE 2E 2NE E 2NE E 17NE NW 2NE NW 2NE NW 5NE NW 28NE",
        *([58], 97, 0.97809),
    ),
    "wide-case5-radius-10.99": (
        "west",
        "3NE NW 4NE NW 2NE NW 6NE NW 11NE NW 8NE NW 25NE E NE 3E NE E NE 2E NE 5E NE 12E "
        "2NE E 2NE 9E",
        *([51], 108, 0.95374),
    ),
}


def replayed(name, drawn):
    scenario = parse(examples.text(name).encode(), name, Path())
    who, moves, steps, *_ = DRAWN[drawn]
    path = [next(agent.start for agent in scenario.agents if agent.name == who)]
    for count, direction in re.findall(r"(\d*)(\w+)", moves):
        angle = math.radians(DEGREES[direction])
        for _ in range(int(count or 1)):
            path.append((path[-1][0] + math.cos(angle), path[-1][1] + math.sin(angle)))
    kind = "knockout" if scenario.knockout else "confusion"
    actions = [{"type": kind, "time": step} for step in steps]
    rounded = [[round(x, 2), round(y, 2)] for x, y in path]
    return check(scenario, [{"name": who, "path": rounded, "actions": actions}])


@pytest.mark.parametrize("name", DRAWN)
def test_a_drawn_plan_replays_to_its_value(name):
    time, ped = DRAWN[name][-2:]
    verdict = replayed(name, name)
    assert (verdict.violations, verdict.time) == ((), time)
    digits = len(f"{ped:.8f}".rstrip("0").partition(".")[2]) if ped < 1 else 12
    assert round(verdict.ped, digits) == ped


def test_the_108_step_plan_fails_with_the_radius_as_drawn():
    verdict = replayed("wide-case5", "wide-case5-radius-10.99")
    assert round(verdict.ped, 2) == 0.61
    assert [violation.rule for violation in verdict.violations] == ["min_ped"]
