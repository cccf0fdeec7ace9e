"""What the preview says of one portion or of a whole drop, and the choices that it gives."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sidestep.readers.import_log import ImportLog
from sidestep.support.errors import Fault, InputError
from sidestep.web.imports.portions import ROLES, Portion

NOT_USED = ""
NAMED = "named"
"""The role of a file that is read as a scenario in the same drop says."""

Choices = Mapping[str, str]
"""What the user has chosen in a preview, by the key of each control. The others keep the guess."""


class Control(NamedTuple):
    """A menu of `options`, or a box for text if there are none. One that is `folded` is rarer."""

    key: str
    label: str
    value: str
    options: Mapping[str, str] | None = None
    folded: bool = False


@dataclass
class Report:
    """The notes, faults and controls of a part of the preview. `prefix` starts their keys."""

    choices: Choices
    log: ImportLog
    prefix: str = ""
    faults: list[Fault] = field(default_factory=list)
    controls: dict[str, Control] = field(default_factory=dict)
    outlines: Any = ()

    def chosen(self, key: str) -> str | None:
        """Return what the user has chosen for a control, or None if it was left alone."""
        return self.choices.get(self.prefix + key)

    def choice(
        self,
        key: str,
        label: str,
        guess: str,
        options: Mapping[str, str] | None = None,
        *,
        folded: bool = False,
    ) -> str:
        """Put a control in the preview, and return its value: the user's, or else the guess."""
        value = self.chosen(key)
        if value is None or (value not in options if options else not value.strip()):
            value = guess
        self.controls[key] = Control(self.prefix + key, label, value, options, folded)
        return value.strip() if options is None else value

    def column(self, field: str, label: str, guess: str | None, headers: list[str]) -> str:
        """Put the choice of a column in the preview, and return its header or `NOT_USED`."""
        options = {NOT_USED: "(none)"} | {header: header for header in headers if header}
        return self.choice(f"column.{field}", label, guess or NOT_USED, options, folded=True)

    def agrees(self, key: str, label: str, yes: str, no: str, *, guess: bool) -> bool:
        """Put a choice between two things in the preview, and return whether it is the first."""
        return self.choice(key, label, "yes" if guess else "no", {"yes": yes, "no": no}) == "yes"

    @contextmanager
    def catching(self) -> Iterator[None]:
        """Record the faults of an `InputError` in the block, so that other files are still read."""
        try:
            yield
        except InputError as error:
            self.faults += error.faults


class Row(Report):
    """The report on one portion, which is its line of the preview, and the `role` that it takes."""

    def __init__(self, portion: Portion, number: int, choices: Choices) -> None:
        super().__init__(choices, ImportLog(portion.path), f"{number}.")
        options = {role: ROLES.get(role, "(cannot be read)") for role in portion.roles}
        self.portion, self.role = portion, self.choice("role", "Becomes", portion.roles[0], options)
