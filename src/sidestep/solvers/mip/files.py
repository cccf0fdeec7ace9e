"""The program as an MPS or LP file, with a name on every variable and row."""

from pathlib import Path
from typing import Literal

from sidestep.model.problem import Problem
from sidestep.solvers.mip import highs, worker
from sidestep.solvers.mip.instance import Instance, Subproblem
from sidestep.solvers.mip.model import Model
from sidestep.solvers.mip.reductions import windows
from sidestep.support.watch import Watch

MEMORY_LIMIT_GB = 10
"""The allowance is reckoned for solving. Writing takes under half as much."""


def write_program(problem: Problem, path: Path, horizon: int, printed: bool) -> None:
    instance = Instance(problem, Watch(memory_limit=MEMORY_LIMIT_GB))
    minimise: Literal["time", "risk"] = "time" if problem.objective == "fastest" else "risk"
    first = problem.arrive_at or 0
    subproblem = Subproblem(first, horizon, problem.max_risk, minimise, printed, standalone=True)
    model = Model(instance, subproblem, windows(instance, subproblem))
    if not model.copies:  # the reductions left nothing, and a file needs a variable
        model.program.variables("no_plan_exists")
    solver = worker.load(highs.plain_arrays(model.program.matrix()), model.costs())
    for column, name in enumerate(model.program.variable_names()):
        solver.passColName(column, name)
    for row, name in enumerate(model.program.row_names()):
        solver.passRowName(row, name)
    plain = path.with_name("sidestep" + path.suffix.lower())  # HiGHS picks the format by name
    try:
        worker.require(solver.writeModel(str(plain)), "write the file")
    except RuntimeError as error:
        raise OSError(str(error)) from error
    plain.replace(path)
