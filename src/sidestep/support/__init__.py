"""The tools that every layer shares: errors, limits, run control, compiling and file handling."""
