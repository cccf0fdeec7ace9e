"""Plans routes past a field of sensors and proves them best.

The names in `__all__` are the public API. Every submodule is private and may change.
"""

__version__ = "0.2.0"

# This module imports nothing, not even `typing`. Until the command's `main` runs, Ctrl-C prints a
# traceback, so that time is kept as short as possible.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sidestep.analysis.exporting import export as export
    from sidestep.analysis.frontier import frontier as frontier
    from sidestep.analysis.options.selection import options as options
    from sidestep.analysis.placement.placing import place as place
    from sidestep.analysis.saving import save as save
    from sidestep.analysis.sensitivity.assessment import sensitivity as sensitivity
    from sidestep.analysis.study.assessment import assess as assess
    from sidestep.analysis.sweep import sweep as sweep
    from sidestep.analysis.weakness import weakness as weakness
    from sidestep.api import solve as solve
    from sidestep.examples import example as example
    from sidestep.examples.generator import generate as generate
    from sidestep.model.result import Result as Result
    from sidestep.output.mpl.plot import plot as plot
    from sidestep.planning.checking import Verdict as Verdict
    from sidestep.planning.checking import check as check
    from sidestep.scenario.editing import changed as changed
    from sidestep.scenario.io.reading import load as load
    from sidestep.scenario.model import Scenario as Scenario
    from sidestep.scenario.schema import Agent as Agent
    from sidestep.scenario.schema import Area as Area
    from sidestep.scenario.schema import Candidate as Candidate
    from sidestep.scenario.schema import Confusion as Confusion
    from sidestep.scenario.schema import Cover as Cover
    from sidestep.scenario.schema import Detection as Detection
    from sidestep.scenario.schema import Edge as Edge
    from sidestep.scenario.schema import Entry as Entry
    from sidestep.scenario.schema import Goal as Goal
    from sidestep.scenario.schema import Graph as Graph
    from sidestep.scenario.schema import Knockout as Knockout
    from sidestep.scenario.schema import Lens as Lens
    from sidestep.scenario.schema import Link as Link
    from sidestep.scenario.schema import Mesh as Mesh
    from sidestep.scenario.schema import Obstacle as Obstacle
    from sidestep.scenario.schema import Patrol as Patrol
    from sidestep.scenario.schema import Response as Response
    from sidestep.scenario.schema import Sensor as Sensor
    from sidestep.scenario.schema import Stage as Stage
    from sidestep.scenario.schema import Terrain as Terrain
    from sidestep.scenario.schema import Travel as Travel
    from sidestep.scenario.schema import Underlay as Underlay
    from sidestep.scenario.schema import Upgrade as Upgrade
    from sidestep.scenario.schema import Zone as Zone
    from sidestep.scenario.study import Study as Study
    from sidestep.support.errors import InputError as InputError
    from sidestep.support.errors import InputWarning as InputWarning

# The public names, by module. Each is imported on first use, so that `sidestep --help` is quick.
_HOMES = {
    "analysis.frontier": ["frontier"],
    "analysis.options.selection": ["options"],
    "analysis.placement.placing": ["place"],
    "analysis.saving": ["save"],
    "analysis.sensitivity.assessment": ["sensitivity"],
    "analysis.study.assessment": ["assess"],
    "analysis.sweep": ["sweep"],
    "analysis.weakness": ["weakness"],
    "api": ["solve"],
    "planning.checking": ["Verdict", "check"],
    "support.errors": ["InputError", "InputWarning"],
    "analysis.exporting": ["export"],
    "examples": ["example"],
    "output.mpl.plot": ["plot"],
    "model.result": ["Result"],
    "examples.generator": ["generate"],
    "scenario.model": ["Scenario"],
    "scenario.schema": [
        "Agent",
        "Area",
        "Candidate",
        "Confusion",
        "Cover",
        "Detection",
        "Edge",
        "Entry",
        "Goal",
        "Graph",
        "Knockout",
        "Lens",
        "Link",
        "Mesh",
        "Obstacle",
        "Patrol",
        "Response",
        "Sensor",
        "Stage",
        "Terrain",
        "Travel",
        "Underlay",
        "Upgrade",
        "Zone",
    ],
    "scenario.study": ["Study"],
    "scenario.io.reading": ["load"],
    "scenario.editing": ["changed"],
}
_HOME_OF = {name: module for module, names in _HOMES.items() for name in names}

__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> "Any":
    import importlib

    if name not in _HOME_OF:
        raise AttributeError(f"module 'sidestep' has no attribute {name!r}")
    return getattr(importlib.import_module(f"sidestep.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
