"""The mission as arrays, plans, the replay that judges them, and results."""
