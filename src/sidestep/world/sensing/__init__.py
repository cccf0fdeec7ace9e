"""What each sensor sees: its shape, the vertices that it covers and its looks along arcs."""
