"""Reads grids of elevation and land cover."""
