"""What Sidestep raises and warns of when the user's input is at fault, and how it words it."""

import difflib
import re
import reprlib
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import islice

FieldPath = tuple[str | int, ...]

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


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


def shown(value: object) -> str:
    """A value as users type it, cut short if it is long.

    >>> shown([2.0, None, True, "no"])
    "[2, null, true, 'no']"
    """
    return _Brief().repr(value)


def suggestion(word: str, choices: Iterable[str]) -> str | None:
    """The choice that `word` is probably a misspelling of."""
    folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word.casefold(), folded, n=1)
    return folded[close[0]] if close else None


def choose_from(word: str, choices: Collection[str]) -> str:
    """The mend for a word that is not among the choices.

    >>> choose_from("wset", ["east", "west"])
    "did you mean 'west'?"
    """
    if close := suggestion(word, choices):
        return f"did you mean {close!r}?"
    listed = ", ".join(islice(choices, 20))
    return f"choose from {listed}{', ...' if len(choices) > 20 else ''}"


def printable(text: str) -> str:
    r"""Spell out control characters, so that a name cannot steer the terminal.

    >>> print(printable("red\x1b[31m"))
    red\x1b[31m
    """
    return _CONTROLS.sub(lambda match: ascii(match[0])[1:-1], text)


class _Brief(reprlib.Repr):
    def __init__(self) -> None:
        super().__init__()
        self.maxlevel, self.maxstring, self.maxother = 2, 60, 60

    def repr1(self, x: object, level: int) -> str:
        if x is None or isinstance(x, bool):
            return {None: "null", True: "true", False: "false"}[x]
        if isinstance(x, float):
            return f"{x:.12g}"
        return super().repr1(list(x) if isinstance(x, tuple) else x, level)
