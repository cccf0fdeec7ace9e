"""Gathers what is for sale over all the cases of a study, and makes a purchase in them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from sidestep.analysis.placement.layouts import check_on_the_map
from sidestep.analysis.placement.model import Catalogue, Layout, catalogue_of
from sidestep.analysis.placement.timings import Timings
from sidestep.scenario.model import Scenario, error_at
from sidestep.scenario.purchases import study_exclusions, upgrades_on_offer, with_purchase
from sidestep.scenario.schema import Upgrade
from sidestep.scenario.study import Study
from sidestep.scenario.upgrades import Pair
from sidestep.support.errors import shown
from sidestep.world import World
from sidestep.world.sensing.candidates import CandidateSensor, candidates_of, twin_in, with_bought

UpgradeSet = tuple[int, ...]
"""The numbers of some upgrades, in rising order."""


@dataclass(frozen=True, eq=False)
class Stock:
    """The `candidates` and `upgrades` of a study, each listed once.

    One purchase serves every case, so an item has one cost. But a candidate's sensor may differ:
    `by_case[case][candidate]` is that candidate in one case, or None if the case leaves it out.
    """

    study: Study
    candidates: Sequence[CandidateSensor]
    by_case: Sequence[Sequence[CandidateSensor | None]]
    upgrades: Sequence[Upgrade]
    rivals: set[Pair]

    @cached_property
    def catalogue(self) -> Catalogue:
        return catalogue_of(self.candidates)

    @cached_property
    def timings(self) -> Timings:
        return Timings([self.study.scenario(case) for case in self.study.cases], self.by_case)

    @property
    def costs(self) -> list[float]:
        """The cost of every item."""
        return [*(float(upgrade.cost) for upgrade in self.upgrades), *self.catalogue.costs.tolist()]

    def cost_of(self, upgrades: UpgradeSet) -> float:
        return float(sum(self.upgrades[number].cost for number in upgrades))

    def names_of(self, upgrades: UpgradeSet) -> list[str]:
        return [self.upgrades[number].name for number in upgrades]

    def neighbours_of(self, upgrades: UpgradeSet) -> Iterator[UpgradeSet]:
        """Yield each set that has one upgrade more or one fewer, unless two of it are rivals."""
        names = self.names_of(upgrades)
        for number, upgrade in enumerate(self.upgrades):
            if not any(Pair((upgrade.name, name)) in self.rivals for name in names):
                yield tuple(sorted({*upgrades} ^ {number}))

    def fullest_within(self, money: float) -> UpgradeSet:
        """Return a set of as many upgrades as fit in a spend, if the cheapest are taken first."""
        chosen: UpgradeSet = ()
        while True:
            larger = (more for more in self.neighbours_of(chosen) if len(more) > len(chosen))
            more = min(larger, key=self.cost_of, default=None)
            if more is None or self.cost_of(more) > money:
                return chosen
            chosen = more

    def study_with(self, upgrades: UpgradeSet, layout: Layout) -> Study:
        """Return the study with a purchase made in every case, even one that narrowing hides."""
        if not (upgrades or layout):
            return self.study
        cases = self.study.cases

        def equip(case: object, scenario: Scenario) -> Scenario:
            if case in cases:
                bought = [self.by_case[cases.index(case)][number] for number in layout]
            else:
                bought = [twin_in(scenario, self.candidates[number]) for number in layout]
            return with_bought(scenario, [candidate for candidate in bought if candidate])

        return with_purchase(self.study, self.names_of(upgrades), equip)


def stock_of(study: Study, worlds: Sequence[World], *, with_upgrades: bool) -> Stock:
    """Return what is for sale in a study, given the world of each of its cases."""
    listed = [
        {candidate.name: candidate for candidate in candidates_of(world.scenario, world.ground)}
        for world in worlds
    ]
    first: dict[str, CandidateSensor] = {}
    for world, own in zip(worlds, listed, strict=True):
        check_on_the_map(world, list(own.values()))
        for name, candidate in own.items():
            _check_alike(world.scenario, candidate, first.setdefault(name, candidate))
    by_case = [
        [own.get(name) or twin_in(world.scenario, candidate) for name, candidate in first.items()]
        for world, own in zip(worlds, listed, strict=True)
    ]
    upgrades = upgrades_on_offer(study) if with_upgrades else []
    rivals = study_exclusions(study) if upgrades else set()
    return Stock(study, list(first.values()), by_case, upgrades, rivals)


def _check_alike(scenario: Scenario, candidate: CandidateSensor, first: CandidateSensor) -> None:
    for key in ("cost", "site"):
        if (own := getattr(candidate, key)) != (other := getattr(first, key)):
            own, other = (each[0] if isinstance(each, tuple) else each for each in (own, other))
            found = f"{candidate.name!r} has the {key} {shown(own)}, but {shown(other)} in another"
            message = f"{found} case; one purchase serves every case, so give one value"
            raise error_at(scenario, ("candidates", candidate.origin), message)
