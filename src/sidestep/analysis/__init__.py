"""The questions that take more than one solve: trade-offs, options, robustness and placement."""
