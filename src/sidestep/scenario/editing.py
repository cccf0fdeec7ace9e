"""Makes changed copies of a scenario, and reads the `--set key=value` arguments."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from sidestep.scenario.importers.data_files import SENSOR_FILES, is_file_entry, names_a_file
from sidestep.scenario.io.documents import read_yaml
from sidestep.scenario.io.source import Source
from sidestep.scenario.keys import keys_of as keys_of
from sidestep.scenario.keys import with_value
from sidestep.scenario.model import Scenario, built, check_upgrades, issue_warnings, source_of
from sidestep.scenario.schema import Candidate
from sidestep.scenario.schema.base import given
from sidestep.support.errors import InputError, shown


def changed(scenario: Scenario, changes: Mapping[str, Any]) -> Scenario:
    """Return a validated copy of a scenario with some fields replaced.

    The keys of `changes` are those of `--set`, and a value of None removes its key.

    >>> from sidestep.examples import example
    >>> changed(example("river"), {"goal.deadline": 12, "sensors.*.radius": 2}).sensors[1].radius
    2.0
    """
    check_changes(changes)
    copy = changed_quietly(scenario, changes)
    check_upgrades(copy)
    issue_warnings(copy)
    return copy


def check_changes(changes: object) -> None:
    """Raise an `InputError` unless a caller's changes are a mapping from keys to values."""
    if not (isinstance(changes, Mapping) and all(isinstance(key, str) for key in changes)):
        raise InputError(f'found {shown(changes)}; give a dict such as {{"goal.deadline": 9}}')


def changed_quietly(scenario: Scenario, changes: Mapping[str, Any]) -> Scenario:
    """Return a validated copy of a scenario with some fields replaced, and give no warnings.

    `changes` maps keys to values, as in {"goal.deadline": 9}. A value of None removes its key. An
    item of a list is picked by its number or its name, and `*` picks every item.
    """
    return built(*with_changes(given(scenario), source_of(scenario), changes.items()))


def parse_setting(setting: str) -> tuple[str, Any]:
    """Return the key and the value of a `--set` argument. The value is read as YAML.

    >>> parse_setting("target=[3, 4.5]")
    ('target', [3, 4.5])
    """
    key, equals, value = (part.strip() for part in setting.partition("="))
    if not (key and equals and value):
        raise InputError(f"--set {setting!r}: write KEY=VALUE, as in goal.min_ped=0.9")
    return key, read_yaml(value, f"--set {key}")


def with_changes(
    data: Any, source: Source, changes: Iterable[tuple[str, Any]]
) -> tuple[Any, Source]:
    """Return a scenario's data with the changes made, and a source that records which they were.

    Only the containers that lead to a change are copied. So a value that a YAML alias shares with
    another field stays as it was there, and large parts need not be validated again.
    """
    edited = list(source.edited)
    for key, value in changes:
        try:
            data = with_value(data, keys_of(key), value, (), edited)
        except InputError as error:
            raise source.error(*error.faults) from None
    return data, replace(source, edited=tuple(edited))


def built_with(data: Any, source: Source, changes: Sequence[tuple[str, Any]]) -> Scenario:
    """Return the scenario that unvalidated data make, once the changes are made to them."""
    # Single sensors of a table can be changed only once it has been read.
    late = {key: value for key, value in changes if picks_rows(key, data)}
    scenario = built(*with_changes(data, source, [c for c in changes if c[0] not in late]))
    return changed_quietly(scenario, late) if late else scenario


def picks_rows(key: str, data: Mapping[str, object]) -> bool:
    """Return whether a key changes sensors that come from a file, rather than how it is read."""
    first, *rest = keys_of(key)
    options, section = SENSOR_FILES.get(first), data.get(first)
    if not (options and rest and names_a_file(section)):
        return False
    if not isinstance(section, list):
        return rest[0] not in options.model_fields
    # In a list, a number counts the sensors, unless the key is one that only a file entry has.
    files = {str(index) for index, entry in enumerate(section) if is_file_entry(entry)}
    reading_options = options.model_fields.keys() - Candidate.model_fields.keys()
    return not (rest[0] in files and reading_options & set(rest[1:2]))
