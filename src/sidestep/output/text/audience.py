"""Decides whose side the words about a scenario take."""

from sidestep.scenario.model import Scenario
from sidestep.scenario.schema import Entry


def is_for_defenders(scenario: Scenario) -> bool:
    """Return whether a scenario describes a site to defend, rather than a mission to carry out.

    It does if it has a response, candidates, upgrades or a choice of starts.
    """
    has_ways_in = any(isinstance(agent.start, Entry) for agent in scenario.agents)
    return bool(scenario.response or scenario.candidates or scenario.upgrades or has_ways_in)
