"""Metres and seconds: how long links take on real ground, and how long a step should be."""
