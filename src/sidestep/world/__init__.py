"""Turns the mesh, obstacles, sensors and mission of a scenario into the arrays of a `Problem`.

The folders are layers, and each imports only those before it: `geometry`, `sight`, `network` and
`sensing`. The modules beside them put a mission on the site that these layers build.
"""

from sidestep.world.build import World, build_world
from sidestep.world.reuse import site_cache

__all__ = ["World", "build_world", "site_cache"]
