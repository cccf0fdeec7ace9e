"""Takes a built world to an evaluated plan: solving, tidying, checking and making results."""
