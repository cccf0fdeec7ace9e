"""What all the searches share: the graph, the bounds, the labels, the rules and the parameters."""
