"""Questions beyond one solve: trade-offs, options, robustness and sweeps."""
