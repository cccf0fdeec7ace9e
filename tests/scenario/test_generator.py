"""Generated scenarios."""

import math

import pytest

from sidestep import InputError, generate, load, solve
from sidestep.scenario.editing import changed_quietly
from tests.command_line import sidestep

FAMILIES = ["paper", "belt", "maze", "team"]
HARD = ["dense", "mixed", "crowd", "free", "loop", "rich"]


def ground(scenario):
    places = [sensor.at for sensor in scenario.sensors]
    return scenario.target, scenario.agents[0].start, places, scenario.obstacles


@pytest.mark.parametrize("family", FAMILIES + HARD)
def test_a_seed_fixes_the_ground_whatever_the_rules(family):
    first = ground(generate(seed=3, family=family))
    assert ground(generate(seed=3, family=family, case=5, wide=True, agents=4)) == first
    assert ground(generate(seed=4, family=family)) != first


def test_a_seed_keeps_the_scenario_it_was_released_with():
    maze = generate(40, family="maze", seed=2)
    assert (maze.name, maze.sensors[0].at) == ("maze 40 x 40, case 1, seed 2", (6.5, 25.114737))


def test_hard_fields_bring_their_own_rules_and_numbers():
    fields = {family: generate(120, family=family, seed=1) for family in HARD}
    assert [len(field.sensors) for field in fields.values()] == [150, 80, 60, 60, 60, 200]
    assert [len(field.agents) for field in fields.values()] == [1, 2, 16, 3, 2, 3]
    assert [field.budget for field in fields.values()] == [4, 3, 3, 0, 2, 8]
    assert (fields["free"].knockout.cost, fields["loop"].exit) == (0, (1, 1))
    assert fields["dense"].sensors[0].at == (55.04, 93.52)
    half = generate(60, family="mixed", sensors=5)
    assert (half.knockout.range, half.confusion.duration, half.goal.deadline) == (4.8, 6, 78)
    assert len(half.sensors) == 5


def test_a_dense_field_leaves_no_gap():
    assert (
        solve(changed_quietly(generate(60, family="dense"), {"knockout": None, "budget": 0})).ped
        < 0.5
    )


def test_the_cases_are_the_papers():
    cases = [generate(case=case) for case in range(1, 6)]
    assert [case.budget for case in cases] == [1, 2, 0, 2, 1]
    assert [case.goal.deadline for case in cases] == [None, None, "shortest", "shortest", None]
    assert (cases[0].knockout.range, cases[0].knockout.duration) == (9.75, 15)
    assert (cases[3].confusion.duration, cases[3].confusion.cooldown) == (10, 10)
    assert cases[4].goal.min_ped == 0.95
    assert [sensor.radius for sensor in cases[0].sensors] == [7.8] * 15
    assert max(max(agent.start) for agent in cases[0].agents) < 15 < 60 < min(cases[0].target)


def test_wide_doubles_the_area_and_nothing_else():
    wide = generate(wide=True)
    assert wide.sensors[0].radius == pytest.approx(7.8 * math.sqrt(2))
    assert wide.knockout == generate().knockout


def test_lengths_and_durations_scale_with_the_mesh():
    large = generate(990)
    assert (large.sensors[0].radius, large.knockout.duration) == (85.8, 165)
    assert generate(990, case=5).goal.min_ped == pytest.approx(0.95**11)


@pytest.mark.parametrize("seed", range(3))
def test_many_sensors_force_a_detour_but_leave_a_way(seed):
    field = changed_quietly(generate(150, sensors=200, seed=seed), {"knockout": None, "budget": 0})
    assert solve(field).time > solve(changed_quietly(field, {"sensors": []})).time


@pytest.mark.parametrize(("size", "sensors"), [(10, 4), (30, 15), (45, 100)])
@pytest.mark.parametrize("seed", range(3))
def test_a_belt_is_crossed_only_by_acting(size, sensors, seed):
    belt = generate(size, family="belt", sensors=sensors, seed=seed, case=2)
    assert solve(belt).cost > 0
    assert solve(changed_quietly(belt, {"knockout": None, "budget": 0})).status == "infeasible"


def test_a_maze_has_a_way_through_and_is_longer_than_open_ground():
    mazes = [generate(40, family="maze", seed=seed, case=3) for seed in range(4)]
    walled = sum(solve(maze).time for maze in mazes)
    assert walled > sum(solve(changed_quietly(maze, {"obstacles": None})).time for maze in mazes)


@pytest.mark.parametrize("case", [1, 2, 4, 5])
@pytest.mark.parametrize("seed", range(3))
def test_only_a_team_crosses_a_team_field(case, seed):
    field = generate(30, family="team", case=case, seed=seed)
    result = solve(field)
    assert (result.status, len(result.agents)) == ("optimal", 2)
    assert solve(changed_quietly(field, {"single_agent": True})).status == "infeasible"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"size": 3}, "size: found 3"),
        ({"size": 30.5}, "whole number"),
        ({"case": 6}, "from 1 to 5"),
        ({"sensors": -1}, "sensors: found -1"),
        ({"family": "swamp"}, "paper, belt, maze, team"),
        ({"family": "team", "agents": 1}, "from 2 to"),
        ({"family": "team", "case": 3}, "no action"),
        ({"budget": -1}, "budget"),
    ],
)
def test_bad_arguments_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        generate(**options)


@pytest.mark.parametrize("name", ["field.yaml", "field.json"])
def test_the_command_saves_what_the_function_makes(tmp_path, name):
    flags = ["--size", 30, "--case", 4, "--seed", 2, "--family", "maze", "--wide", "--budget", 3]
    assert sidestep("generate", *flags, "-o", tmp_path / name).code == 0
    made = generate(30, case=4, seed=2, family="maze", wide=True, budget=3)
    assert load(tmp_path / name).to_dict() == made.to_dict()


def test_the_command_prints_without_a_file_and_refuses_other_formats(tmp_path):
    assert "radius: 7.8" in sidestep("generate").out
    assert sidestep("generate", "-o", tmp_path / "field.png").code == 2
