"""Measures how far a plan can be trusted when the sensor map cannot."""
