"""Words the ways in of a weakness map as plain text."""

from collections.abc import Iterator, Sequence

from sidestep.analysis.weakness import WayIn, Weakness
from sidestep.model import status_wording
from sidestep.output.scene.weakness import estimate_text, spot_of
from sidestep.output.text.tables import aligned
from sidestep.output.text.words import point_text
from sidestep.support.errors import printable
from sidestep.world import World

_MOST_ROWS = 40
_MEANINGS = {
    "optimal": "Every figure is proven to be the least.",
    "feasible": "The figures are not proven to be exact.",
    "unknown": "Some figures are not judged.",
}


def weakness_text(world: World, weakness: Weakness) -> str:
    """Return the ways through the perimeter and then those further in, each weakest first."""
    measure = "interruption" if world.scenario.response else "detection"
    lines = [world.scenario.name] if world.scenario.name else []
    if weakness.ways_in:
        lines += [f"The least chance of {measure} for an intruder who reaches each way unseen.", ""]
    elif weakness.status != "unknown":
        lines += ["No barrier or link leads to the target, so there are no ways in to list.", ""]
    for heading, is_outer in (("Way in", True), ("Further in", False)):
        if ways := [way for way in weakness.ways_in if way.on_perimeter == is_outer]:
            lines += [*_table(world, heading, measure, ways), ""]
    lines.append(f"Status: {weakness.status}. {_MEANINGS[weakness.status]}")
    return "\n".join(map(printable, [*lines, *status_wording.reason_lines(weakness.reason)]))


def _table(world: World, heading: str, measure: str, ways: Sequence[WayIn]) -> Iterator[str]:
    rows = (
        (way.name, way.kind, estimate_text(way.estimate), point_text(world, spot_of(way)))
        for way in ways[:_MOST_ROWS]
    )
    yield from aligned((heading, "Kind", measure.capitalize(), "Weakest at"), rows)
    if len(ways) > _MOST_ROWS:
        yield f"and {len(ways) - _MOST_ROWS:,} more, which --json lists"
