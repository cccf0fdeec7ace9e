"""A solve as users get it: if there is no plan, with the reason why not."""

from sidestep.model.result import Result
from sidestep.planning.solving import solve_world
from sidestep.support.errors import Wording, spelt
from sidestep.support.run_control import RunControl
from sidestep.world import World


def answer(world: World, solver: str, control: RunControl, wording: Wording = spelt) -> Result:
    """Return the result of a solve. `wording` names the fields in the reason for no plan."""
    result = solve_world(world, solver, control)
    if result.status != "infeasible":
        return result
    from sidestep.analysis.infeasible.why_not import explain

    return explain(world, result, control, wording)
