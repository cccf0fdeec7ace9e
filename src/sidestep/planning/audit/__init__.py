"""The audit, which holds a plan to the scenario's own shapes and shares no code with the network.

The replay judges a plan on the network that was built, so it cannot see that the network is wrong.
The audit lays the plan's line over the drawing. The agent must enter no solid, stand still for the
delay of each barrier that it crosses, and be looked at by each line sensor that it crosses. The
steps between typed places and their vertices are part of that line, and take no time; a move inside
a link is not. The audit does not judge sensors with areas, nor a plan that pays more than it need.

A drawing is exact only to its tolerance, so a line through a vertex, a junction or the very end of
a door can be read in several ways, and a false alarm would take away a right answer. The audit
therefore asks whether *some* line that keeps within two tolerances of the plan's is paid for.

- No right plan fails. A right network moves the drawn lines by less than that, so the plan's line,
  moved back with them, is such a line; and `prices` never charges more than the rules do.
- A wrong plan gains only what lies that close to it. The line must be unbroken, so it cannot be on
  one side of a wall as it reaches a vertex and on the other as it leaves, nor pass two corners that
  touch, each on its free side.

Where the plan is further than that from every line, all readings agree on the side that it is on.
So each encounter between two such places is judged alone, and the work is in proportion to the
plan's moves and what they come near, never to its steps.
"""

from collections.abc import Iterator

from sidestep.model.violations import Violation
from sidestep.planning.evaluation import EvaluatedPlan


def audit(evaluated: EvaluatedPlan) -> Iterator[Violation]:
    """Yield each mismatch between a plan and the drawing. All its moves must follow arcs."""
    scenario = evaluated.world.scenario
    if not (scenario.obstacles or any(sensor.line for sensor in scenario.sensors)):
        return
    # These import Shapely, which a scenario without lines never needs.
    from sidestep.planning.audit.drawing import drawing_of
    from sidestep.planning.audit.encounters import mismatches_on
    from sidestep.planning.audit.walks import readings_of, walks_of

    drawing = drawing_of(evaluated.world)
    for route in evaluated.routes:
        for walk in walks_of(route):
            readings = readings_of(walk)
            found = list(mismatches_on(drawing, next(readings)))
            if found and all(any(mismatches_on(drawing, other)) for other in readings):
                yield from found
