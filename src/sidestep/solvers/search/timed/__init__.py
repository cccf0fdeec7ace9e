"""What the label searches need where sensors change with time. `docs/cycles.md` explains it."""
