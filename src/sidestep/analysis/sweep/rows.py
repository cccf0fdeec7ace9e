"""Lists the rows that a sweep is asked for, and tells whether a saved row is still up to date."""

import hashlib
import itertools
import json
import math
import os
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, get_args

from sidestep.analysis.sweep.grid import MAX_ROWS
from sidestep.analysis.sweep.jobs import Job, failure
from sidestep.analysis.sweep.shipping import Digests, files_of
from sidestep.model.findings import Row
from sidestep.model.result import Status
from sidestep.scenario.cases.choices import Axes, Case, cases_of
from sidestep.scenario.cases.selection import Selection, narrowed_axes
from sidestep.scenario.editing import changed_quietly, keys_of
from sidestep.scenario.model import Scenario
from sidestep.scenario.schema.base import Part, plain
from sidestep.scenario.study import Study, axes_in
from sidestep.support.errors import InputError, case_name, choose_from
from sidestep.support.warning_capture import diverted_warnings

Given = str | os.PathLike[str] | Scenario | Study


class WantedRow(NamedTuple):
    """One scenario or case under one combination of settings. `key` identifies its row."""

    key: str
    label: str
    given: Given
    settings: dict[str, Any]
    case: Case

    @property
    def cells(self) -> Row:
        """The cells that say what was solved: the scenario's label and each setting."""
        return {"scenario": self.label} | {key: _cell(v) for key, v in self.settings.items()}


class WantedRows:
    """The rows of a sweep, in order and without repeats."""

    def __init__(
        self,
        scenarios: Given | Iterable[Given],
        vary: Mapping[str, Iterable[Any]],
        table: Path | None,
        solver: str,
        time_limit: float | None,
        memory_limit: float | None,
        cases: Selection,
    ) -> None:
        one = isinstance(scenarios, str | os.PathLike | Scenario | Study)
        givens: list[Any] = [scenarios] if one else list(scenarios)  # type: ignore[arg-type]
        grid = {key: _values(key, values) for key, values in vary.items()}
        named = list(_named(givens, table.parent if table else Path()))
        all_cases = _cases_of_each(givens, cases)
        count = sum(map(len, all_cases)) * math.prod(map(len, grid.values()))
        if not 0 < count <= MAX_ROWS:
            raise InputError(f"the sweep has {count:,} rows; ask for 1 to {MAX_ROWS:,}")
        self.varied = list(grid)
        self._solver = solver
        self._limits = {"time_limit": _limit(time_limit), "memory_limit": _limit(memory_limit)}
        self._digests = Digests()
        self._by_key: dict[str, WantedRow] = {}
        for (given, name, identity), own_cases in zip(named, all_cases, strict=True):
            for case, values in itertools.product(own_cases, itertools.product(*grid.values())):
                settings = dict(zip(grid, values, strict=True))
                label = f"{name} ({case_name(case)})" if case else name
                key = _digest("row", [identity, _canonical(settings), *filter(None, [case])])
                self._by_key.setdefault(key, WantedRow(key, label, given, settings, case))

    def __len__(self) -> int:
        return len(self._by_key)

    def __iter__(self) -> Iterator[WantedRow]:
        return iter(self._by_key.values())

    def is_done(self, wanted: WantedRow, row: Row | None) -> bool:
        """Return whether the saved row can be kept, so that it need not be solved again.

        An error is always tried again, and so is an unproven row if the limits have changed.
        """
        if row is None or row["status"] not in get_args(Status) or not _is_legible(row):
            return False
        proven = row["status"] in ("optimal", "infeasible")
        if not proven and any(row[name] != limit for name, limit in self._limits.items()):
            return False
        return self._is_current(wanted, row)

    def has_a_plan(self, wanted: WantedRow, row: Row | None) -> bool:
        """Return whether the saved row holds an unproven plan that is still valid."""
        if row is None or row["status"] != "feasible" or not _is_legible(row):
            return False
        return self._is_current(wanted, row)

    def _is_current(self, wanted: WantedRow, row: Row) -> bool:
        return bool(row["fingerprint"] == self.job(wanted).row.get("fingerprint", "none"))

    def job(self, wanted: WantedRow) -> Job:
        """Return the job for a row. If its scenario cannot be read, the job holds the error."""
        row = {**wanted.cells, **self._limits, "key": wanted.key}
        try:
            with diverted_warnings(Warning) as caught:
                scenario = _scenario(wanted)
            files = files_of(scenario, self._digests)
        except (InputError, OSError) as error:
            return Job(row | failure(error))
        contents = [[file.field, file.ending, file.digest] for file in files]
        row["fingerprint"] = _digest("sum", [scenario.to_dict(), contents, self._solver])
        row["warning"] = "; ".join(map(str, caught)) or None
        return Job(row, scenario, files, self._solver)


def _is_legible(row: Row) -> bool:
    """Return whether a row's figures are still numbers, which a spreadsheet may have changed."""
    figures = [row[name] for name in ("time", "ped", "log_ped", "cost")]
    if row["status"] in ("infeasible", "unknown"):
        figures_fit = figures == [None] * len(figures)
    else:
        figures_fit = isinstance(row["time"], int) and all(map(_is_number, figures))
    return figures_fit and _is_number(row["seconds"]) and _is_number(row["bound"] or 0)


def _is_number(value: object) -> bool:
    return isinstance(value, int) or (isinstance(value, float) and math.isfinite(value))


def _scenario(wanted: WantedRow) -> Scenario:
    if isinstance(wanted.given, Scenario):
        return changed_quietly(wanted.given, wanted.settings)
    if isinstance(wanted.given, Study):
        scenario = wanted.given.scenario(wanted.case)
        return changed_quietly(scenario, wanted.settings)
    settings = [f"{key}={_as_setting(value)}" for key, value in wanted.settings.items()]
    return Study.load(Path(wanted.given), settings, wanted.case).scenario()


def _cases_of_each(givens: list[Given], wanted: Selection) -> list[list[dict[str, str]]]:
    """Return the cases of each study, narrowed along whichever of the wanted axes it has."""
    all_axes = [_axes(given) for given in givens]
    known = {axis: values for axes in all_axes for axis, values in axes.items()}
    narrowed_axes(known, {axis: own for axis, own in wanted.items() if axis not in known})
    return [
        cases_of(narrowed_axes(axes, {axis: wanted[axis] for axis in axes if axis in wanted}))
        for axes in all_axes
    ]


def _axes(given: Given) -> Axes:
    if isinstance(given, Scenario | Study):
        return Study.of(given).axes
    with suppress(InputError, OSError):  # its row will hold the error
        return axes_in(Path(given))
    return {}


def _named(givens: list[Given], folder: Path) -> Iterator[tuple[Given, str, str]]:
    """Yield each scenario with its label and its identity.

    A file's identity is its real path from `folder`, so it does not depend on how the path was
    typed.
    """
    labels: set[str] = set()
    for number, given in enumerate(givens, start=1):
        if isinstance(given, Scenario | Study):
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
    """Raise `InputError` for a misspelt key, which would otherwise fail every row alike.

    The part of a key that lies within a list is checked only when each row is read.
    """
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


def _as_setting(value: Any) -> str:
    """Return a value as it would be typed after `--set key=`."""
    return getattr(value, "text", None) or json.dumps(value, ensure_ascii=False, default=str)


def _cell(value: Any) -> Any:
    return value if _is_number(value) or isinstance(value, str) else _as_setting(value)


def _canonical(settings: Mapping[str, Any]) -> dict[str, str]:
    """Return the settings in a form in which `a[0].b=2.0` and `a.0.b=2` are the same."""
    return {
        ".".join(keys_of(key)): json.dumps(value, default=str).removesuffix(".0")
        for key, value in settings.items()
    }


def _limit(limit: float | None) -> float | None:
    return None if limit == math.inf else limit


def _digest(prefix: str, data: Any) -> str:
    """Return a hash of the data, with a prefix so that no spreadsheet takes it for a number.

    Nothing can tell whether a Python function has changed, so data that holds one gets a new hash
    every time.
    """
    text = json.dumps(data, sort_keys=True, default=lambda _: uuid.uuid4().hex)
    return f"{prefix}-{hashlib.sha256(text.encode()).hexdigest()[:20]}"
