"""The search for the least estimate of interruption. `docs/weakest.md` explains its parts."""

from sidestep.solvers.weakest.driver import solve

__all__ = ["solve"]
