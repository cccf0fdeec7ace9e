"""Where a scenario came from: that places its faults, and finds the files that it names."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from sidestep.support.errors import Fault, FieldPath, InputError

MOST_FAULTS_SHOWN = 10


@dataclass(frozen=True, eq=False)
class Source:
    """`edited` fields no longer match `text`. Sensor i came from `table_lines[i]` of `table`."""

    folder: Path = field(default_factory=Path.cwd)
    confined: bool = False
    file: str | None = None
    text: str = field(default="", repr=False)
    edited: tuple[FieldPath, ...] = ()
    table: Path | None = None
    table_lines: tuple[int | None, ...] = field(default=(), repr=False)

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
            from sidestep.scenario.documents import lines_of

            lines = lines_of(self.text, [fault.field for fault in faults])
        return [self._placed(fault, line) for fault, line in zip(faults, lines, strict=True)]

    def path_of(self, name: str, at: FieldPath) -> Path:
        """The local file that the field `at` names."""
        spelt = name.replace("\\", "/")
        path = self.folder / spelt
        real = Path(os.path.realpath(path)) if "\0" not in name else None
        if not real or "://" in spelt or spelt.lower().startswith(("/vsi", "//")):
            problem = "is not a local file; download it and give its path"
        elif self.confined and not real.is_relative_to(self.folder.resolve()):
            problem = f"lies outside {self.folder}; copy it into that folder"
        elif not os.path.isfile(real):  # noqa: PTH113 (never raises, whatever the name)
            problem = f"is not a file; give a path relative to {self.folder}"
        else:
            return path
        raise self.error(Fault(f"{name!r} {problem}", at))

    def _placed(self, fault: Fault, line: int | None) -> Fault:
        if fault.file:
            return fault
        if any(fault.field[: len(path)] == path for path in self.edited):
            return replace(fault, file=self.file and f"{self.file} (as changed)")
        match fault.field:
            case ("sensors", int(index), *_) if index < len(self.table_lines):
                return replace(fault, file=str(self.table), line=self.table_lines[index])
        return replace(fault, file=self.file, line=line)
