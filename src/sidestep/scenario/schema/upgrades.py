"""Upgrades, which are the changes to a site that could be bought."""

from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from sidestep.scenario.schema.base import Part, plain
from sidestep.scenario.schema.values import Money, Name
from sidestep.support.errors import Fault

_Changes = Annotated[dict[str, Any], AfterValidator(plain)]


class Upgrade(Part):
    """A priced change to the scenario, which `place` may buy. Solving ignores it."""

    name: Name
    """The name that it has on the shopping list."""
    cost: Money
    """Its price, in the same unit as the amount to spend."""
    set: _Changes = Field(default_factory=dict)
    """New values by the keys of --set, as in {obstacles.door.delay: 3 min}.

    Two upgrades that set the same field are never both bought.
    """
    add: _Changes = Field(default_factory=dict)
    """New items by the list that they join, as in {obstacles: [...], sensors: [...]}."""
    site: Name | None = None
    """The name of a group of alternatives. At most one upgrade of a site is bought."""

    def _faults(self) -> Iterator[Fault]:
        if not {"set", "add"} & self.model_fields_set:
            yield Fault("found no set or add", hint="add what the upgrade changes")
