"""Reads scenarios from YAML and JSON files, and from zips that hold one."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from sidestep.scenario.editing import changed_quietly, keys_of, parse_setting, with_changes
from sidestep.scenario.importers.data_files import SENSOR_FILES, is_file_entry, names_a_file
from sidestep.scenario.io.bundles import cache_folder_for, unpack_bundle
from sidestep.scenario.io.documents import read_document
from sidestep.scenario.io.source import Source
from sidestep.scenario.model import Scenario, built, issue_warnings, top_level
from sidestep.scenario.schema import Candidate
from sidestep.support.text import decode, read_bytes


def load(path: str | Path, overrides: Iterable[str] | None = ()) -> Scenario:
    """Read a YAML or JSON scenario, or a zip of one and its files, as the planning page saves it.

    `overrides` are settings such as "goal.min_ped=0.9".
    """
    path = Path(path)
    settings = [overrides] if isinstance(overrides, str) else overrides or ()
    content = read_bytes(path)
    if path.suffix.lower() == ".zip":
        inner = unpack_bundle(path, cache_folder_for(content))
        return parse(read_bytes(inner), str(path), inner.parent, confine=True, overrides=settings)
    return parse(content, str(path), path.parent, overrides=settings)


def parse(
    content: bytes,
    name: str,
    folder: Path,
    *,
    confine: bool = False,
    overrides: Iterable[str] = (),
) -> Scenario:
    """Return the scenario in the content of a file called `name`.

    The files that it names are relative to `folder`. With `confine`, they must also lie within it.
    """
    source = Source(folder.absolute(), confine, name, decode(content, name))
    data = top_level(read_document(source.text, name), source)
    changes = [parse_setting(setting) for setting in overrides]
    # Single sensors of a table can be changed only once it has been read.
    late = {key: value for key, value in changes if _picks_rows(key, data)}
    scenario = built(*with_changes(data, source, [c for c in changes if c[0] not in late]))
    if late:
        scenario = changed_quietly(scenario, late)
    issue_warnings(scenario)
    return scenario


def _picks_rows(key: str, data: Mapping[str, object]) -> bool:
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
