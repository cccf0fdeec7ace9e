"""The `Study` class, which makes an ordinary scenario for each of its cases."""

import copy
import itertools
import shlex
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from sidestep.scenario.cases.checking import axes_of, checked
from sidestep.scenario.cases.choices import LEFT_OUT, Axes, Case, Template, cases_of, resolved
from sidestep.scenario.cases.folding import differences, folded
from sidestep.scenario.cases.notices import merged_faults
from sidestep.scenario.cases.selection import Selection as Selection
from sidestep.scenario.cases.selection import narrowed_axes
from sidestep.scenario.display import scenario_html
from sidestep.scenario.editing import (
    built_with,
    changed,
    check_changes,
    parse_setting,
    picks_rows,
    with_changes,
)
from sidestep.scenario.importers.data_files import reading_once
from sidestep.scenario.io.documents import read_document
from sidestep.scenario.io.file_names import moved
from sidestep.scenario.io.source import MOST_FAULTS_SHOWN, Source
from sidestep.scenario.io.unpacking import cache_folder_for, unpack_bundle
from sidestep.scenario.io.writing import yaml_of
from sidestep.scenario.keys import keys_of
from sidestep.scenario.model import (
    Scenario,
    built,
    check_upgrades,
    issue_warnings,
    source_of,
    top_level,
)
from sidestep.scenario.schema.base import plain
from sidestep.support.errors import Code, Fault, InputError, InputWarning, shown
from sidestep.support.text import decode, read_bytes
from sidestep.support.warning_capture import diverted_warnings


class Study:
    """A scenario whose values may depend on named axes, such as the asset and the threat.

    A case takes one value from each axis, and is an ordinary scenario. A scenario is a study with
    no axes and one case. Make a study with `load`, `from_dict` or `of`; it never changes.
    """

    def __init__(self, source: Source, axes: Axes) -> None:
        self._source = source
        self._all_axes = self._axes = axes
        self._scenarios: dict[tuple[str, ...], Scenario] = {}  # shared with its narrowed copies

    @staticmethod
    def load(
        path: str | Path, overrides: Iterable[str] | None = (), cases: Selection | None = None
    ) -> "Study":
        """Read a study or a scenario from YAML, JSON or a zip, and check each of its cases.

        `overrides` are settings such as "response.time=2 min", which are made in every case.
        `cases` narrows the study as `narrowed` does, and spares the work of checking the rest.
        """
        path = Path(path)
        settings = [overrides] if isinstance(overrides, str) else overrides or ()
        content, folder, is_zip = _opened(path)
        return parse_study(
            content, str(path), folder, confine=is_zip, overrides=settings, cases=cases
        )

    @staticmethod
    def from_dict(data: Mapping[str, Any], *, folder: str | Path | None = None) -> "Study":
        """Build a study from plain data. The files that it names are relative to `folder`."""
        return built_study(data, Source(Path(folder or ".").absolute()))

    @staticmethod
    def of(scenario: "Scenario | Study") -> "Study":
        """Return a scenario as a study of one case, and a study as it is."""
        if isinstance(scenario, Study):
            return scenario
        if not isinstance(scenario, Scenario):
            hint = "give a Study or a Scenario, as Study.load returns"
            raise InputError(f"found {shown(scenario)}; {hint}")
        study = Study(source_of(scenario), {})
        study._scenarios[()] = scenario
        return study

    @property
    def name(self) -> str | None:
        """The title that its cases share, if they do."""
        names = {self.scenario(case).name for case in self.cases}
        return names.pop() if len(names) == 1 else None

    @property
    def axes(self) -> dict[str, tuple[str, ...]]:
        """The values of each axis. Every value is text, even if it was typed as a number."""
        return dict(self._axes)

    @property
    def cases(self) -> list[dict[str, str]]:
        """Every case, in the order of the axes and their values."""
        return cases_of(self._axes)

    def narrowed(self, cases: Selection) -> "Study":
        """Return the study with fewer cases, as in `narrowed({"threat": ["pair", "vandal"]})`."""
        study = copy.copy(self)
        study._axes = narrowed_axes(self._axes, cases, self._source.file)
        return study

    def whole(self) -> "Study":
        """Return the study with all of its cases, however it has been narrowed."""
        study = copy.copy(self)
        study._axes = self._all_axes
        return study

    def scenario(self, case: Selection | None = None) -> Scenario:
        """Return the scenario of a case. An axis that has only one value need not be given."""
        study = self.narrowed({} if case is None else case)
        if still_open := {axis: own for axis, own in study._axes.items() if len(own) > 1}:
            raise InputError(Fault(_open_choices(still_open), file=self._source.file))
        (only,) = study.cases
        if (key := tuple(only.values())) not in self._scenarios:
            self._scenarios[key] = built(self._data_of(only), replace(self._source, case=only))
        return self._scenarios[key]

    def changed(self, changes: Mapping[str, Any], cases: Selection | None = None) -> "Study":
        """Return a checked copy with some fields replaced, in every case or in those of `cases`.

        The keys of `changes` are those of `--set`. A value may be a choice, and None removes its
        key. An item of a list is changed in the cases that have it.
        """
        check_changes(changes)
        within = self.whole().narrowed(cases or {})
        if not self._all_axes:
            return Study.of(changed(within.scenario(), changes))
        return self._with_settings(list(changes.items()), within.cases)._accepted()

    def to_dict(self) -> dict[str, Any]:
        """Return the study as plain data, with its choices. Narrowing does not change this."""
        return dict(plain(self._template.data if self._all_axes else self.scenario()))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Study) and (self.axes, self.to_dict()) == (
            other.axes,
            other.to_dict(),
        )

    def __repr__(self) -> str:
        return f"Study(axes={self.axes})"

    def _repr_html_(self) -> str:
        cases = {"cases": plain(self._axes)} if self._axes else {}
        return scenario_html(self.to_dict() | cases | {"name": self.name or "Study"})

    @property
    def _template(self) -> Template:
        assert self._source.template is not None
        return self._source.template

    def _data_of(self, case: Case) -> dict[str, Any]:
        """Return the unvalidated data of a case."""
        typed = self._template.data
        fields = {key: value for key, value in typed.items() if key != "cases"}
        return dict(resolved(fields, case))

    def _accepted(self) -> "Study":
        """Return the study once each case has been checked, and give each warning once."""
        faults: list[Fault] = []
        with warnings_merged(self), reading_once():
            for case in self.cases:
                try:
                    check_upgrades(scenario := self.scenario(case))
                    issue_warnings(scenario)
                except InputError as error:
                    faults += error.faults
        if faults:
            raise InputError(*merged_faults(faults, self.cases)[: MOST_FAULTS_SHOWN + 1])
        return self

    def _with_settings(self, changes: Sequence[tuple[str, Any]], cases: Sequence[Case]) -> "Study":
        """Return an unchecked copy with each change made in these cases."""
        study = self
        for key, value in changes:
            study = study._with_setting(key, value, cases)
        return study

    def _with_setting(self, key: str, value: Any, cases: Sequence[Case]) -> "Study":
        source, whole = self._source, self.whole()
        if keys_of(key)[0] == "cases":
            raise InputError(f"{key}: the axes cannot be changed here; narrow the study instead")
        value = checked({key: value}, self._all_axes)[0][key]
        old = [whole._data_of(case) for case in whole.cases]
        if any(picks_rows(key, data) for data in old):
            old = [whole.scenario(case).to_dict() for case in whole.cases]
        new, errors = list(old), []
        for index, case in enumerate(whole.cases):
            if case in cases:
                own = resolved(value, case)
                setting = key, None if own is LEFT_OUT else own
                try:
                    new[index] = with_changes(old[index], replace(source, case=case), [setting])[0]
                except InputError as error:
                    if not error.has(Code.NO_SUCH_ITEM):
                        raise
                    errors.append(error)
        if len(errors) == len(cases):
            raise errors[0]
        return self._with_data(old, new)

    def _with_data(self, old: Sequence[Any], new: Sequence[Any]) -> "Study":
        """Return an unchecked copy in which each case of the whole study has new data."""
        keys, typed = list(itertools.product(*self._all_axes.values())), self._template.data
        head = {"cases": typed["cases"]}
        was, now = ({k: head | d for k, d in zip(keys, each, strict=True)} for each in (old, new))
        data = folded(typed, was, now, list(self._all_axes))
        template = Template(data, (*self._template.edited, *differences(typed, data)))
        return Study(replace(self._source, template=template), self._all_axes).narrowed(self._axes)


def parse_study(
    content: bytes,
    name: str,
    folder: Path,
    *,
    confine: bool = False,
    overrides: Iterable[str] = (),
    cases: Selection | None = None,
) -> Study:
    """Return the study or the scenario in the content of a file called `name`.

    The files that it names are relative to `folder`. With `confine`, they must also lie within it.
    """
    source = Source(folder.absolute(), confine, name, decode(content, name))
    data = read_document(source.text, name)
    return built_study(data, source, [parse_setting(setting) for setting in overrides], cases)


def axes_in(path: Path) -> Axes:
    """Return the axes of the study in a file, without checking anything else in it."""
    content = _opened(path)[0]
    if "cases" not in (text := decode(content, str(path))):
        return {}
    return axes_of(top_level(read_document(text, str(path)), Source()).get("cases"))


def built_study(
    data: object,
    source: Source,
    changes: Sequence[tuple[str, Any]] = (),
    cases: Selection | None = None,
) -> Study:
    """Return a checked study that remembers its source, with the changes made in every case."""
    of_axes = [change for change in changes if keys_of(change[0])[0] == "cases"]
    changes = [change for change in changes if keys_of(change[0])[0] != "cases"]
    fields, source = with_changes(top_level(data, source), source, of_axes)
    with _located(source):
        axes = axes_of(fields.get("cases"))
    if not axes:
        fields.pop("cases", None)
        try:
            scenario = built_with(fields, source, changes)
        except InputError:
            with _located(source):
                checked(fields, axes)  # a choice with no axes is the likelier cause
            raise
        return Study.of(scenario).narrowed(cases or {})._accepted()
    with _located(source):
        fields, unused_axes = checked(fields, axes)
    study = Study(replace(source, template=Template(fields)), axes)
    study = study._with_settings(changes, study.cases).narrowed(cases or {})._accepted()
    if changes and unused_axes:
        still_unused = unused_axes_of(study)
        unused_axes = [fault for fault in unused_axes if fault in still_unused]
    for fault in source.placed(unused_axes):
        warnings.warn(InputWarning(fault), stacklevel=3)
    return study


def transformed(study: Study, change: Callable[[Case, Scenario], Scenario]) -> Study:
    """Return the study whose scenarios are those that `change` makes of this one's.

    `change` is called for every case, even those that narrowing has hidden. What it leaves alone
    stays as it was typed, and the rest gets as few choices as will do. No warnings are given.
    """
    whole = study.whole()
    old = [whole.scenario(case) for case in whole.cases]
    new = [change(case, scenario) for case, scenario in zip(whole.cases, old, strict=True)]
    if not study.axes:
        return Study.of(new[0])
    return study._with_data(*([each.to_dict() for each in side] for side in (old, new)))


def study_yaml(study: Study, folder: Path | None = None) -> str:
    """Return a whole study as YAML, with names of files that work from `folder`."""
    home = source_of_study(study).folder
    return yaml_of(moved(study.to_dict(), home, folder or home))


def source_of_study(study: Study) -> Source:
    """Return the record of the file and the folder that a study came from."""
    return study._source


def unused_axes_of(study: Study) -> list[Fault]:
    """Return a warning for each axis of a study on which no value depends."""
    return checked(study._template.data, study._all_axes)[1] if study._all_axes else []


@contextmanager
def warnings_merged(study: Study) -> Iterator[None]:
    """Hold back this thread's warnings, and then give each one once, with its cases."""
    if len(cases := study.cases) == 1:
        yield
        return
    caught: list[InputWarning] = []
    try:
        with diverted_warnings(InputWarning) as caught:
            yield
    finally:
        single = (each.faults[0] for each in caught if len(each.faults) == 1)
        notices = dict.fromkeys(each.faults for each in caught if len(each.faults) != 1)
        for faults in (*notices, *zip(merged_faults(single, cases))):
            warnings.warn(InputWarning(*faults), stacklevel=3)


def _opened(path: Path) -> tuple[bytes, Path, bool]:
    """Return the content of a study's file, the folder of its files, and whether it is a zip."""
    content = read_bytes(path)
    if path.suffix.lower() != ".zip":
        return content, path.parent, False
    inner = unpack_bundle(path, cache_folder_for(content))
    return read_bytes(inner), inner.parent, True


@contextmanager
def _located(source: Source) -> Iterator[None]:
    """Give each fault of an `InputError` in the block its file and line."""
    try:
        yield
    except InputError as error:
        raise source.error(*error.faults) from None


def _open_choices(axes: Axes) -> str:
    """Return the message for a study that was asked for one scenario, but has several."""
    *others, last = (f"{axis} ({', '.join(values)})" for axis, values in axes.items())
    choices = f"{', '.join(others)} and {last}" if others else last
    first = {axis: values[0] for axis, values in axes.items()}
    flags = shlex.join(word for pair in first.items() for word in ("--case", "=".join(pair)))
    return (
        f"is a study, and one scenario needs a choice of {choices}; add {flags} (in Python, "
        f"Study.load(path).scenario({first})), or use assess to solve every case"
    )
