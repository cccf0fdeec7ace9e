"""Buying sensors and upgrades: a network interdiction problem, solved by constraint generation.

From the top, `placing` makes the answer, and `buying` decides which `questions` to ask for it.
`constraint_generation` answers each, with a `branch` for every set of upgrades. A branch alternates
between its `master` problem and the `subproblems`, and its entry in `choices` passes `cuts` from
one to the other. `docs/placement.md` describes the method.
"""
