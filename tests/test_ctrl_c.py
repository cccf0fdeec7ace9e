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
