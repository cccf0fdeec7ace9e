"""What the user wrote: the typed scenario, and the files that it comes from."""
