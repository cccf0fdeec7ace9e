"""What Sidestep raises and warns of when the user's input is at fault."""

from dataclasses import dataclass

FieldPath = tuple[str | int, ...]


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input. The message gives the value found and the mend."""

    message: str
    field: FieldPath = ()
    file: str | None = None
    line: int | None = None

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}" if self.file and self.line else self.file
        return ": ".join(part for part in (place, field_name(self.field), self.message) if part)


class InputError(ValueError):
    """A scenario, plan, file or argument that cannot be used; `faults` lists the reasons."""

    def __init__(self, *faults: Fault | str) -> None:
        super().__init__(*faults)
        self.faults = tuple(Fault(f) if isinstance(f, str) else f for f in faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


class InputWarning(UserWarning):
    """Input that can be used but is probably not what was meant."""


def field_name(path: FieldPath) -> str:
    """Spell a path the way users type it.

    >>> field_name(("sensors", 2, "radius"))
    'sensors[2].radius'
    """
    return "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in path).lstrip(".")
