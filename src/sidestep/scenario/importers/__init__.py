"""Turns tables, layers and networks into the sensors and the graph of a scenario."""
