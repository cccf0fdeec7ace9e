"""Edits a study through the one case that is on show, and assesses all its cases."""
