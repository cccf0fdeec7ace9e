"""Turns dropped files into a preview, and then into one edit of the site."""
