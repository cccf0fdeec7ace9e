"""Bounds and heuristics that run only where every arc takes one step, as on the paper's meshes.

They speed up slow proofs and change no answer, so a reader who works on real ground can pass them
by. `class_schedule` is the way in for one agent, and `last_help` and `convoy` are those for a team.
"""
