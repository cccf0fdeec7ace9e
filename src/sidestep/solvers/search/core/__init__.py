"""What every label search shares: the search graph, risk, bounds and the incumbent."""
