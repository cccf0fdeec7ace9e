"""The program as an MPS or LP file, with a name on every variable and row."""

from pathlib import Path

from sidestep.model.problem import Problem
from sidestep.solvers.mip.formats import lp_lines, mps_lines
from sidestep.solvers.mip.instance import Instance, Subproblem
from sidestep.solvers.mip.model import Model
from sidestep.solvers.mip.reductions import reduce
from sidestep.support.run_control import RunControl

MEMORY_LIMIT_GB = 10
"""The allowance is reckoned for solving. Writing takes under half as much."""


def write_program(problem: Problem, path: Path, horizon: int, printed: bool) -> None:
    instance = Instance(problem, RunControl(memory_limit=MEMORY_LIMIT_GB))
    subproblem = Subproblem(
        first=problem.arrive_at or 0,
        last=horizon,
        max_risk=problem.max_risk,
        minimise="time" if problem.objective == "fastest" else "risk",
        printed=printed,
        standalone=True,
    )
    model = Model(instance, subproblem, reduce(instance, subproblem))
    if not model.copies:  # the reductions left nothing, and a file needs a variable
        model.program.variables("no_plan_exists")
    lines = mps_lines if path.suffix.lower() == ".mps" else lp_lines
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.writelines(lines(model.program, model.costs()))
