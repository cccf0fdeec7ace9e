"""A changed copy of a scenario, as users ask for one."""

from collections.abc import Mapping
from typing import Any

from sidestep.scenario import editing
from sidestep.scenario.model import Scenario, issue_warnings
from sidestep.support.errors import InputError, shown


def changed(scenario: Scenario, changes: Mapping[str, Any]) -> Scenario:
    """A checked copy with some fields replaced. Keys are those of `--set`; None removes one.

    >>> from sidestep.examples import example
    >>> changed(example("river"), {"goal.deadline": 12, "sensors.*.radius": 2}).sensors[1].radius
    2.0
    """
    if not (isinstance(changes, Mapping) and all(isinstance(key, str) for key in changes)):
        raise InputError(f'found {shown(changes)}; give a dict such as {{"goal.deadline": 9}}')
    copy = editing.changed_quietly(scenario, changes)
    issue_warnings(copy)
    return copy
