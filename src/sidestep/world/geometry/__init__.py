"""Coordinate frames, the mesh or graph, drawn shapes and the elevation model."""
