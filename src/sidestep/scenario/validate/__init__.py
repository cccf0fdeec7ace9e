"""Checks that span the parts of a scenario, and the errors and warnings that they give."""
