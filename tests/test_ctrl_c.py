"""Wherever Ctrl-C falls in a public call, the call returns what it has."""

import sys
from pathlib import Path

import pytest

import sidestep
from tests.solvers.corridors import corridor, scenario_of

SOURCE = str(Path(sidestep.__file__).parent)
LONG_WORK = tuple(
    f"{SOURCE}/{part}/" for part in ("world", "solvers", "planning/tidy", "planning/audit")
)
MOMENTS = 40

RESPONSE = {"time": 2, "spread": 1}
SCENARIOS = {
    "weakest": corridor(5, {2: 0.5}, response=RESPONSE, goal={"objective": "weakest"}),
    "no plan": corridor(5, [2]),
}


def interrupted(call, scenario, moment):
    """Press Ctrl-C as the long work calls its nth function. Return the answer and the count."""
    calls = 0

    def profile(frame, event, _):
        nonlocal calls
        is_generator = frame.f_code.co_flags & 0x20  # whose closing would swallow the interrupt
        if event == "call" and not is_generator and frame.f_code.co_filename.startswith(LONG_WORK):
            calls += 1
            if calls == moment:
                raise KeyboardInterrupt

    sys.setprofile(profile)
    try:
        return call(scenario), calls
    except KeyboardInterrupt as escaped:
        raise AssertionError(f"Ctrl-C escaped at call {moment}") from escaped
    finally:
        sys.setprofile(None)


@pytest.mark.parametrize("name", SCENARIOS)
@pytest.mark.parametrize("call", ["solve", "frontier", "options", "weakness", "sensitivity"])
def test_ctrl_c_is_never_raised(call, name):
    call, scenario = getattr(sidestep, call), scenario_of(SCENARIOS[name])
    call(scenario)
    _, calls = interrupted(call, scenario, moment=0)
    early, _ = interrupted(call, scenario, moment=1)
    assert early.to_dict()["status"] == "unknown"
    assert "interrupted while the map was being built" in early.reason
    for moment in range(2, calls, max(calls // MOMENTS, 1)):
        assert interrupted(call, scenario, moment)[0].to_dict()["status"]


CAMERA = {"at": [2, 0], "radius": 1.1, "probability": 0.3}
STUDY = SCENARIOS["weakest"] | {
    "cases": {"post": ["near", "far"]},
    "response": RESPONSE | {"time": {"by": "post", "near": 1, "far": 2}},
    "candidates": [CAMERA, CAMERA | {"cycle": [{"hold": 2}, {"hold": 1, "live": False}]}],
    "upgrades": [{"name": "safe", "cost": 1, "set": {"task": 2}}],
}
QUESTIONS = {
    "assess": lambda study: [each.result.status for each in sidestep.assess(study).cases],
    "spend": lambda study: [sidestep.place(study, 2, curve=True).status],
    "require": lambda study: [sidestep.place(study, require=0.6).status],
}


@pytest.mark.parametrize("name", QUESTIONS)
def test_ctrl_c_is_never_raised_in_a_study(name):
    statuses_of, study = QUESTIONS[name], sidestep.Study.from_dict(STUDY)
    assert set(statuses_of(study)) == {"optimal"}
    _, calls = interrupted(statuses_of, study, moment=0)
    assert "optimal" not in interrupted(statuses_of, study, moment=1)[0]
    for moment in range(2, calls, max(calls // MOMENTS, 1)):
        interrupted(statuses_of, study, moment)


def test_a_sweep_raises_ctrl_c_and_keeps_its_finished_rows(tmp_path):
    study, table, lines = sidestep.Study.from_dict(STUDY), tmp_path / "rows.jsonl", []

    def press(line):
        if line.startswith("1 of 2"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sidestep.sweep(study, table, workers=1, progress=press)
    rows = sidestep.sweep(study, table, workers=1, progress=lines.append)
    assert [row["status"] for row in rows] == ["optimal"] * 2
    assert [line[:6] for line in lines[1:]] == ["2 of 2"]
