"""Sensor placement: a network interdiction problem, solved by constraint generation.

`constraint_generation` has the main loop, which alternates between `master` and `subproblems` and
passes `cuts` from one to the other. `docs/placement.md` describes the method.
"""
