"""The typed parts of a scenario. Their docstrings become the JSON Schema's descriptions."""

from sidestep.scenario.parts.candidates import Candidate
from sidestep.scenario.parts.ground import Edge, Graph, Mesh, no_such_vertex
from sidestep.scenario.parts.mission import (
    ActionTerms,
    Agent,
    Confusion,
    Entry,
    Goal,
    Knockout,
    Response,
)
from sidestep.scenario.parts.sensor_file import SensorFile
from sidestep.scenario.parts.sensors import Area, Detection, Sensor
from sidestep.scenario.parts.terrain import Obstacle, Terrain
from sidestep.scenario.parts.travel import Cover, Travel, Zone
from sidestep.scenario.parts.underlay import Underlay
from sidestep.scenario.parts.units import Time
from sidestep.scenario.parts.values import Money, Name, Place, Point, Probability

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
    "Mesh",
    "Money",
    "Name",
    "Obstacle",
    "Place",
    "Point",
    "Probability",
    "Response",
    "Sensor",
    "SensorFile",
    "Terrain",
    "Time",
    "Travel",
    "Underlay",
    "Zone",
    "no_such_vertex",
]
