"""Decides which earlier work holds for a scenario, and keeps the sites that were built last.

Each stage of a build has a key, which is a digest of all that the stage reads. Work is used again
only if its key is the same, so it is never stale. The stage's warnings are then given again.
"""

import hashlib
import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sidestep.readers.import_log import ImportLog, collected, import_log_of
from sidestep.scenario.io.named_files import named_files, sidecars_of
from sidestep.scenario.model import Scenario, file_named, source_of
from sidestep.scenario.validate.diagnostics import is_quiet, recorded, warn_at
from sidestep.support.errors import Fault, InputError
from sidestep.world.network.survey import has_a_drawing, is_bare
from sidestep.world.sensing.site import Site

MOST_CACHED_BYTES = 400e6
MOST_CACHED_SITES = 4

_SURVEY_FIELDS = {"crs", "terrain", "mesh", "graph", "obstacles", "travel", "step_seconds"}
_SMALL_FILE_BYTES = 4e6
_NEVER_SIDECARS = (".yaml", ".yml", ".json", ".html")  # scenarios and results, which change often


class Notices(NamedTuple):
    """The warnings and import logs of one stage of a build."""

    warnings: list[Fault]
    logs: list[ImportLog]

    def repeat(self, scenario: Scenario) -> None:
        """Give them again, at the lines on which their fields stand in this scenario."""
        for log in () if is_quiet() else self.logs:
            with import_log_of(log.file) as again:
                again.taken += log.taken
                again.warnings += log.warnings
                again.omissions += log.omissions
        for fault in self.warnings:
            warn_at(scenario, fault.field, fault)


@contextmanager
def noticed() -> Iterator[Notices]:
    """Yield the notices that are given within the block. They reach the user as usual."""
    with recorded() as warnings, collected() as logs:
        yield Notices(warnings, logs)


class Keys(NamedTuple):
    """The keys of a scenario's survey, its line sensors and links, its trip and all its sensors.

    The trip is what the step must suit, and what may need vertices of its own. A key of None
    matches nothing, not even another None.
    """

    survey: bytes | None
    lines: str
    trip: str
    sensors: bytes | None


class BuiltSite(NamedTuple):
    """A site, with all that is needed to use it again."""

    site: Site
    keys: Keys
    survey_notices: Notices
    drawing_notices: Notices
    rounding_error: float
    sensor_notices: Notices


def keys_of(scenario: Scenario) -> Keys:
    """Return the keys of a scenario, and of its files as they are now."""
    if is_bare(scenario):  # it has no file, line or trip, and the full keys would slow its solve
        mesh = scenario.mesh and scenario.mesh.model_dump_json(exclude_unset=True)
        return Keys(ascii([scenario.crs, mesh, scenario.step_seconds]).encode(), "", "", None)
    trip, sensors = "", enumerate(scenario.sensors)
    if scenario.travel or has_a_drawing(scenario):
        trip = repr([scenario.target, scenario.exit, [agent.start for agent in scenario.agents]])
    lines = [(index, sensor.line, sensor.part_of) for index, sensor in sensors if sensor.is_line]
    return Keys(_survey_key(scenario), repr([lines, scenario.links]), trip, _sensors_key(scenario))


def _survey_key(scenario: Scenario) -> bytes | None:
    digest = hashlib.sha256(_as_json(scenario, _SURVEY_FIELDS))
    try:
        for field, name in named_files(scenario):
            if field[0] in _SURVEY_FIELDS:
                path = file_named(scenario, name, field)
                for each in (path, *_read_with(path)):
                    digest.update(_stamp_of(each) if source_of(scenario).may_read(each) else b"?")
                digest.update(bytes([source_of(scenario).confined]))
    except (InputError, OSError):
        return None  # the build will say what is wrong with the file
    return digest.digest()


def _read_with(named: Path) -> list[Path]:
    """Return every file that a reader might open with this one.

    GDAL knows more sidecars than any list of endings, so each file with the same stem counts. One
    too many costs only a rebuild.
    """
    stem = f"{named.stem.lower()}."
    namesakes = (
        path
        for path in named.parent.iterdir()
        if path.name.lower().startswith(stem) and path.suffix.lower() not in _NEVER_SIDECARS
    )
    return sorted({*sidecars_of(named), *filter(Path.is_file, namesakes)} - {named})


def _stamp_of(path: Path) -> bytes:
    """Return bytes that change when a file does. A small one may change twice in a clock tick."""
    status = path.stat()
    facts = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    contents = path.read_bytes() if status.st_size < _SMALL_FILE_BYTES else b""
    return os.fsencode(path) + repr(facts).encode() + contents


def _sensors_key(scenario: Scenario) -> bytes | None:
    if not (scenario.travel or scenario.terrain or scenario.obstacles):
        return None  # with nothing to trace, a key would cost a good part of what it could save
    if any(callable(sensor.probability) for sensor in scenario.sensors):
        return None  # a function may answer otherwise next time
    detection = scenario.detection
    rules = repr([detection.model_copy(update={"evasion": None}), bool(detection.evasion)])
    return hashlib.sha256(_as_json(scenario, {"sensors"}) + rules.encode()).digest()


def _as_json(scenario: Scenario, fields: set[str]) -> bytes:
    """A field that is left out may mean something else than its default, as a spacing does."""
    try:
        text = scenario.model_dump_json(include=fields, exclude_unset=True, warnings=False)
    except ValueError:  # JSON cannot hold the name of a file that is not in UTF-8
        text = ascii(scenario.model_dump(include=fields, exclude_unset=True, warnings=False))
    return text.encode()


class SiteCache:
    """The sites that were built last, within a number of bytes. Any thread may use it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._recent: list[BuiltSite] = []

    def recent(self) -> Sequence[BuiltSite]:
        """Return the sites, the latest first."""
        return self._recent

    def keep(self, built: BuiltSite) -> None:
        """Put a site first, and drop the oldest ones that no longer fit."""
        with self._lock:
            # A site that differs only in its sensors has handed on what is still of use.
            others = (each for each in self._recent if each.site.ground is not built.site.ground)
            kept, seen, size = [], set[int](), 0
            for each in [built, *others][:MOST_CACHED_SITES]:
                size += _bytes_in(each.site, seen)
                if size <= MOST_CACHED_BYTES:
                    kept.append(each)
            self._recent = kept

    def clear(self) -> None:
        """Forget every site, so that the next build starts from nothing."""
        with self._lock:
            self._recent = []


site_cache = SiteCache()


def _bytes_in(root: object, seen: set[int]) -> int:
    """Return about how many bytes of arrays an object holds, but for the objects already `seen`."""
    size, pending = 0, [root]
    while pending:
        if id(value := pending.pop()) in seen:
            continue
        seen.add(id(value))
        if isinstance(value, np.ndarray):
            if isinstance(value.base, np.ndarray):
                pending.append(value.base)
            else:
                size += value.nbytes
        elif isinstance(value, tuple | list):
            pending += value
        elif isinstance(value, dict):
            pending += list(value.values())
        elif type(value).__module__.startswith("sidestep") and hasattr(value, "__dict__"):
            pending.append(vars(value))
    return size
