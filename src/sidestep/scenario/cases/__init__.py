"""Turns the data of a study into the data of its cases, and back."""
