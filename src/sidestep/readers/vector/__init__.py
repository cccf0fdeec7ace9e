"""Reads points, lines and polygons from GIS files and drawings."""
