"""Help with a decision: trade-offs, alternatives, robustness and tables of many solves."""
