"""Where a scenario came from: that places its faults, and finds the files that it names."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from sidestep.support.errors import Fault, FieldPath, InputError

MOST_FAULTS_SHOWN = 10


@dataclass(frozen=True)
class TableOrigin:
    """Item i of a section came from `lines[i]` of a file, which says that it is in `crs`."""

    path: Path
    lines: tuple[int | None, ...] = field(default=(), repr=False)
    crs: str | None = None


@dataclass(frozen=True, eq=False)
class Source:
    """`edited` fields no longer match `text`. `tables` are the sections that came from files."""

    folder: Path = field(default_factory=Path.cwd)
    confined: bool = False
    file: str | None = None
    text: str = field(default="", repr=False)
    edited: tuple[FieldPath, ...] = ()
    tables: Mapping[str, TableOrigin] = field(default_factory=dict)

    def __eq__(self, other: object) -> bool:
        """Scenarios that say the same are equal, wherever they came from."""
        return isinstance(other, Source)

    def error(self, *faults: Fault) -> InputError:
        """An error with the first few faults, each given its file and line."""
        placed = self.placed(faults[:MOST_FAULTS_SHOWN])
        if len(faults) > len(placed):
            placed.append(Fault(f"and {len(faults) - len(placed):,} more"))
        return InputError(*placed)

    def placed(self, faults: Sequence[Fault]) -> list[Fault]:
        lines: Sequence[int | None] = [None] * len(faults)
        if self.text and faults:
            from sidestep.scenario.io.documents import lines_of

            lines = lines_of(self.text, [fault.field for fault in faults])
        return [self._placed(fault, line) for fault, line in zip(faults, lines, strict=True)]

    def path_of(self, name: str, at: FieldPath) -> Path:
        """The local file that the field `at` names."""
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
        if not self.confined:
            return True
        return Path(os.path.realpath(path)).is_relative_to(self.folder.resolve())

    def _placed(self, fault: Fault, line: int | None) -> Fault:
        if fault.file:
            return fault
        if any(fault.field[: len(path)] == path for path in self.edited):
            return replace(fault, file=self.file and f"{self.file} (as changed)")
        match fault.field:
            case (str(key), int(index), *_) if table := self.tables.get(key):
                if index < len(table.lines):
                    return replace(fault, file=str(table.path), line=table.lines[index])
        return replace(fault, file=self.file, line=line)


def is_local(name: str) -> bool:
    """Judged by the text alone, since Windows calls a server merely to resolve a path to it."""
    spelt = name.replace("\\", "/").lower()
    return not ("\0" in spelt or "://" in spelt or spelt.startswith(("/vsi", "//", "/??/")))
