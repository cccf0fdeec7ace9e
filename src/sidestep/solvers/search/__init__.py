"""The exact search. `docs/search.md` explains how its parts fit together."""

from sidestep.solvers.search.driver import frontier, solve

__all__ = ["frontier", "solve"]
