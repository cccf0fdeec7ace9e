"""Reads and writes scenario files, and remembers where each value came from."""
