"""The search for the least estimate of interruption. `docs/weakest.md` explains its parts."""

from sidestep.solvers.weakest.driver import can_act, frontier, solve
from sidestep.solvers.weakest.everywhere import LeastEstimates, least_estimates

__all__ = ["LeastEstimates", "can_act", "frontier", "least_estimates", "solve"]
