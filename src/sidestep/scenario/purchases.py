"""Lists the upgrades of a study over all of its cases, and makes a purchase in each of them."""

from collections.abc import Callable, Collection
from itertools import combinations

from sidestep.scenario.cases.choices import Case
from sidestep.scenario.model import Scenario, error_at, upgraded
from sidestep.scenario.schema import Upgrade
from sidestep.scenario.study import Study, transformed
from sidestep.scenario.upgrades import Pair, exclusions, ruled_out, with_upgrades_left
from sidestep.support.errors import InputError, shown
from sidestep.support.limits import MAX_UPGRADES


def upgrades_on_offer(study: Study) -> list[Upgrade]:
    """Return each upgrade of a study once, as it is in the first case that has it.

    One purchase serves every case, so a cost or a site that differs between cases is an error.
    """
    found: dict[str, Upgrade] = {}
    for scenario in map(study.scenario, study.cases):
        for index, upgrade in enumerate(scenario.upgrades):
            first = found.setdefault(upgrade.name, upgrade)
            for key in ("cost", "site"):
                if (own := getattr(upgrade, key)) != (other := getattr(first, key)):
                    message = f"found {shown(own)}, but {shown(other)} in another case"
                    hint = "one purchase serves every case, so give one value"
                    raise error_at(scenario, ("upgrades", index, key), f"{message}; {hint}")
        if len(found) > MAX_UPGRADES:
            message = f"the cases have over {MAX_UPGRADES} upgrades in all, the limit; give fewer"
            raise error_at(scenario, ("upgrades",), message)
    return list(found.values())


def study_exclusions(study: Study) -> set[Pair]:
    """Return the pairs of upgrades that exclude each other in any case, even one that is hidden.

    It is an error if any other pair cannot be made together in a case that is not hidden.
    """
    pairs = _exclusions_in(study.whole())
    for scenario in map(study.scenario, study.cases):
        for one, other in combinations(scenario.upgrades, 2):
            try:
                if Pair((one.name, other.name)) not in pairs:
                    upgraded(scenario, [one, other])
            except InputError as error:
                advice = "if these upgrades are alternatives, give them the same site"
                raise InputError(*error.faults, advice) from None
    return pairs


def with_purchase(
    study: Study, names: Collection[str], equip: Callable[[Case, Scenario], Scenario] | None = None
) -> Study:
    """Return a study with these upgrades made, and with the sensors that `equip` adds to each case.

    What is bought stands whoever attacks, so the purchase is also made in the cases that narrowing
    has hidden. The upgrades leave the list, and so do those that they exclude.
    """
    pairs = _exclusions_in(study.whole())
    for one, other in (sorted(pair) for pair in pairs if pair <= set(names)):
        raise InputError(f"{one!r} and {other!r} exclude each other; choose one")

    def buy(case: Case, before: Scenario) -> Scenario:
        after = upgraded(before, [upgrade for upgrade in before.upgrades if upgrade.name in names])
        after = equip(case, after) if equip else after
        return with_upgrades_left(before, after, ruled_out(names, pairs))

    return transformed(study, buy)


def _exclusions_in(study: Study) -> set[Pair]:
    return {pair for case in study.cases for pair in exclusions(study.scenario(case))}
