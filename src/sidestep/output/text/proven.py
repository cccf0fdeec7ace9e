"""Lists for a report what its results prove, and what they do not."""

from collections.abc import Iterator, Sequence

from sidestep.model import status_wording
from sidestep.model.findings import Kind, Shortlist
from sidestep.model.result import Result
from sidestep.output.text.words import Units
from sidestep.world import World
from sidestep.world.geometry.lattice import Lattice


def proven(world: World, results: Sequence[Result], kind: Kind) -> Iterator[str]:
    """Yield a sentence for each thing that is proven."""
    within = f"Under these assumptions, and among all routes on {_network(world)}{_starts(world)},"
    status, units = _status(results, kind), Units.of(world)
    proof = status_wording.proof_clause(
        status,
        units.objective,
        on_frontier=kind == "frontier",
        has_response=units.has_response,
        plans=len(results),
    )
    if claim := proof or (units.bound(results[0]) if results else ""):
        yield f"{within} {claim}."
    if results and results[0].agents:
        yield "Each plan shown keeps every rule, and its figures come from a separate replay of it."
    elif status != "infeasible":
        yield status_wording.NO_PLAN_AND_NO_PROOF


def not_proven(world: World, results: Sequence[Result], kind: Kind) -> Iterator[str]:
    """Yield a sentence for each thing that a reader might wrongly take as proven."""
    scenario, status = world.scenario, _status(results, kind)
    reason = results.reason if isinstance(results, Shortlist) else results and results[0].reason
    why = f" ({status_wording.reason_clause(reason)})" if reason else ""
    if status == "feasible":
        yield f"That no better plan exists{why}."
    if kind == "options" and len(results) > 1:
        yield "That each later plan is the best of its kind: they were chosen to differ."
    yield (
        "That the scenario is true to the ground. Every figure is only as good as the ranges,"
        " chances and times that were put in, and none of those was measured by Sidestep."
    )
    if isinstance(world.ground.network, Lattice):
        yield (
            "Anything about routes off the grid. A free route may be a little quicker or safer, and"
            " may pass through a gap in impassable ground that is narrower than the spacing."
        )
    if scenario.sensors and not scenario.travel:
        yield "That the line between two steps is unseen: sensors look only once in each step."
    if world.problem.clock:
        yield (
            "That guards and cameras keep to their timetable. One that is early, late or"
            " unpredictable takes away some of the gain from timing it."
        )
    if scenario.response:
        yield (
            "That an interruption succeeds. It means only that the response arrives in time."
            " Insiders, deceit and vehicles count only as far as the scenario's own times and"
            " chances allow for them."
        )
    if world.problem.spread and world.problem.objective != "weakest":
        yield (
            "That no other route has a lower estimate, allowing for the response's spread. Each"
            " estimate holds for its own route only. The objective weakest finds the least."
        )


def _status(results: Sequence[Result], kind: Kind) -> str:
    """Return the status of the whole. For options it is the first's, as only that is proven."""
    is_whole = not results or (isinstance(results, Shortlist) and kind == "frontier")
    return getattr(results if is_whole else results[0], "status", "unknown")


def _starts(world: World) -> str:
    clock = world.problem.clock
    if clock is None or clock.is_random:
        return ""
    return " and all start times" if clock.start_time is None else " at the given start time"


def _network(world: World) -> str:
    network = world.ground.network
    if not isinstance(network, Lattice):
        return "the given network"
    return f"a grid of points {Units.of(world).length(network.spacing)} apart"
