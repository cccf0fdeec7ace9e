"""Draws maps and charts with Matplotlib."""
