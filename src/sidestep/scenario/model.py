"""The `Scenario` class, and the functions through which other packages query a scenario."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from pydantic import PrivateAttr

from sidestep.scenario.display import scenario_html
from sidestep.scenario.importers.data_files import with_files_read
from sidestep.scenario.io.source import Source
from sidestep.scenario.schema import Agent, Confusion, Knockout, Sensor, Upgrade
from sidestep.scenario.schema.base import Part, plain
from sidestep.scenario.schema.sections import Sections, agent_height
from sidestep.scenario.schema.sensors import first_pose, without_lens
from sidestep.scenario.upgrade_changes import with_upgrades_made
from sidestep.scenario.validate import consistency
from sidestep.support.errors import (
    Fault,
    FieldPath,
    InputError,
    InputWarning,
    Text,
    as_fault,
    shown,
)

# These keys may be null, which is what remains when all their content is commented out.
_SECTIONS = ("obstacles", "links", "sensors", "candidates", "upgrades", "detection", "goal")


class Scenario(Sections):
    """A whole problem as the user states it: the ground, the sensors, the agents and the goal."""

    _source: Source = PrivateAttr(default_factory=Source)

    if not TYPE_CHECKING:  # type checkers and editors keep the signature with the fields

        def __init__(self, /, **data):
            self._fill(data, Source())
            check_upgrades(self)
            issue_warnings(self)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], *, folder: str | Path | None = None) -> Self:
        """Build a scenario from plain data. The files that it names are relative to `folder`."""
        scenario = cls.__new__(cls)
        scenario._fill(data, Source(Path(folder or ".").absolute()))
        check_upgrades(scenario)
        issue_warnings(scenario)
        return scenario

    def to_dict(self) -> dict[str, Any]:
        """Return the scenario as plain data, with only the fields that were given."""
        return dict(plain(self))

    def _repr_html_(self) -> str:
        return scenario_html(self.to_dict())

    def _fill(self, data: object, source: Source) -> None:
        """Read the data files that `data` names, validate the result, and remember its source."""
        fields = top_level(data, source)
        if "cases" in fields:
            hint = "read it with sidestep.Study, and take the scenario of a case"
            raise source.error(Fault("makes this a study", ("cases",), hint=hint))
        fields, source = with_files_read(fields, source)
        try:
            Part.__init__(self, **fields)
        except InputError as error:
            raise source.error(*error.faults) from None
        self._source = source

    def _faults(self) -> Iterator[Fault]:
        yield from self._unless_one_of("mesh", "graph")
        yield from consistency.faults(self)


def top_level(data: object, source: Source) -> dict[str, Any]:
    """Return the top-level fields of a scenario's data, without `$schema` and empty sections."""
    if not isinstance(data, Mapping):
        found = "nothing" if data is None else shown(data)
        hint = "a scenario has keys such as mesh, target and agents (see `sidestep example`)"
        raise source.error(Fault(f"found {found}; {hint}"))
    return {
        str(key): value
        for key, value in data.items()
        if key != "$schema" and not (value is None and key in _SECTIONS)
    }


def built(data: object, source: Source) -> Scenario:
    """Return a validated scenario that remembers its source. The caller issues its warnings."""
    scenario = Scenario.__new__(Scenario)
    scenario._fill(data, source)
    return scenario


def upgraded(scenario: Scenario, upgrades: Sequence[Upgrade]) -> Scenario:
    """Return a scenario with some of its upgrades made, and with its list of upgrades unchanged.

    The upgrades must not exclude each other. An error names them, and the line that is at fault.
    """
    source = source_of(scenario)
    try:
        try:
            fields, origins = with_upgrades_made(scenario, upgrades)
        except InputError as error:
            raise source.error(*error.faults) from None
        return built(fields, replace(source, purchases=(origins, *source.purchases)))
    except InputError as error:
        names = " and ".join(repr(upgrade.name) for upgrade in upgrades)
        raise InputError(*(fault.after(f"with {names}: ") for fault in error.faults)) from None


def check_upgrades(scenario: Scenario) -> None:
    """Raise an `InputError` unless each upgrade, made alone, gives a valid scenario."""
    for upgrade in scenario.upgrades:
        upgraded(scenario, [upgrade])


def issue_warnings(scenario: Scenario) -> None:
    """Issue an `InputWarning` for each setting that is valid but probably not what was meant."""
    for fault in source_of(scenario).placed(list(consistency.warnings_about(scenario))):
        warnings.warn(InputWarning(fault), stacklevel=3)


def source_of(scenario: Scenario) -> Source:
    """Return the record of the file and the folder that a scenario came from."""
    return scenario._source


def error_at(scenario: Scenario, field: FieldPath, fault: Fault | Text) -> InputError:
    """Return an error about one field, with the file and the line on which that field stands."""
    return source_of(scenario).error(as_fault(fault).at(*field))


def file_named(scenario: Scenario, name: str, field: FieldPath) -> Path:
    """Return the path of the file that a field names, which must exist on this computer."""
    return source_of(scenario).path_of(name, field)


def sensor_name(scenario: Scenario, index: int) -> str:
    """Return a sensor's own name, or S1, S2 and so on by its place in the list.

    A problem's sensors go on past the scenario's, with the `alarmed_links` and then the edges.
    """
    if index < len(scenario.sensors):
        return scenario.sensors[index].name or f"S{index + 1}"
    links = alarmed_links(scenario)[index - len(scenario.sensors) :]
    return link_name(scenario, links[0]) if links else "edge alarms"


def link_name(scenario: Scenario, index: int) -> str:
    """Return a link's own name, or L1, L2 and so on by its place in the list."""
    return scenario.links[index].name or f"L{index + 1}"


def alarmed_links(scenario: Scenario) -> list[int]:
    """Return the numbers of the links in which an agent may be detected."""
    return [index for index, link in enumerate(scenario.links) if link.probability]


def area_of(scenario: Scenario, sensor: Sensor) -> Sensor:
    """Return a sensor as it covers the ground: any lens is replaced by the sector that it sees.

    A sensor that changes is given as it is when it is first live.
    """
    sensor = first_pose(sensor)
    return without_lens(sensor, agent_height(scenario)) if sensor.lens else sensor


def knockout_of(scenario: Scenario, agent: Agent) -> Knockout | None:
    """Return the terms on which an agent can knock out sensors, or None if it cannot."""
    return consistency.merged(scenario.knockout, agent.knockout)


def confusion_of(scenario: Scenario, agent: Agent) -> Confusion | None:
    """Return the terms on which an agent can confuse sensors, or None if it cannot."""
    return consistency.merged(scenario.confusion, agent.confusion)
