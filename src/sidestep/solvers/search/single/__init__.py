"""The search for one agent."""
