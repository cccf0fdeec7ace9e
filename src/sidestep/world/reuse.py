"""Decides which earlier work holds for a scenario, and keeps the work on the latest surveys.

Each stage of a build has a key, which stands for all that the stage reads and for little else. Work
is used again only if its key is the same, so it is never stale. Its warnings are then given again.
"""

import hashlib
import math
import os
import threading
from collections.abc import Callable, Collection, Hashable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sidestep.readers.import_log import ImportLog, collected, import_log_of
from sidestep.scenario.io.named_files import named_files, sidecars_of
from sidestep.scenario.model import Scenario, file_named, source_of
from sidestep.scenario.validate.diagnostics import is_quiet, recorded, warn_at
from sidestep.support.errors import Fault, InputError
from sidestep.support.run_control import RunControl
from sidestep.world.network.cycle_steps import step_wishes
from sidestep.world.network.survey import Survey, is_bare
from sidestep.world.sight.memo import Memo, Value, bytes_in, holding

MOST_CACHED_BYTES = 500e6
MOST_CACHED_SURVEYS = 4

_MOST_STAGE_BYTES = 150e6
_SURVEY_FIELDS = {"crs", "terrain", "mesh", "graph", "obstacles"}
_NOT_DELAYS = {"obstacles": {"__all__": {"delay"}}}
_NOT_SPEEDS = {"travel": {"speed": True, "zones": {"__all__": {"factor"}}}}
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


class Keys(NamedTuple):
    """The keys of the parts of a scenario. Each stage of a build depends on some of them.

    `survey` stands for the map and the obstacles, but not for their delays. `pace` stands for all
    of `travel`, and `passable` for what in it may close some ground. `lines` stands for the sensors
    that have lines of their own, and `tolls` for the delays, the step and all line sensors. The
    `trip` is what the step must suit, and what may need vertices of its own. A key of None matches
    nothing.
    """

    survey: bytes | None
    pace: bytes = b""
    passable: bytes = b""
    lines: str = ""
    tolls: bytes = b""
    trip: str = ""
    sensors: bytes | None = None
    is_bare: bool = False


def keys_of(scenario: Scenario) -> Keys:
    """Return the keys of a scenario, and of its files as they are now."""
    if is_bare(scenario):  # it has no file, line or trip, and the full keys would slow its solve
        mesh = scenario.mesh and (vars(scenario.mesh), sorted(scenario.mesh.model_fields_set))
        return Keys(ascii([scenario.crs, mesh]).encode(), is_bare=True)
    travel, delays = scenario.travel, [obstacle.delay for obstacle in scenario.obstacles]
    try:
        files, travel_files = _stamps(scenario, _SURVEY_FIELDS), _stamps(scenario, {"travel"})
    except (InputError, OSError):
        return Keys(None)  # the build will say what is wrong with the file
    kinds = bytes([bool(travel), *(delay is None for delay in delays)])
    closed = bytes(zone.factor == 0 for zone in travel.zones) if travel else b""
    guards = [
        (i, each.line, each.part_of) for i, each in enumerate(scenario.sensors) if each.is_line
    ]
    step = scenario.step_seconds or (travel and step_wishes(scenario))
    return Keys(
        survey=_digest(_as_json(scenario, _SURVEY_FIELDS, _NOT_DELAYS), kinds, files),
        pace=_digest(_as_json(scenario, {"travel"}), travel_files),
        passable=_digest(_as_json(scenario, {"travel"}, _NOT_SPEEDS), closed, travel_files),
        lines=repr([(place, *guard) for place, guard in enumerate(guards) if guard[1]]),
        tolls=_digest(ascii([delays, step, guards]).encode()),
        trip=repr([scenario.target, scenario.exit, [agent.start for agent in scenario.agents]]),
        sensors=_sensors_key(scenario),
    )


def _digest(*parts: bytes) -> bytes:
    return hashlib.sha256(b"\0".join(parts)).digest()


def _stamps(scenario: Scenario, fields: Collection[str]) -> bytes:
    """Return bytes that change when any file does that these fields name."""
    digest = hashlib.sha256()
    for field, name in named_files(scenario):
        if field[0] in fields:
            path = file_named(scenario, name, field)
            for each in (path, *_read_with(path)):
                digest.update(_stamp_of(each) if source_of(scenario).may_read(each) else b"?")
            digest.update(bytes([source_of(scenario).confined]))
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
    stages = [stage for sensor in scenario.sensors for stage in sensor.cycle or ()]
    if any(callable(part.probability) for parts in (scenario.sensors, stages) for part in parts):
        return None  # a function may answer otherwise next time
    detection = scenario.detection
    rules = repr([detection.model_copy(update={"evasion": None}), bool(detection.evasion)])
    return _digest(_as_json(scenario, {"sensors"}), rules.encode())


def _as_json(scenario: Scenario, fields: set[str], left_out: Any = None) -> bytes:
    """A field that is left out may mean something else than its default, as a spacing does."""
    options: dict[str, Any] = {"include": fields, "exclude": left_out, "exclude_unset": True}
    try:
        text = scenario.model_dump_json(**options, warnings=False)
    except ValueError:  # JSON cannot hold the name of a file that is not in UTF-8
        text = ascii(scenario.model_dump(**options, warnings=False))
    return text.encode()


class SurveyWork:
    """One survey, and the results of the latest stages that were built on it."""

    def __init__(self, key: bytes | None) -> None:
        self.key, self.lock = key, threading.Lock()
        self.lasting, self.stages = Memo(math.inf), Memo(_MOST_STAGE_BYTES)
        self.survey: Survey | None = None
        self._survey_bytes = 0

    @property
    def nbytes(self) -> int:
        """About how many bytes of arrays all this holds."""
        if self.survey is None:
            return 0
        self._survey_bytes = self._survey_bytes or _bytes_held_by(self.survey)
        return self._survey_bytes + self.stages.nbytes + self.survey.memo.nbytes

    def shrink_to(self, most_bytes: float) -> None:
        """Drop the oldest results until those that are cached take no more than this."""
        self.stages.shrink_to(most_bytes / 2)
        if self.survey:
            self.survey.memo.shrink_to(most_bytes - self.stages.nbytes)


Results = Mapping[Hashable, tuple[Any, Notices]]


class Stages:
    """Runs the stages of one build, but for those whose results are known already.

    `used` holds the result of each stage of this build. A later build may be given it as `known`,
    which then serves even if those results are too large to be cached. A build `is_alone` if no
    other can find its `work`, and then has no use for the memos of that.
    """

    def __init__(
        self,
        scenario: Scenario,
        work: SurveyWork,
        known: Results,
        control: RunControl | None,
        is_alone: bool,
    ) -> None:
        self._is_alone = is_alone
        self._scenario, self._work, self._known, self._control = scenario, work, known, control
        self.used: dict[Hashable, tuple[Any, Notices]] = {}

    def result(
        self,
        key: Hashable | None,
        make: Callable[[], Value],
        size: Callable[[Value], int] | None = bytes_in,
    ) -> Value:
        """Return the result of a stage, and give its warnings whether or not it had to be run.

        A result that has no `size` is part of the survey, and is kept for as long as that is.
        """
        if key is None or self._work.key is None:
            return make()
        is_new = False

        def noticed() -> tuple[Value, Notices]:
            nonlocal is_new
            is_new = True
            with recorded() as warnings, collected() as logs:
                return make(), Notices(warnings, logs)

        found = self.used.get(key) or self._known.get(key)
        if found is None and self._is_alone:
            found = noticed()
        elif found is None:
            memo = self._work.stages if size else self._work.lasting
            found = memo.get(key, noticed, self._control, lambda made: size(made[0]) if size else 0)
        self.used[key] = found
        if not is_new:
            found[1].repeat(self._scenario)
        value: Value = found[0]
        return value

    def shapes(
        self,
        key: Hashable,
        make: Callable[[], Value],
        size: Callable[[Value], int] = bytes_in,
    ) -> Value:
        """Return the same as `result`, for a stage that uses the survey's prepared shapes.

        GEOS does not let two threads use those at once.
        """

        def alone() -> Value:
            with holding(self._work.lock, self._control):
                return make()

        return self.result(key, alone, size)


class SiteCache:
    """The work on the surveys that were used last. Any thread may use it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._works: dict[bytes, SurveyWork] = {}

    def recent(self) -> list[SurveyWork]:
        """Return the work on each survey, the latest first."""
        with self._lock:
            return list(reversed(self._works.values()))

    def work_on(self, key: bytes) -> SurveyWork:
        """Return the work on a survey, which is the same for threads that begin it at once."""
        with self._lock:
            return self._works.get(key) or self._works.setdefault(key, SurveyWork(key))

    def keep(self, work: SurveyWork) -> None:
        """Put the work on a survey first, and drop the oldest work that no longer fits."""
        assert work.key
        with self._lock:
            self._works.pop(work.key, None)
            self._works[work.key], spare = work, MOST_CACHED_BYTES
            for age, (key, each) in enumerate(list(reversed(self._works.items()))):
                if age < MOST_CACHED_SURVEYS and each.nbytes <= spare:
                    spare -= each.nbytes
                else:
                    del self._works[key]

    def clear(self) -> None:
        """Forget all work, so that the next build starts from nothing."""
        with self._lock:
            self._works = {}


site_cache = SiteCache()


def _bytes_held_by(root: object) -> int:
    """Return about how many bytes of arrays an object holds, apart from those of any memo."""
    size, seen, pending = 0, set(), [root]
    while pending:
        if id(value := pending.pop()) in seen or isinstance(value, Memo):
            continue
        seen.add(id(value))
        if isinstance(value, np.ndarray):
            if isinstance(value.base, np.ndarray):
                pending.append(value.base)
            else:
                size += value.nbytes
        elif isinstance(value, tuple | list):
            pending += value
        elif type(value).__module__.startswith("sidestep") and hasattr(value, "__dict__"):
            pending += list(vars(value).values())
    return size
