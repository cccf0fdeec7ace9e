"""Sorts layouts by what their changing candidates ask of the length of a step.

The step that is picked for `travel`, and the number of steps in a cycle, depend on the cycles of
all the sensors that stand. A plan that was found at one step says nothing exact about another. So
layouts that may differ in this are searched apart, each on the very network that it would get in a
scenario of its own.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property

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


class Timings:
    """The timings of a study's layouts. Candidates that ask the same in every case are of one kind.

    Wishes combine by a greatest common divisor and a minimum. So one candidate can stand for its
    kind, and layouts that ask the same by themselves still do so beside any standing sensors.
    """

    def __init__(
        self, scenarios: Sequence[Scenario], by_case: Sequence[Sequence[CandidateSensor | None]]
    ) -> None:
        self._scenarios, self._by_case, self._count = scenarios, by_case, len(by_case[0])
        changing = {n for own in by_case for n, c in enumerate(own) if c and c.sensor.changes}
        kinds: dict[object, list[int]] = {}
        for number in sorted(changing):
            kinds.setdefault(self._wishes([number]), []).append(number)
        kinds.pop(self._wishes([]), None)
        self._kinds = {own[0]: own for own in kinds.values()}
        self._kind_of = {number: kind for kind, own in self._kinds.items() for number in own}
        self._known: dict[frozenset[int], Timing] = {}

    @cached_property
    def all(self) -> list[Timing]:
        """Every timing that a layout can have, beginning with `NO_TIMING`."""
        timings = [NO_TIMING]
        for kind in self._kinds:
            timings = list(dict.fromkeys([*timings, *(self.of([*own, kind]) for own in timings)]))
        return timings

    def of(self, layout: Iterable[int]) -> Timing:
        """Return the timing of a layout."""
        kinds = frozenset(self._kind_of[number] for number in layout if number in self._kind_of)
        if kinds not in self._known:
            wishes = self._wishes(kinds)
            alike = (own for k, own in self._kinds.items() if self._wishes({*kinds, k}) == wishes)
            self._known[kinds] = frozenset(number for own in alike for number in own)
        return self._known[kinds]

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

    def _wishes(self, candidates: Iterable[int]) -> tuple[object, ...]:
        wishes: list[object] = []
        for scenario, own in zip(self._scenarios, self._by_case, strict=True):
            sensors = [each.sensor for number in candidates if (each := own[number])]
            unit, longest = step_wishes(scenario.model_copy(update={"sensors": sensors}))
            may_be_picked = bool(scenario.travel or scenario.upgrades)
            wishes.append((unit, longest if may_be_picked else None))
        return tuple(wishes)
