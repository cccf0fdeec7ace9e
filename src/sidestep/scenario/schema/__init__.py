"""The typed parts of a scenario.

The docstring under each field becomes its description in the JSON Schema. If the field is required,
the first paragraph also completes the error "is missing; add ...".
"""

from sidestep.scenario.schema.candidates import Candidate
from sidestep.scenario.schema.cycles import Patrol, Stage
from sidestep.scenario.schema.data_files import SensorFile
from sidestep.scenario.schema.ground import Edge, Graph, Mesh, no_such_vertex
from sidestep.scenario.schema.lens import Lens
from sidestep.scenario.schema.links import Link
from sidestep.scenario.schema.mission import (
    ActionTerms,
    Agent,
    Confusion,
    Entry,
    Goal,
    Knockout,
    Response,
)
from sidestep.scenario.schema.sensors import Area, Detection, Sensor
from sidestep.scenario.schema.terrain import Obstacle, Terrain, Underlay
from sidestep.scenario.schema.travel import Cover, Travel, Zone
from sidestep.scenario.schema.units import Time
from sidestep.scenario.schema.upgrades import Upgrade
from sidestep.scenario.schema.values import Money, Name, Place, Point, Probability

__all__ = [
    "ActionTerms",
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
    "Money",
    "Name",
    "Obstacle",
    "Patrol",
    "Place",
    "Point",
    "Probability",
    "Response",
    "Sensor",
    "SensorFile",
    "Stage",
    "Terrain",
    "Time",
    "Travel",
    "Underlay",
    "Upgrade",
    "Zone",
    "no_such_vertex",
]
