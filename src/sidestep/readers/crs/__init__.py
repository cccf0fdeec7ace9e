"""Coordinate reference systems, and conversion between them."""
