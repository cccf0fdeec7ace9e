"""Solvers: each turns a `Problem` into an `Outcome`, and is imported only when asked for."""
