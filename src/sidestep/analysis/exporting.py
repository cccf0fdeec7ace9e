"""Writes the 0-1 program for other solvers."""

from pathlib import Path

from sidestep.model.paths import least_time
from sidestep.model.problem import Problem
from sidestep.output.files import protect_inputs
from sidestep.planning.solving import solve_world
from sidestep.scenario.model import Scenario
from sidestep.solvers.mip.files import write_program
from sidestep.solvers.mip.instance import is_printed
from sidestep.solvers.scope import require_papers_rules
from sidestep.support.atomic import check_replaceable, replacing
from sidestep.support.errors import Fault, InputError
from sidestep.support.limits import MAX_STEPS
from sidestep.support.run_control import RunControl
from sidestep.world import World, build_world


def export(
    scenario: Scenario, path: str | Path, *, horizon: int | None = None, formulation: str = "tight"
) -> int:
    """Write the scenario's 0-1 program as `.mps` or `.lp`, and return its horizon.

    The program minimises the time for `fastest`, and -ln PED for `safest`, over plans of at most
    `horizon` steps. The horizon defaults to the goal's deadline, or else to the time of the best
    plan. `formulation` is "tight", or "printed" for the one in the paper.
    """
    path, printed = Path(path), is_printed(formulation)
    check_program_file(scenario, path)
    world = build_world(scenario)
    _check_expressible(world.problem)
    if printed:
        require_papers_rules(world.problem, "the printed formulation", "--formulation tight")
    horizon = _horizon(world, horizon)
    with replacing(path) as scratch:
        write_program(world.problem, scratch, horizon, printed)
    return horizon


def check_program_file(scenario: Scenario, path: Path) -> None:
    """Raise `InputError` if this scenario's program cannot be written under this name."""
    if path.suffix.lower() not in (".mps", ".lp"):
        raise InputError(Fault("a program's name must end in .mps or .lp", file=str(path)))
    check_replaceable(path)
    protect_inputs(scenario, path)


def _check_expressible(problem: Problem) -> None:
    """Refuse what neither formulation can express, and name the nearest thing that they can."""
    if problem.objective == "weakest":
        raise InputError(
            "the 0-1 program cannot express the objective `weakest`; set goal.objective to"
            " safest, which takes the response's time as exact"
        )
    if problem.clock and problem.clock.is_random:
        raise InputError(
            "the 0-1 program cannot express a random start_time; set it to best or to a time"
        )


def _horizon(world: World, asked: int | None) -> int:
    """Return the lesser of `asked` and the goal's last step, or else the best plan's time."""
    problem = world.problem
    if asked is not None:
        _check_horizon(problem, asked)
    if limits := [limit for limit in (asked, problem.last_step) if limit is not None]:
        return min(limits)
    result = solve_world(world, "auto", RunControl())
    if result.time is None:
        found = (
            "has no plan" if result.status == "infeasible" else "was stopped before it gave a plan"
        )
        raise InputError(f"the scenario {found} to take a horizon from; give one with --horizon")
    return result.time


def _check_horizon(problem: Problem, horizon: int) -> None:
    soonest = least_time(problem.graph, problem.starts, problem.target, problem.exit, problem.task)
    least = max(soonest or 0, problem.arrive_at or 0)
    if not hasattr(horizon, "__index__") or not least <= horizon <= MAX_STEPS:
        message = f"found {horizon!r}; give a whole number from {least} to {MAX_STEPS:,}"
        raise InputError(Fault(f"{message}, as no plan takes fewer steps", ("horizon",)))
