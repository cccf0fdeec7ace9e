"""Compiles kernels with Numba. No other package touches Numba's private hooks."""
