"""What is wrong, if anything, with the answers to one scenario."""

import logging
import math
import traceback
import warnings
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import product
from logging.handlers import BufferingHandler
from time import monotonic, process_time
from typing import NamedTuple
from unittest import mock

import sidestep
from sidestep.model.replay import replay
from sidestep.planning.solving import result_of
from sidestep.solvers import mip, search
from sidestep.solvers.search.core.params import DEFAULT_PARAMS
from sidestep.support.run_control import RunControl
from sidestep.world import build_world
from tests import exhaustive
from tests.crosscheck import random_start, weakest
from tests.solvers.search.modes import (
    JOINT_ALONE,
    as_if_large,
    branching_alone,
    early_primal_heuristic,
    impatiently,
    last_help_alone,
    under_sweeps_alone,
)

SEARCH_TOLERANCE = 1e-8
PROGRAM_TOLERANCE = 1e-6
_MAY_STOP_SHORT = ("tight", "program", "branching")


@dataclass(frozen=True)
class Limits:
    max_states: int = 100_000
    search_seconds: float = 10
    program_seconds: float = 2
    branching_seconds: float = 0.5


class Fault(NamedTuple):
    """`kind` is false proof, false bound, invalid plan, rejected tidying, refusal, stall, crash."""

    check: str
    kind: str
    detail: str


class _DisagreementError(Exception):
    """Its arguments are the kind of fault and the detail."""


def truth_of(data, limits):
    """Return the true frontier and whether one agent alone does worse, or None for a large case."""
    try:
        points = lone = exhaustive.frontier(data, max_states=limits.max_states)
        if len(data["agents"]) > 1 and not data.get("single_agent"):
            lone = exhaustive.frontier(data | {"single_agent": True})
    except exhaustive.TooLargeError:
        return None
    best, best_alone = exhaustive.best_of(data, points), exhaustive.best_of(data, lone)
    return {"frontier": points, "helper_matters": not _same(best, best_alone, SEARCH_TOLERANCE)}


def judge(data, truth, checks, limits):
    """Return the faults that the named checks find, and the checks that ended without a proof."""
    faults, unproven = [], []
    for name in checks:
        try:
            with _strictly():
                scenario = sidestep.Scenario.from_dict(data)
                if not _is_proven(name, scenario, data, truth["frontier"], limits):
                    unproven.append(name)
        except _DisagreementError as disagreement:
            kind, detail = disagreement.args
            faults.append(Fault(check=name, kind=kind, detail=detail))
        except sidestep.InputError as error:
            faults.append(Fault(check=name, kind="refusal", detail=str(error)))
        except Exception:
            faults.append(Fault(check=name, kind="crash", detail=traceback.format_exc(limit=-4)))
    stalls = [name for name in unproven if name not in _MAY_STOP_SHORT]
    detail = f"no proof in {limits.search_seconds:g} s"
    return faults + [Fault(check=name, kind="stall", detail=detail) for name in stalls], unproven


def _is_proven(name, scenario, data, points, limits):
    """Make one check. If other processes took most of its time, it is made again with more."""
    for factor in (1, 4, 16):
        began, used = monotonic(), process_time()
        longer = replace(limits, search_seconds=limits.search_seconds * factor)
        if CHECKS[name](scenario, data, points, longer):
            return True
        ran_out = monotonic() - began > longer.search_seconds / 2
        had_enough = process_time() - used > limits.search_seconds / 2
        if name in _MAY_STOP_SHORT or had_enough or not ran_out:
            break
    return False


def _check_solve(scenario, data, points, limits):
    """Check the result of a user's call, and also the search's plan before it was tidied.

    Where sensors change, the search is first called on a relaxation, whose plan is not checked.
    """
    best, calls, solve = exhaustive.best_of(data, points), [], search.solve

    def recorded(problem, *args, **kwargs):
        calls.append((problem, solve(problem, *args, **kwargs)))
        return calls[-1][1]

    with mock.patch.object(search, "solve", recorded):
        result = sidestep.solve(scenario, time_limit=limits.search_seconds)
    if not _changes(scenario):
        _check_outcome(*calls[0], best, SEARCH_TOLERANCE)
    return _check_result(scenario, result, best, SEARCH_TOLERANCE)


def _check_relaxed(scenario, data, points, limits):
    """Where sensors change, check the search alone, and the relaxations that large maps get."""
    if not _changes(scenario):
        return True
    with as_if_large():
        result = sidestep.solve(scenario, time_limit=limits.search_seconds)
    is_proven = _check_result(scenario, result, exhaustive.best_of(data, points), SEARCH_TOLERANCE)
    return is_proven and _check_search(
        scenario, data, points, limits.search_seconds, DEFAULT_PARAMS
    )


def _check_frontier(scenario, data, points, limits):
    problem = build_world(scenario).problem
    plans, complete = search.frontier(problem, RunControl(limits.search_seconds))
    found = [_replayed(problem, plan) for plan in plans]
    if complete:
        _expect(found, points, SEARCH_TOLERANCE)
    return complete


def _check_program(scenario, data, points, limits):
    """Check the 0-1 program. Its plans have many needless moves, so this tests tidying too."""
    world, control = build_world(scenario), RunControl(limits.program_seconds)
    best, outcome = exhaustive.best_of(data, points), mip.solve(world.problem, control)
    _check_outcome(world.problem, outcome, best, PROGRAM_TOLERANCE)
    result = result_of(world, outcome, "mip", control)
    return _check_result(scenario, result, best, PROGRAM_TOLERANCE)


def _check_search(scenario, data, points, seconds, params):
    world, control = build_world(scenario), RunControl(seconds)
    best, outcome = (
        exhaustive.best_of(data, points),
        search.solve(world.problem, control, params=params),
    )
    _check_outcome(world.problem, outcome, best, SEARCH_TOLERANCE)
    return _check_result(
        scenario, result_of(world, outcome, "search", control), best, SEARCH_TOLERANCE
    )


def _check_impatient(scenario, data, points, limits):
    """Check the search with the bounds that only a slow proof would get."""
    with impatiently() as params:
        return _check_search(scenario, data, points, limits.search_seconds, params)


def _check_primal(scenario, data, points, limits):
    with early_primal_heuristic() as params:
        return _check_search(scenario, data, points, limits.search_seconds, params)


def _check_branching(scenario, data, points, limits):
    """Check branching without the joint search. On its own it may be too slow for a proof."""
    with branching_alone() as params:
        return _check_search(scenario, data, points, limits.branching_seconds, params)


def _check_charged(scenario, data, points, limits):
    """Check the bounds of LAST_HELP, under loose limits and under those that a plan just keeps."""
    whole = build_world(scenario).problem
    for (time, ped), objective in product(points, ("fastest", "safest")):
        risk, problem = -math.log(ped or 1e-300), replace(whole, objective=objective)
        timely = problem if problem.arrive_at is not None else replace(problem, deadline=time)
        safe = replace(problem, min_ped=ped * (1 - SEARCH_TOLERANCE))
        tight = replace(timely, min_ped=safe.min_ped)
        for limited in (tight, safe if objective == "fastest" else timely):
            with last_help_alone() as params:
                bound = (
                    search.solve(limited, RunControl(limits.search_seconds), params=params).bound
                    or 0
                )
            if bound > (time if objective == "fastest" else risk) + SEARCH_TOLERANCE:
                raise _DisagreementError("false bound", f"{bound} rules out {time, ped}")
    return True


def _check_tight(scenario, data, points, limits):
    """Check that no bound rules out a point of the frontier, under limits that it just keeps."""
    whole, is_proven = build_world(scenario).problem, True
    for (time, ped), objective in product(points, ("fastest", "safest")):
        problem = replace(whole, objective=objective, min_ped=ped * (1 - SEARCH_TOLERANCE))
        problem = problem if problem.arrive_at is not None else replace(problem, deadline=time)
        with impatiently():
            control = RunControl(limits.search_seconds)
            outcome = search.solve(problem, control, params=under_sweeps_alone())
        _check_outcome(problem, outcome, (time, ped), SEARCH_TOLERANCE)
        is_proven &= outcome.proven
    return is_proven


def _check_joint(scenario, data, points, limits):
    return _check_search(scenario, data, points, limits.search_seconds, JOINT_ALONE)


def _check_weakest(scenario, data, points, limits):
    """Check the objective `weakest`, both with the scenario's actions and without them."""
    for variant in weakest.variants_of(data):
        with suppress(exhaustive.TooLargeError):
            truth = exhaustive.estimates(variant, limits.max_states // 4)
            if fault := weakest.fault_in(variant, truth):
                raise _DisagreementError(*fault)
    return True


def _check_random(scenario, data, points, limits):
    """Where sensors change, check the means and the bound for a random start time."""
    with suppress(exhaustive.TooLargeError):
        if _changes(scenario) and (fault := random_start.fault_in(data, limits.max_states)):
            raise _DisagreementError(*fault)
    return True


def _changes(scenario):
    return any(sensor.changes for sensor in scenario.sensors)


CHECKS = {
    "solve": _check_solve,
    "relaxed": _check_relaxed,
    "frontier": _check_frontier,
    "impatient": _check_impatient,
    "primal": _check_primal,
    "branching": _check_branching,
    "charged": _check_charged,
    "tight": _check_tight,
    "joint": _check_joint,
    "program": _check_program,
    "weakest": _check_weakest,
    "random": _check_random,
}


def _check_outcome(problem, outcome, best, tolerance):
    found = None if outcome.plan is None else _replayed(problem, outcome.plan)
    if outcome.proven:
        _expect([found], [best], tolerance)


def _check_result(scenario, result, best, tolerance):
    """Return whether a result is proven. If not, the best must lie between its plan and bound."""
    found = None if result.time is None else (result.time, result.ped)
    if found:
        verdict = sidestep.check(scenario, result)
        if not (verdict.valid and _same(found, (verdict.time, verdict.ped), tolerance)):
            detail = f"{found} is checked as {verdict.time, verdict.ped}: {verdict.violations[:1]}"
            raise _DisagreementError("invalid plan", detail)
    if proven := result.status in ("optimal", "infeasible"):
        _expect([found], [best], tolerance)

    def cost(time, ped):
        return time if scenario.goal.objective == "fastest" else -math.log(ped or 1e-300)

    if found and (best is None or cost(*found) < cost(*best) - tolerance):
        raise _DisagreementError("invalid plan", f"{found} beats the true best, {best}")
    bound = result.bound
    if best and bound is not None and cost(bound, bound) > cost(*best) + tolerance:
        raise _DisagreementError("false bound", f"{bound} rules out the true best, {best}")
    return proven


def _replayed(problem, plan):
    verdict = replay(problem, plan)
    if not verdict.valid:
        raise _DisagreementError("invalid plan", str(verdict.violations[0]))
    return verdict.time, verdict.ped


def _expect(found, true, tolerance):
    if len(found) != len(true) or not all(map(_same, found, true, [tolerance] * len(true))):
        raise _DisagreementError("false proof", f"(time, PED) found {found}, true {true}")


def _same(a, b, tolerance):
    if a is None or b is None:
        return a is b
    return a[0] == b[0] and math.isclose(a[1], b[1], rel_tol=tolerance)


@contextmanager
def _strictly():
    """The package logs a warning when it falls back on an untidied plan; here that is a fault."""
    logger, handler = logging.getLogger("sidestep"), BufferingHandler(capacity=10**6)
    handler.setLevel(logging.WARNING)
    logger.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sidestep.InputWarning)
            yield
    finally:
        logger.removeHandler(handler)
    if handler.buffer:
        raise _DisagreementError("rejected tidying", handler.buffer[0].getMessage())
