"""Compiles kernels with Numba. A kernel is a function that runs as machine code.

Other packages use the decorators of `compiling`. Only `hooks` touches Numba's private parts.
"""
