"""The search for agents that help each other."""
