"""The cases of a site as a report sees them, and the choice of those to show in detail."""

import math
import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, zip_longest
from pathlib import Path
from statistics import fmean, pstdev
from typing import NamedTuple

from sidestep.analysis.placement.findings import Placement
from sidestep.analysis.study.findings import Assessment, severity
from sidestep.model.result import Result
from sidestep.model.status_wording import qualified
from sidestep.output.text.briefing import Briefing
from sidestep.output.text.by_case import CaseNames, Choices
from sidestep.output.text.tables import NOT_JUDGED
from sidestep.output.text.words import Units, detection_text, percent_text
from sidestep.scenario.io.named_files import named_files
from sidestep.scenario.model import Scenario, source_of
from sidestep.scenario.study import Study
from sidestep.scenario.validate.diagnostics import quietly
from sidestep.world import World, build_world

MOST_EXAMINED = 24
"""So many cases at most are built and solved again for a report."""

_LEAST_GAIN = 0.001  # as a fraction of the intruder's chance of success
_MOST_GROUPS = 4
_MOST_SHOWN = 5


@dataclass(frozen=True, eq=False)
class Situation:
    """A scenario and the intruder's best plan in it. `built` is its world, if that is at hand."""

    scenario: Scenario
    result: Result
    built: World | None = field(default=None, repr=False)

    @cached_property
    def world(self) -> World:
        with quietly():  # whoever solved it has given its warnings
            return self.built or build_world(self.scenario)

    @cached_property
    def briefing(self) -> Briefing:
        return Briefing(self.world, self.result)

    @property
    def is_by_time(self) -> bool:
        """Whether the intruder takes the quickest way, and so is judged by time first."""
        return self.scenario.goal.objective == "fastest"

    @property
    def chance(self) -> float | None:
        """The chance of interruption, or with no response of detection. None is not judged."""
        result = self.result
        if result.log_ped is None:
            return 1.0 if result.status == "infeasible" else None
        if self.scenario.goal.objective == "weakest":
            return result.interruption_estimate
        return abs(math.expm1(result.log_ped))

    @property
    def rank(self) -> tuple[float, ...]:
        """A key that sorts from the worst for the defenders. What is not judged comes last."""
        objective, response = self.scenario.goal.objective, self.scenario.response
        return self.chance is None, *severity(self.result, objective, response)

    @property
    def percent(self) -> str:
        """The chance in words, with no remark on its proof."""
        if self.result.log_ped is None:
            return NOT_JUDGED if self.chance is None else "no way in"
        if self.scenario.goal.objective == "weakest":
            return percent_text(self.chance or 0)
        return detection_text(self.result.log_ped)

    @property
    def duration(self) -> str:
        """The time that the plan takes, or nothing if there is none."""
        time = self.result.time
        return "" if time is None else Units(self.result.step_seconds).brief_span(time)

    @property
    def figure(self) -> str:
        """The figure by which the case is judged, with a remark if it is not proven."""
        words = self.percent
        if self.is_by_time and self.duration:
            words = f"{self.duration}, {words}"
        return qualified(words, self.result.status)

    def improves_on(self, other: "Situation") -> bool:
        """Return whether the figure by which the case is judged is visibly better than before."""
        if self.chance is None or other.chance is None or self.figure == other.figure:
            return False
        return self.is_by_time or self.chance - other.chance >= _LEAST_GAIN * (1 - other.chance)


class Case(NamedTuple):
    """One case, as the site stands `today` and, if something is bought, `after` that."""

    choices: Choices
    today: Situation
    after: Situation | None = None

    @property
    def final(self) -> Situation:
        """The situation that the report's verdict is about."""
        return self.after or self.today

    @property
    def situations(self) -> list[tuple[str, Situation]]:
        """The one or two situations, each with its title. A lone one has an empty title."""
        if self.after is None:
            return [("", self.today)]
        return [("Today", self.today), ("After the purchase", self.after)]


class Group(NamedTuple):
    """The cases that share one value of an axis, the worst first."""

    name: str
    cases: list[Case]


@dataclass(frozen=True, eq=False)
class Review:
    """All that is known of a site: its cases, and the `placement` if one was asked for.

    `given` has the cases in the order of the `study`, and `command` asks the question again.
    """

    study: Study
    given: Sequence[Case]
    command: str
    placement: Placement | None = None

    @property
    def title(self) -> str:
        """The study's name, or else that of its file."""
        scenario = self.given[0].today.scenario
        name = self.study.name or scenario.name
        return name or Path(source_of(scenario).file or "Scenario").stem

    @cached_property
    def cases(self) -> list[Case]:
        """The cases, the worst first."""
        return sorted(self.given, key=lambda case: case.final.rank)

    @cached_property
    def names(self) -> CaseNames:
        return CaseNames([case.choices for case in self.given])

    @property
    def buys(self) -> bool:
        return self.given[0].after is not None

    @property
    def measure(self) -> str:
        """What the chances are chances of."""
        responds = {case.final.scenario.response is not None for case in self.given}
        if len(responds) > 1:
            return "interruption (or of detection, where there is no response)"
        return "interruption" if responds == {True} else "detection"

    @cached_property
    def groups(self) -> list[Group]:
        """The cases by the axis that matters most, such as the threat. The worst group is first.

        If that axis has many values, the better ones share the last group.
        """
        axes = [axis for axis, values in self.names.axes.items() if len(values) > 1]
        if not axes:
            return [Group(self.names.of(self.cases[0].choices), self.cases)]
        axis = max(axes, key=self._influence)
        groups = [
            Group(self.names.of({axis: value}), cases) for value, cases in self._by(axis).items()
        ]
        if len(groups) > _MOST_GROUPS:
            rest = [case for group in groups[_MOST_GROUPS - 1 :] for case in group.cases]
            rest.sort(key=lambda case: case.final.rank)
            groups[_MOST_GROUPS - 1 :] = [Group(f"any other {axis}", rest)]
        return groups

    @cached_property
    def shown(self) -> list[Case]:
        """The cases to show in detail: the worst of each group, and the worst for each target."""
        drawable = [c for c in self.cases if c.today.result.agents or c.final.result.agents]
        shown = [
            own[0] for group in self.groups if (own := [c for c in group.cases if c in drawable])
        ]
        for case in drawable:
            if all(case.final.scenario.target != each.final.scenario.target for each in shown):
                shown.append(case)
        return sorted(shown[:_MOST_SHOWN], key=lambda case: case.final.rank)

    @cached_property
    def examined(self) -> list[Case]:
        """The cases to solve again: all of them, or of very many the worst of each group."""
        in_turn = chain.from_iterable(zip_longest(*(group.cases for group in self.groups)))
        return [case for case in in_turn if case][:MOST_EXAMINED]

    def name_of(self, cases: Iterable[Case]) -> str:
        """Return words that fit exactly these cases."""
        return self.names.of_some([case.choices for case in cases])

    def _by(self, axis: str) -> dict[str, list[Case]]:
        parts: dict[str, list[Case]] = {}
        for case in self.cases:
            parts.setdefault(case.choices[axis], []).append(case)
        return parts

    def _influence(self, axis: str) -> tuple[float, bool, int]:
        """Return a key by which the axis that moves the chances most sorts last.

        If none moves them much, an axis of the target is passed over, since every target is shown.
        """
        parts = self._by(axis).values()
        means = [fmean(s.chance or 0 for case in own for _, s in case.situations) for own in parts]
        moves_target = len({own[0].final.scenario.target for own in parts}) > 1 and all(
            case.final.scenario.target == own[0].final.scenario.target
            for own in parts
            for case in own
        )
        return round(pstdev(means), 1), not moves_target, len(parts)


def review_of_solve(world: World, result: Result) -> Review:
    """Return the review of one scenario."""
    only = Case({}, Situation(world.scenario, result, world))
    return Review(Study.of(world.scenario), [only], "solve scenario.yaml")


def review_of(found: Assessment | Placement) -> Review:
    """Return the review of an assessment, or of a placement."""
    if isinstance(found, Assessment):
        study, command = found.study, "assess scenario.yaml"
        cases = [Case(case, Situation(study.scenario(case), own)) for case, own in found.cases]
    else:
        study = Study.of(found.original or found.cases[0].scenario_before)
        limits = {"spend": found.spend, "require": found.require}
        flags = (f" --{flag} {value:.12g}" for flag, value in limits.items() if value is not None)
        command = "place scenario.yaml" + "".join(flags)
        cases = [
            Case(
                each.case,
                Situation(each.scenario_before, each.before),
                Situation(each.scenario_after, each.after) if found.items else None,
            )
            for each in found.cases
        ]
    for axis, values in study.axes.items():
        if len(values) < len(study.whole().axes[axis]):
            command += f" --case {shlex.quote(f'{axis}=' + ','.join(values))}"
    order = {tuple(sorted(case.items())): index for index, case in enumerate(study.cases)}
    cases.sort(key=lambda case: order[tuple(sorted(case.choices.items()))])
    return Review(study, cases, command, found if isinstance(found, Placement) else None)


def data_files_of(scenarios: Iterable[Scenario]) -> list[str]:
    """Return the names of the files without which these scenarios cannot be solved."""
    named = (pair for scenario in scenarios for pair in named_files(scenario))
    return list(dict.fromkeys(name for key, name in named if key[0] != "underlay"))
