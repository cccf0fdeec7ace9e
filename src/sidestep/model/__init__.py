"""The problem as arrays, the plans that answer it, the replay that judges them, and results."""
