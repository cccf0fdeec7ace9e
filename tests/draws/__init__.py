"""Seeded small scenarios, as plain data. `FAMILIES` maps a name to a function of the seed."""

from tests.draws.fields import mesh_team, solo, team
from tests.draws.lone import LONE
from tests.draws.teams import TEAMS

__all__ = ["FAMILIES", "mesh_team", "solo", "team"]

FAMILIES = {draw.__name__: draw for draw in [solo, team, *LONE, *TEAMS]}
