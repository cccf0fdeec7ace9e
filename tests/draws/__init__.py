"""Seeded small scenarios, as plain data."""

from tests.draws.fields import mesh_team, solo, team

__all__ = ["mesh_team", "solo", "team"]
