"""Geometry to arrays: the mesh, obstacles and sensor areas of a scenario become a `Problem`."""

from sidestep.world.build import build_world
from sidestep.world.model import World

__all__ = ["World", "build_world"]
