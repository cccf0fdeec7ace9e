"""Sensors that could be added."""

from sidestep.scenario.parts.sensors import Sensor
from sidestep.scenario.parts.values import Money, Name


class Candidate(Sensor):
    """A sensor that `place` may buy. Solving ignores it."""

    cost: Money = 1
    """What it takes from the spend."""
    site: Name | None = None
    """At most one candidate of a site is bought."""
