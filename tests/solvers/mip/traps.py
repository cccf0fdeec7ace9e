"""Tiny scenarios, each of which a slightly bolder version of one rule would get wrong."""

from collections import defaultdict

from sidestep.solvers.mip.rules import Rule
from tests.draws.sketch import Sketch

TRAPS = {}
"""By name, the scenario's data."""

AIMED_AT = defaultdict(list)
"""By rule, the names of its traps."""


def trap(*rules):
    def register(fill):
        sketch = Sketch(rng=None)
        sketch.set(goal={"objective": "safest"})
        fill(sketch)
        sketch.data.setdefault("target", [v for v in sketch.where if v[0] == "r"][-1])
        TRAPS[fill.__name__] = sketch.data
        for rule in rules:
            AIMED_AT[rule].append(fill.__name__)

    return register


def knockout(duration=0, **terms):
    return {"range": 0.5, "duration": duration, **terms}


def one_way(tail, head, time=1):
    return {"from": tail, "to": head, "time": time, "back": False}


def _beam(sketch, x, switch=None, y=0, **sensor):
    area = {"vertices": [switch]} if switch else False
    sketch.data["sensors"].append({"at": [x, y], "radius": 0.05, "knockout_area": area, **sensor})


def _fence(sketch, x, probability):
    sketch.data["sensors"].append({"line": [[x, -1], [x, 1]], "probability": probability})


def _lone(sketch, length):
    way = sketch.corridor("r", length)
    sketch.agent(way[0])
    return way


def _pair(sketch, length, side_length):
    way, side = sketch.corridor("r", length), sketch.corridor("h", side_length)
    sketch.runner(way[0])
    sketch.agent(side[0])
    return way, side


@trap(Rule.AFFORDABLE, Rule.RUNNER_BUDGET, Rule.BEST_CASE)
def whole_budget_on_one_action(s):
    way = _lone(s, 3)
    s.cover([way[1]], 1, [way[1]])
    s.cover([way[2]], 0.5)
    s.set(knockout=knockout(), confusion={"factor": 0, "duration": 9, "cost": 1.1}, budget=1)


@trap(Rule.OVERLAP_LIMIT, Rule.RUNNER_BUDGET, Rule.LONE_AGENT)
def own_knockouts_overlap_for_one_step(s):
    way = _lone(s, 4)
    s.cover([way[3]], 1, [way[1]])
    s.cover([way[3]], 1, [way[3]])
    s.set(knockout=knockout(2, cooldown=1), budget=2)


@trap(Rule.OVERLAP_LIMIT, Rule.UNROUTED_HELPERS)
def two_helpers_at_one_door(s):
    way, side = _pair(s, 2, 1)
    other = s.corridor("k", 1)
    s.agent(other[0])
    s.cover([way[1]], 1, [side[1]])
    s.cover([way[1]], 1, [other[1]])
    s.set(knockout=knockout(), budget=2, goal={"deadline": 2})


@trap(Rule.DOMINATED_PATTERNS)
def confusion_where_a_knockout_is_out_of_reach(s):
    way, island = _lone(s, 2), s.corridor("h", 0)
    s.cover([way[1]], 0.5, island)
    s.cover([way[1]], 0.2, [way[1]])
    s.set(knockout=knockout(), confusion={"factor": 0.9, "duration": 0}, budget=2)


@trap(Rule.TOLERABLE_RISK, Rule.RISK_CORRIDOR, Rule.BEST_CASE)
def all_the_risk_allowed_on_one_edge(s):
    way = _lone(s, 2)
    s.edges[0].append(4)
    _beam(s, 0.5, radius=0.3, probability=0.5)
    s.detour(way[0], way[-1], 7)
    s.set(goal={"min_ped": 0.125})


@trap(Rule.TIME_WINDOWS, Rule.CYCLE_CUT)
def quick_out_and_slow_back(s):
    way = _lone(s, 2)
    s.edges[:] = [{"from": way[0], "to": way[1], "time": 1, "back": 30}, one_way(*way[1:], 2)]
    s.edges.append(one_way(way[2], way[1], 3))
    s.set(exit=way[0])


@trap(Rule.TIME_WINDOWS)
def the_slower_of_two_edges_is_safer(s):
    way = _lone(s, 1)
    s.edges[:] = [[*way, 2], [*way, 3]]
    _beam(s, 0.5, probability=0.75)
    s.set(goal={"min_ped": 0.5})


@trap(Rule.CONTINUOUS_FLOW)
def risk_enough_for_one_and_a_half_short_cuts(s):
    way = _lone(s, 2)
    s.edges[:] = [[*way[x : x + 2], time] for x in (0, 1) for time in (2, 5)]
    for x in 0.5, 1.5:
        _beam(s, x, probability=0.5)
    s.set(goal={"min_ped": 0.35})


@trap(Rule.USEFUL_HELP, Rule.LASTING_EFFECTS, Rule.UNAIDED_APPROACH)
def a_helper_for_the_helper(s):
    way, side = _pair(s, 2, 2)
    other = s.corridor("k", 1)
    s.agent(other[0])
    s.cover([way[1]], 1, [side[2]])
    s.cover([side[1]], 1, [other[1]])
    s.set(knockout=knockout(), budget=2)


@trap(Rule.USEFUL_HELP, Rule.LONE_AGENT, Rule.COMPRESSED_TIME)
def help_in_the_last_step_of_a_beam(s):
    _, side = _pair(s, 1, 1)
    s.edges[0].append(4)
    s.edges[1].append(6)
    _beam(s, 0.75, side[1], probability=1)
    s.set(knockout=knockout(), budget=1)


@trap(Rule.USEFUL_HELP)
def help_at_the_last_timely_look(s):
    way, side = _pair(s, 4, 2)
    s.cover(way[2:4], 1, [side[2]])
    s.set(knockout=knockout(), budget=1, response={"time": 2}, goal={"deadline": 4})


@trap(Rule.SAFE_START)
def a_covered_start(s):
    way, side = _pair(s, 4, 1)
    s.cover([way[3], side[0]], 0.5)
    s.set(confusion={"factor": 0, "duration": 0}, budget=1)


@trap(Rule.SAFE_START)
def a_start_on_the_target_would_do_the_task(s):
    way, side = s.corridor("r", 3), s.corridor("h", 0)
    s.edges.append(one_way(way[-1], side[0]))
    s.runner(way[0])
    s.agent(way[-1])
    s.cover([way[2]], 1)
    s.set(confusion={"factor": 0, "duration": 0}, budget=1, task=1, goal={"arrive_at": 4})


@trap(Rule.SAFE_START)
def no_way_home_after_a_knockout(s):
    way, side = _pair(s, 4, 1)
    s.edges[-1] = one_way(*side)
    s.cover([way[1]], 1, [side[1]])
    s.cover([way[3]], 1)
    s.set(knockout=knockout(), confusion={"factor": 0.5, "duration": 0}, budget=2)
    s.set(goal={"deadline": 4})


@trap(Rule.UNAIDED_APPROACH, Rule.LASTING_EFFECTS)
def a_switch_in_view_of_its_own_sensor(s):
    way, side = _pair(s, 2, 3)
    s.cover([way[1], side[3]], 1, [side[3]])
    s.set(knockout=knockout(), budget=1)


@trap(Rule.SOLO_FIRST, Rule.UNROUTED_HELPERS)
def help_that_gains_very_little(s):
    way, side = _pair(s, 2, 1)
    s.cover([way[1]], 0.5)
    s.cover([way[1]], 1e-6, [side[1]])
    s.set(knockout=knockout(), budget=1, goal={"deadline": 2})


@trap(Rule.COMPRESSED_TIME, Rule.NO_IDLING, Rule.CYCLE_CUT, Rule.LONE_AGENT)
def a_long_cooldown_between_two_doors(s):
    way = _lone(s, 6)
    for door in way[2], way[4]:
        s.cover([door], 1, [door])
    s.set(knockout=knockout(cooldown=25), budget=2)


@trap(Rule.COMPRESSED_TIME, Rule.NO_IDLING)
def effects_far_apart_that_end_under_way(s):
    way = _lone(s, 7)
    for edge in s.edges[2], s.edges[5]:
        edge.append(4)
    _beam(s, 2.25, way[2], probability=1)
    _beam(s, 5.25, way[5], probability=1)
    s.set(knockout=knockout(1), budget=2)


@trap()
def a_dwell_that_outlasts_the_task(s):
    way = _lone(s, 2)
    s.cover([way[1]], 1, [way[1]])
    s.set(target=way[1], exit=way[2], task=2, response={"time": 3})
    s.set(knockout=knockout(5, dwell=3), budget=1)


@trap()
def a_dwell_before_a_slow_edge(s):
    way = _lone(s, 2)
    s.edges[1].append(3)
    s.cover([way[1]], 1, [way[1]])
    s.set(knockout=knockout(1, dwell=1), budget=1)


@trap()
def a_task_broken_off_begins_again(s):
    way = _lone(s, 2)
    s.cover([way[1]], 0.5, [way[0]])
    s.set(target=way[1], exit=way[2], task=2, knockout=knockout(2), budget=2)


@trap()
def too_early_to_be_too_late(s):
    way = _lone(s, 3)
    s.cover(way[:2], 0.2)
    s.cover([way[2]], 0.1)
    s.set(response={"time": 2}, goal={"arrive_at": 6})


@trap()
def the_response_runs_out_under_way(s):
    _lone(s, 1)
    s.edges[0].append(6)
    _beam(s, 0.5, radius=0.4, probability=0.5)
    s.set(response={"time": 3})


@trap()
def a_fence_and_a_camera_in_one_step(s):
    way = _lone(s, 2)
    s.cover([way[1]], 0.5)
    s.cover([way[1]], 0.5)
    _fence(s, 0.5, 0.8)
    s.set(confusion={"factor": 0.5, "duration": 0}, budget=1)
    s.data["detection"].update(threshold=2, looks_per_step=3)


@trap()
def a_certain_fence_needs_no_second_sensor(s):
    _lone(s, 2)
    s.data["sensors"].append({"line": [[1.5, -1], [1.5, 1]]})
    s.set(knockout=knockout(1, dwell=1, range=0.6), budget=1, detection={"threshold": 2})


@trap(Rule.SAFE_START)
def one_start_of_several_is_on_the_target(s):
    way = s.corridor("r", 3)
    s.agent({"line": [[0, 0], [3, 0]]})
    s.cover(way[1:3], 0.5)
    s.set(goal={"arrive_at": 3})


def _blink(sketch, period, *off):
    """Puts the latest sensor on a cycle, in which it is live except at the times in `off`."""
    stages = [{"hold": 1, "live": time not in off} for time in range(period)]
    sketch.data["sensors"][-1]["cycle"] = stages


@trap(Rule.CYCLE_CUT, Rule.LONE_AGENT, Rule.BEST_CASE, Rule.LASTING_EFFECTS)
def a_wait_for_a_gate_is_longer_than_any_path(s):
    way = _lone(s, 2)
    s.cover([way[1]], 0.5)
    _blink(s, 12, 11)
    s.set(start_time=0)


@trap(Rule.LONE_AGENT, Rule.TOLERABLE_RISK, Rule.RISK_CORRIDOR)
def only_one_start_time_suits_two_gates(s):
    way = _lone(s, 3)
    s.cover(way[:1], 0.5)
    s.cover([way[1]], 1)
    _blink(s, 2, 0)
    s.cover([way[2]], 1)
    _blink(s, 3, 0)


@trap(Rule.UNAIDED_APPROACH, Rule.USEFUL_HELP)
def the_helper_slips_through_a_gate_to_switch_off_another(s):
    way, side = _pair(s, 2, 2)
    s.cover([side[1]], 1)
    _blink(s, 3, 1)
    s.cover([way[1]], 1, [side[2]])
    _blink(s, 6, 5)
    s.set(knockout=knockout(), budget=1, start_time=0, goal={"deadline": 4})


@trap(Rule.SAFE_START)
def a_start_is_safe_only_for_a_while(s):
    way, side = _pair(s, 4, 1)
    s.cover([side[0]], 0.5)
    _blink(s, 4, 0, 1)
    s.cover([way[3]], 1)
    s.set(confusion={"factor": 0, "duration": 0}, budget=1, start_time=0, goal={"deadline": 4})


@trap()
def two_sensors_are_never_live_together(s):
    way = _lone(s, 2)
    for off in (0, 1):
        s.data["sensors"].append({"at": way[1], "radius": 0.1})
        _blink(s, 2, off)
    s.set(detection={"threshold": 2})


@trap()
def a_beam_and_a_camera_blink_over_one_slow_edge(s):
    _lone(s, 1)
    s.edges[0].append(4)
    _beam(s, 0.5, radius=0.3, probability=0.1)
    _beam(s, 0.5, radius=0.3, probability=0.5)
    _blink(s, 4, 0, 1)
    _fence(s, 0.4, 0.8)
    _blink(s, 4, 1)
