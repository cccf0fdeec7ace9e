"""The examples of Beasley (2021), with the geometry read off its figures."""

import math
from typing import NamedTuple

Cell = tuple[int, int]
"""A vertex of the mesh, as (column, row)."""


class Field(NamedTuple):
    """A square mesh of the paper, with the positions of its target, starts and sensors."""

    size: int
    target: Cell
    starts: dict[str, Cell]
    sensors: tuple[Cell, ...]


class Case(NamedTuple):
    """One example: a field, the radius of its sensors, and its rules as lines of YAML."""

    summary: str
    field: Field
    radius: float
    rules: tuple[str, ...]


SMALL = Field(12, (10, 6), {"south": (2, 1), "west": (1, 5)}, ((5, 3), (5, 6), (6, 8), (5, 5)))
LARGE = Field(
    90,
    (67, 83),
    {"east": (13, 6), "west": (2, 9)},
    (
        *((26, 27), (32, 34), (72, 69), (20, 18), (24, 26), (33, 60), (61, 28), (33, 55)),
        *((27, 63), (45, 54), (32, 32), (52, 52), (38, 35), (58, 36), (49, 40)),
    ),
)

_CHANCES = "detection: {model: probabilistic}"
_KNOCKOUT = "knockout: {range: 9.75, duration: 15}"
_CONFUSION = "confusion: {factor: 0.1, duration: 10}"
_SAFEST_BY = "goal: {{objective: safest, deadline: {}}}".format

_SMALL_RULES = {
    "no-actions": ("fastest unseen, with no actions",),
    "knockout": ("fastest with one knockout", "knockout: {range: 3, duration: 15}", "budget: 1"),
    "safest-10": ("safest within 10 steps", _CHANCES, _SAFEST_BY(10)),
    "safest-9": ("safest within 9 steps", _CHANCES, _SAFEST_BY(9)),
    "confusion": (
        "safest within 9 steps, with one confusion",
        *(_CHANCES, _CONFUSION, "budget: 1", _SAFEST_BY(9)),
    ),
}
_LARGE_RULES = {
    "case1": ("fastest with one knockout", _KNOCKOUT, "budget: 1"),
    "case2": ("fastest with two knockouts", _KNOCKOUT, "budget: 2"),
    "case3": ("safest of the shortest routes", _CHANCES, _SAFEST_BY("shortest")),
    "case4": (
        "safest of the shortest routes, with two confusions",
        _CHANCES,
        "confusion: {factor: 0.1, duration: 10, cooldown: 10}",
        *("budget: 2", _SAFEST_BY("shortest")),
    ),
    "case5": (
        "fastest with a PED of 0.95 and one confusion",
        *(_CHANCES, _CONFUSION, "budget: 1", "goal: {objective: fastest, min_ped: 0.95}"),
    ),
}


_IN_THE_PAPER = {
    "small-no-actions": "Figure 3: 10 steps",
    "small-knockout": "Figure 4: 9 steps",
    "small-safest-10": "Figure 6: PED 1",
    "small-safest-9": "Figure 7: PED below 0.01",
    "small-confusion": "Figure 8: PED 0.95",
    "large-case1": "Figure 14: 95 steps, which 94 beats at this radius",
    "large-case2": "Figure 16: 93 steps",
    "large-case3": "Figure 18: 93 steps, PED far below 0.01",
    "large-case4": "Figure 19: 93 steps, PED 0.93",
    "large-case5": "Figure 20: 97 steps",
    "large-case1-radius-7.82": "Figure 14: 95 steps",
    "wide-case5": "Figure 21: 108 steps, where this radius needs 109",
    "wide-case5-radius-10.99": "Figure 21: 108 steps",
}
_NO_VALUE = "Figure 21's ground; the paper gives no value for this case"

_SETUPS = {
    **{f"small-{name}": (SMALL, 2.4, about) for name, about in _SMALL_RULES.items()},
    **{f"large-{name}": (LARGE, 7.8, about) for name, about in _LARGE_RULES.items()},
    "large-case1-radius-7.82": (LARGE, 7.82, _LARGE_RULES["case1"]),
    **{f"wide-{name}": (LARGE, 11.03087, about) for name, about in _LARGE_RULES.items()},
    "wide-case5-radius-10.99": (LARGE, 10.99, _LARGE_RULES["case5"]),
}


def _case(name: str, field: Field, radius: float, about: tuple[str, ...]) -> Case:
    ground = f"{field.size} x {field.size}, sensor radius {radius:.4g}"
    summary = f"{ground}: {about[0]}. {_IN_THE_PAPER.get(name, _NO_VALUE)}."
    return Case(summary=summary, field=field, radius=radius, rules=about[1:])


CASES = {name: _case(name, *setup) for name, setup in _SETUPS.items()}


def text(name: str) -> str:
    """Return the example with this name as YAML."""
    summary, field, radius, rules = CASES[name]
    lines = [
        f"# From Beasley (2021). {summary}",
        "version: 1",
        f"mesh: {{size: [{field.size}, {field.size}]}}",
        f"target: {_place(field.target)}",
        "agents:",
        *(f"  - {{name: {who}, start: {_place(cell)}}}" for who, cell in field.starts.items()),
        "sensors:",
        *(f"  - {{at: {_place(cell)}, radius: {radius}}}" for cell in field.sensors),
        *rules,
    ]
    return "\n".join(lines) + "\n"


def _place(cell: Cell) -> str:
    column, row = cell
    return f"[{column + row % 2 / 2:g}, {row * math.sqrt(3) / 2:.12f}]"
