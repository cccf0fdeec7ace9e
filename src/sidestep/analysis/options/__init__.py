"""Finds a few good plans that really differ."""
