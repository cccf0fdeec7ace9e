"""The typed parts of a scenario. Their docstrings become the JSON Schema's descriptions."""

from sidestep.scenario.parts.ground import Graph, Mesh, no_such_vertex
from sidestep.scenario.parts.mission import ActionTerms, Agent, Confusion, Goal, Knockout
from sidestep.scenario.parts.sensor_file import SensorFile
from sidestep.scenario.parts.sensors import Area, Detection, Sensor
from sidestep.scenario.parts.terrain import Obstacle, Terrain
from sidestep.scenario.parts.values import Money, Name, Place, Point, Probability

__all__ = [
    "ActionTerms",
    "Agent",
    "Area",
    "Confusion",
    "Detection",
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
    "Sensor",
    "SensorFile",
    "Terrain",
    "no_such_vertex",
]
