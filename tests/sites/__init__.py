"""Generated sites whose least delay and least risk are known without any mesh.

`families` draws a site, `oracle` solves the drawing, `placing` makes a scenario of it, and
`judging` holds Sidestep to the answer. `python -m tests.sites --help` runs many at once.
"""

from random import Random
from typing import NamedTuple

from tests.sites.families import FAMILIES
from tests.sites.oracle import Answer, answer_to
from tests.sites.placing import scenario_of

__all__ = ["FAMILIES", "Answer", "Site", "site_of"]


class Site(NamedTuple):
    data: dict
    answer: Answer


def site_of(family, seed, placement=0):
    """A site. Another `placement` turns and shifts the same drawing, on another network."""
    drawing = FAMILIES[family](Random(f"{family} {seed}"))
    return Site(scenario_of(drawing, Random(f"{family} {seed} {placement}")), answer_to(drawing))
