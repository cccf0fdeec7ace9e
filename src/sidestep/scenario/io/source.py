"""Records where a scenario came from, to locate its faults and to find the files that it names."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from sidestep.scenario.cases.choices import Template
from sidestep.support.errors import Fault, FieldPath, InputError, case_name

MOST_FAULTS_SHOWN = 10


@dataclass(frozen=True)
class TableOrigin:
    """A data file from which a section of a scenario, or some of its items, were read.

    Item `first + i` of the section came from line `lines[i]`. `crs` is the system that the file
    states.
    """

    path: Path
    lines: tuple[int | None, ...] = field(default=(), repr=False)
    crs: str | None = None
    first: int = 0

    @property
    def items(self) -> range:
        """The indices of the section's items that came from this file."""
        return range(self.first, self.first + len(self.lines))


@dataclass(frozen=True, eq=False)
class Source:
    """The origin of a scenario.

    The files that the scenario names are relative to `folder`, and must lie within it if `confined`
    is set. `file` and `text` are the name and the content of the scenario's own file. `edited`
    lists the fields that have been changed since, and so no longer match `text`. `tables` gives the
    data files of each section that names any, in order.

    Each entry of `purchases`, the latest first, leads from the fields that a purchase changed to
    the fields that they came from. The scenario of a study has the `template` from which it was
    made, and its `case`.
    """

    folder: Path = field(default_factory=Path.cwd)
    confined: bool = False
    file: str | None = None
    text: str = field(default="", repr=False)
    edited: tuple[FieldPath, ...] = ()
    tables: Mapping[str, Sequence[TableOrigin]] = field(default_factory=dict)
    purchases: tuple[Mapping[FieldPath, FieldPath], ...] = ()
    template: Template | None = field(default=None, repr=False)
    case: Mapping[str, str] = field(default_factory=dict)

    def __eq__(self, other: object) -> bool:
        """Treat all sources as equal, so that scenarios are compared by their content alone."""
        return isinstance(other, Source)

    def error(self, *faults: Fault) -> InputError:
        """Return an error with the first few faults, each given its file and line."""
        placed = self.placed(faults[:MOST_FAULTS_SHOWN])
        if len(faults) > len(placed):
            placed.append(Fault(f"and {len(faults) - len(placed):,} more"))
        return InputError(*placed)

    def placed(self, faults: Sequence[Fault]) -> list[Fault]:
        """Return the faults, each with the file and the line of its field where those are known."""
        faults = [self._traced(fault) for fault in faults]
        typed = [self._as_typed(fault.field) for fault in faults]
        lines: Sequence[int | None] = [None] * len(faults)
        if self.text and faults:
            from sidestep.scenario.io.documents import lines_of

            lines = lines_of(self.text, typed)
        return [self._placed(*each) for each in zip(faults, typed, lines, strict=True)]

    def path_of(self, name: str, at: FieldPath) -> Path:
        """Return the path of the file that the field `at` names, or raise if it may not be read."""
        spelt = name.replace("\\", "/")
        path = self.folder / spelt
        if not is_local(name):
            problem = "is not a local file; download it and give its path"
        elif not self.may_read(path):
            problem = f"lies outside {self.folder}; copy it into that folder"
        elif not os.path.isfile(path):  # noqa: PTH113 (never raises, whatever the name)
            problem = f"is not a file; give a path relative to {self.folder}"
        else:
            return path
        raise self.error(Fault(f"{name!r} {problem}", at))

    def may_read(self, path: Path) -> bool:
        """Return whether the scenario is allowed to read a path, once links are followed."""
        if not self.confined:
            return True
        return Path(os.path.realpath(path)).is_relative_to(self.folder.resolve())

    def table_of(self, key: str, index: int) -> TableOrigin | None:
        """Return the data file from which an item of a section was read, if there is one."""
        return next((table for table in self.tables.get(key, ()) if index in table.items), None)

    def _traced(self, fault: Fault) -> Fault:
        """Return a fault with its case, and blamed on an upgrade if that made its field."""
        path = fault.field
        for origins in () if fault.file else self.purchases:
            known = next((path[:n] for n in range(len(path), 0, -1) if path[:n] in origins), None)
            path = origins[known] + path[len(known) :] if known else path
        return replace(fault, field=path, case=fault.case or case_name(self.case))

    def _as_typed(self, path: FieldPath) -> FieldPath:
        """Return a field's path in `text`, where a data file is one item however many it holds."""
        match path:
            case (str(key), int(index), *rest):
                before = (table for table in self.tables.get(key, ()) if table.items.stop <= index)
                path = (key, index - sum(len(table.lines) - 1 for table in before), *rest)
        return self.template.path_to(path, self.case) if self.template else path

    def _placed(self, fault: Fault, typed: FieldPath, line: int | None) -> Fault:
        if fault.file:
            return fault
        retyped = self.template.edited if self.template else ()
        if is_within(fault.field, self.edited) or is_within(typed, retyped):
            return replace(fault, file=self.file and f"{self.file} (as changed)")
        match fault.field:
            case (str(key), int(index), *_) if table := self.table_of(key, index):
                return replace(fault, file=str(table.path), line=table.lines[index - table.first])
        return replace(fault, file=self.file, line=line)


def is_within(path: FieldPath, fields: Iterable[FieldPath]) -> bool:
    """Return whether a path leads to one of these fields, or to something inside one."""
    return any(path[: len(other)] == other for other in fields)


def is_local(name: str) -> bool:
    """Return whether a name is a path on this computer, rather than a URL or a network path.

    Only the text is examined, since Windows contacts a server merely to resolve a path to it.
    """
    spelt = name.replace("\\", "/").lower()
    return not ("\0" in spelt or "://" in spelt or spelt.startswith(("/vsi", "//", "/??/")))
