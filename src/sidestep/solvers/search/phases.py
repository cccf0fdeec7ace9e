"""The two phases of a proof: first the plans of one agent, and then those in which others help."""

from collections.abc import Callable, Iterator

from sidestep.model.problem import Problem
from sidestep.solvers.search.core.incumbent import Incumbent
from sidestep.solvers.search.core.params import SearchParams
from sidestep.solvers.search.core.workspace import Workspace
from sidestep.solvers.search.single.solver import solve_alone
from sidestep.solvers.search.team.helpers import helpers_may_matter
from sidestep.support.run_control import RunControl

Phase = Callable[[Workspace, Incumbent], Iterator[None]]


def workspace_for(problem: Problem, control: RunControl, params: SearchParams) -> Workspace:
    """Return a workspace for both phases. Its bounds allow for helpers if any could matter."""
    with_helpers = helpers_may_matter(problem, params.for_problem(problem))
    return Workspace(problem, control, params, with_helpers)


def alone(workspace: Workspace, incumbent: Incumbent) -> Iterator[None]:
    """Search the plans of one agent, and yield at each pause."""
    if not incumbent.is_unbeatable(workspace.distances.shortest):
        yield from solve_alone(workspace, incumbent, not workspace.best_case.with_helpers)


def together(workspace: Workspace, incumbent: Incumbent) -> Iterator[None]:
    """Search the plans in which helpers act, and yield at each pause."""
    if workspace.best_case.with_helpers and not incumbent.is_unbeatable(
        workspace.distances.shortest
    ):
        from sidestep.solvers.search.team.solver import solve_together

        yield from solve_together(workspace, incumbent)
