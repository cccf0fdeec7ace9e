"""Holds the search and the 0-1 program to the exhaustive search: `python -m tests.crosscheck`."""
