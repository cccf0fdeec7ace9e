"""Assesses a study: solves each of its cases, and ranks them from the worst for the defenders."""
