"""Refuses, for the paper's two methods, the rules that the paper does not have."""

from sidestep.model.problem import Problem
from sidestep.support.errors import InputError


def require_papers_rules(problem: Problem, method: str, instead: str) -> None:
    uses = {
        "slow or one-way edges": not problem.graph.is_plain,
        "line sensors": bool((problem.looks.rows >= problem.looks.first_crossing).any()),
        "a task": problem.task > 0,
        "a response": problem.response > 0,
    }
    if found := [feature for feature, used in uses.items() if used]:
        raise InputError(f"{method} cannot express {' or '.join(found)}; use {instead}")
