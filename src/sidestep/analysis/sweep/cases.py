"""The rows that a sweep is asked for, and whether a saved row still answers one."""

import hashlib
import itertools
import json
import math
import os
import uuid
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, get_args

from sidestep.analysis.sweep.grid import MAX_ROWS
from sidestep.analysis.sweep.jobs import Job, failure
from sidestep.analysis.sweep.shipping import Digests, files_of
from sidestep.model.findings import Row
from sidestep.model.result import Status
from sidestep.scenario.editing import changed_quietly, keys_of
from sidestep.scenario.io.reading import load
from sidestep.scenario.model import Scenario
from sidestep.scenario.schema.base import Part, plain
from sidestep.support.errors import InputError, choose_from

Given = str | os.PathLike[str] | Scenario


class Case(NamedTuple):
    """One scenario under one combination of settings. `key` finds its row in the table."""

    key: str
    label: str
    given: Given
    settings: dict[str, Any]

    @property
    def cells(self) -> Row:
        return {"scenario": self.label} | {key: _cell(v) for key, v in self.settings.items()}


class Cases:
    def __init__(
        self,
        scenarios: Given | Iterable[Given],
        vary: Mapping[str, Iterable[Any]],
        table: Path | None,
        solver: str,
        time_limit: float | None,
        memory_limit: float | None,
    ) -> None:
        one = isinstance(scenarios, str | os.PathLike | Scenario)
        givens: list[Any] = [scenarios] if one else list(scenarios)  # type: ignore[arg-type]
        grid = {key: _values(key, values) for key, values in vary.items()}
        count = len(givens) * math.prod(map(len, grid.values()))
        if not 0 < count <= MAX_ROWS:
            raise InputError(f"the sweep has {count:,} rows; ask for 1 to {MAX_ROWS:,}")
        self.varied = list(grid)
        self._solver = solver
        self._limits = {"time_limit": _limit(time_limit), "memory_limit": _limit(memory_limit)}
        self._digests = Digests()
        self._cases: dict[str, Case] = {}
        for given, label, identity in _named(givens, table.parent if table else Path()):
            for values in itertools.product(*grid.values()):
                settings = dict(zip(grid, values, strict=True))
                key = _digest("row", [identity, _canonical(settings)])
                self._cases.setdefault(key, Case(key, label, given, settings))

    def __len__(self) -> int:
        return len(self._cases)

    def __iter__(self) -> Iterator[Case]:
        return iter(self._cases.values())

    def is_done(self, case: Case, row: Row | None) -> bool:
        """Errors are always tried again, and unproven rows when the limits have changed."""
        if row is None or row["status"] not in get_args(Status) or not _is_legible(row):
            return False
        proven = row["status"] in ("optimal", "infeasible")
        if not proven and any(row[name] != limit for name, limit in self._limits.items()):
            return False
        return bool(row["fingerprint"] == self.job(case).row.get("fingerprint", "none"))

    def job(self, case: Case) -> Job:
        """Read a case's scenario. If that fails, the job holds only its finished row."""
        row = {**case.cells, **self._limits, "key": case.key}
        try:
            with warnings.catch_warnings(record=True) as doubts:
                warnings.simplefilter("always")
                scenario = _scenario(case)
            files = files_of(scenario, self._digests)
        except (InputError, OSError) as error:
            return Job(row | failure(error))
        contents = [[file.field, file.ending, file.digest] for file in files]
        row["fingerprint"] = _digest("sum", [scenario.to_dict(), contents, self._solver])
        row["warning"] = "; ".join(str(doubt.message) for doubt in doubts) or None
        return Job(row, scenario, files, self._solver)


def _is_legible(row: Row) -> bool:
    """A spreadsheet may have turned figures into dates or percentages."""
    figures = [row[name] for name in ("time", "ped", "log_ped", "cost")]
    if row["status"] in ("infeasible", "unknown"):
        figures_fit = figures == [None] * len(figures)
    else:
        figures_fit = isinstance(row["time"], int) and all(map(_is_number, figures))
    return figures_fit and _is_number(row["seconds"]) and _is_number(row["bound"] or 0)


def _is_number(value: object) -> bool:
    return isinstance(value, int) or (isinstance(value, float) and math.isfinite(value))


def _scenario(case: Case) -> Scenario:
    if isinstance(case.given, Scenario):
        return changed_quietly(case.given, case.settings)
    return load(Path(case.given), [f"{key}={_typed(v)}" for key, v in case.settings.items()])


def _named(givens: list[Given], folder: Path) -> Iterator[tuple[Given, str, str]]:
    """Each with its label, and its identity: the same however its path was typed."""
    labels: set[str] = set()
    for number, given in enumerate(givens, start=1):
        if isinstance(given, Scenario):
            label = given.name or f"scenario {number}"
            label = f"{label} ({number})" if label in labels else label
            labels.add(label)
            yield given, label, f"object {label}"
        elif isinstance(given, str | os.PathLike):
            identity = os.path.realpath(given)
            with suppress(ValueError):  # on another drive
                identity = os.path.relpath(identity, folder.resolve())
            yield given, str(given), Path(identity).as_posix()
        else:
            kind = type(given).__name__
            raise InputError(f"scenario {number} is a {kind}; give a file's path or a Scenario")


def _values(key: str, values: Iterable[Any]) -> list[Any]:
    _check_spelling(key)
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"cannot vary {key!r} over {values!r}; give a list of values")
    listed = itertools.islice(values, MAX_ROWS + 1)
    return [plain(value.tolist() if hasattr(value, "tolist") else value) for value in listed]


def _check_spelling(key: str) -> None:
    """A misspelt key would fail every row alike. Keys within lists are left to the rows."""
    part: Any = Scenario
    for name in keys_of(key):
        if name not in part.model_fields:
            hint = choose_from(name, part.model_fields)
            raise InputError(f"cannot vary {key!r}: there is no key {name!r}; {hint}")
        annotation = part.model_fields[name].annotation
        kinds = get_args(annotation) if type(None) in get_args(annotation) else [annotation]
        part = next((k for k in kinds if isinstance(k, type) and issubclass(k, Part)), None)
        if part is None:
            return


def _typed(value: Any) -> str:
    """A value as it would be typed after `--set key=`."""
    return getattr(value, "text", None) or json.dumps(value, ensure_ascii=False, default=str)


def _cell(value: Any) -> Any:
    return value if _is_number(value) or isinstance(value, str) else _typed(value)


def _canonical(settings: Mapping[str, Any]) -> dict[str, str]:
    """`sensors[0].radius=2.0` and `sensors.0.radius=2` are the same row."""
    return {
        ".".join(keys_of(key)): json.dumps(value, default=str).removesuffix(".0")
        for key, value in settings.items()
    }


def _limit(limit: float | None) -> float | None:
    return None if limit == math.inf else limit


def _digest(prefix: str, data: Any) -> str:
    """The prefix keeps a spreadsheet from taking it for a number.

    Nothing can tell whether a Python function has changed, so one never matches itself.
    """
    text = json.dumps(data, sort_keys=True, default=lambda _: uuid.uuid4().hex)
    return f"{prefix}-{hashlib.sha256(text.encode()).hexdigest()[:20]}"
