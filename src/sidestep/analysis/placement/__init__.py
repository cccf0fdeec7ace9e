"""Where further sensors do the most against agents who adapt: see `docs/placement.md`."""

from sidestep.analysis.placement.placing import place, placement_of

__all__ = ["place", "placement_of"]
