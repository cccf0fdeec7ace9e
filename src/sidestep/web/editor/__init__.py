"""The scenario being edited, its history, and the questions asked about it."""
