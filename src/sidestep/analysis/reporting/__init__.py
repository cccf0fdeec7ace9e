"""Puts together the reports and the pictures that are handed to a client."""
