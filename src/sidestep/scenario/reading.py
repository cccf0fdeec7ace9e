"""Scenarios from YAML and JSON files."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from sidestep.scenario.documents import read_document
from sidestep.scenario.editing import changed, keys_of, parse_setting, with_changes
from sidestep.scenario.model import Scenario, built, top_level, warn_of_doubts
from sidestep.scenario.parts import SensorFile
from sidestep.scenario.source import Source
from sidestep.support.text import decode, read_bytes


def load(path: str | Path, overrides: Iterable[str] | None = ()) -> Scenario:
    """Read a YAML or JSON scenario. `overrides` are settings such as "goal.min_ped=0.9"."""
    path = Path(path)
    settings = [overrides] if isinstance(overrides, str) else overrides or ()
    return parse(read_bytes(path), str(path), path.parent, overrides=settings)


def parse(
    content: bytes,
    name: str,
    folder: Path,
    *,
    confine: bool = False,
    overrides: Iterable[str] = (),
) -> Scenario:
    """Read a file's content. With `confine`, the files that it names must lie within `folder`."""
    source = Source(folder.absolute(), confine, name, decode(content, name))
    data = top_level(read_document(source.text, name), source)
    changes = [parse_setting(setting) for setting in overrides]
    # Single sensors of a table can be changed only once it has been read.
    has_table = isinstance(data.get("sensors"), Mapping)
    late = {key: value for key, value in changes if has_table and _picks_sensors(key)}
    scenario = built(*with_changes(data, source, [c for c in changes if c[0] not in late]))
    if late:
        scenario = changed(scenario, late)
    warn_of_doubts(scenario)
    return scenario


def _picks_sensors(key: str) -> bool:
    first, *rest = keys_of(key)
    return first == "sensors" and bool(rest) and rest[0] not in SensorFile.model_fields
