"""The arcs that agents can walk: barriers, speeds, times in steps, and snapping."""
