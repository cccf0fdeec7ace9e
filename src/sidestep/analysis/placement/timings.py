"""Sorts layouts by what their changing candidates ask of the length of a step.

The step that is picked for `travel`, and the number of steps in a cycle, depend on the cycles of
all the sensors that stand. A plan that was found at one step says nothing exact about another. So
layouts that may differ in this are searched apart, each on the very network that it would get in a
scenario of its own.
"""

import math
from collections.abc import Iterable, Sequence
from functools import cache, cached_property

import numpy as np

from sidestep.analysis.placement.model import Layout
from sidestep.model.problem import Flags
from sidestep.scenario.model import Scenario
from sidestep.world.network.cycle_steps import step_wishes
from sidestep.world.sensing.candidates import CandidateSensor

Timing = frozenset[int]
"""The candidates that ask something of the step, but nothing that some layout does not ask already.

Layouts with the same timing have the same step, and each cycle takes the same steps in all of them.
"""

NO_TIMING = Timing()

_Wish = tuple[int, float]
"""The `StepWishes` of one sensor, with the unit in milliseconds."""
_NO_WISH: _Wish = 0, math.inf
_Kind = tuple[_Wish, ...]
"""A wish for each case."""


class Timings:
    """The timings of a study's layouts.

    Wishes combine by a greatest common divisor and a minimum. So layouts that ask the same by
    themselves still do so beside any standing sensors.
    """

    def __init__(
        self, scenarios: Sequence[Scenario], by_case: Sequence[Sequence[CandidateSensor | None]]
    ) -> None:
        self._count, self._kind_of = len(by_case[0]), dict[int, _Kind]()
        for number, own in enumerate(zip(*by_case, strict=True)):
            if set(kind := tuple(map(_wish_of, scenarios, own))) != {_NO_WISH}:
                self._kind_of[number] = kind
        self._timing_of = cache(self._find_timing)

    @cached_property
    def all(self) -> list[Timing]:
        """Every timing that a layout can have, beginning with `NO_TIMING`."""
        asked: list[_Kind] = []
        for kind in dict.fromkeys(self._kind_of.values()):
            asked = list(dict.fromkeys([*asked, kind, *(_joined([own, kind]) for own in asked)]))
        return [NO_TIMING, *map(self._timing_of, asked)]

    def of(self, layout: Layout) -> Timing:
        """Return the timing of a layout."""
        kinds = [self._kind_of[number] for number in layout if number in self._kind_of]
        return self._timing_of(_joined(kinds)) if kinds else NO_TIMING

    def allows(self, timing: Timing, candidate: int) -> bool:
        """Return whether a layout of this timing may hold a candidate."""
        return candidate in timing or candidate not in self._kind_of

    def cut_for(self, timing: Timing, layout: Layout) -> Flags | None:
        """Return None if a layout has this timing, and otherwise a flag for each candidate.

        Any layout that holds this one and has the timing must add a flagged candidate.
        """
        if (own := self.of(layout)) == timing:
            return None
        return np.isin(np.arange(self._count), list(timing - own) if own < timing else [])

    def _find_timing(self, asked: _Kind) -> Timing:
        return Timing(n for n, kind in self._kind_of.items() if _joined([asked, kind]) == asked)


def _wish_of(scenario: Scenario, candidate: CandidateSensor | None) -> _Wish:
    if not (candidate and candidate.sensor.changes):
        return _NO_WISH
    unit, longest = step_wishes(scenario.model_copy(update={"sensors": [candidate.sensor]}))
    may_be_picked = scenario.travel or scenario.upgrades
    return round((unit or 0) * 1_000), longest if may_be_picked else math.inf


def _joined(kinds: Iterable[_Kind]) -> _Kind:
    """Return what some kinds ask together."""
    return tuple(
        (math.gcd(*(unit for unit, _ in wishes)), min(longest for _, longest in wishes))
        for wishes in zip(*kinds, strict=True)
    )
