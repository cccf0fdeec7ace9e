"""The errors and warnings that Sidestep gives about its input, held as data.

A `Fault` keeps its parts apart, so that no code has to read its text. The command line prints the
parts in the terms of a scenario file, and the page words them with the labels of its own forms.
"""

import difflib
import re
import reprlib
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from enum import Enum, auto
from itertools import islice
from typing import Self

FieldPath = tuple[str | int, ...]
"""The keys and list indices that lead to a field of a scenario, as in ("sensors", 2, "radius")."""

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


class Code(Enum):
    """The kinds of fault that some caller acts on, or words in its own way."""

    NO_CRS = auto()
    """Data lie on the earth, but the scenario has no coordinate system."""
    NO_RADIUS = auto()
    """A file of sensors leaves some of them without a radius."""
    FILE_CRS = auto()
    """The hint is to give the `crs` of a data file."""
    FILE_COLUMNS = auto()
    """The hint is to name a column of a data file, under `columns` or `height`."""
    FILE_UNIT = auto()
    """The hint is to give the `unit` of a drawing."""
    FILE_OPTION = auto()
    """The hint is to give some other option of a data file, such as its `sheet` or a `buffer`."""
    NO_TRAVEL = auto()
    """Something needs the speed that `travel` gives."""
    NO_STEP_LENGTH = auto()
    """A time has a unit, but the scenario does not say how long a step is."""
    NO_SENSORS = auto()
    """A response is given, but no sensor could raise the alarm."""
    NO_RESPONSE = auto()
    """The objective `weakest` is chosen, but there is no response."""
    BINARY_MODEL = auto()
    """Something needs probabilities, but detection is binary."""
    NO_SUCH_ITEM = auto()
    """A key of `--set` picks an item that its list does not have."""
    OFF_MESH = auto()
    """A start, the target or the exit is far from every vertex."""
    INSIDE_OBSTACLE = auto()
    """A start, the target or the exit is inside an obstacle."""
    IMPASSABLE = auto()
    """A start, the target or the exit is on ground where nobody can stand."""
    CUT_OFF = auto()
    """A start, the target or the exit cannot be joined to any vertex near it."""


@dataclass(frozen=True)
class Mention:
    """A field of the scenario that a text names. A `short` mention prints only the last key."""

    field: FieldPath
    short: bool = False

    def __str__(self) -> str:
        return field_name(self.field[-1:] if self.short else self.field)


@dataclass(frozen=True)
class Alternatives:
    """The kinds of value that a field accepts, as a hint lists them."""

    kinds: tuple[str, ...]

    def __str__(self) -> str:
        return ", or ".join(self.kinds)


Piece = str | Mention | Alternatives
Text = str | tuple[Piece, ...]
"""Plain words, or words with data among them, as in ("set ", mention("step_seconds"))."""
Wording = Callable[[Text], str]
"""A way to turn a text into a string, such as `spelt`."""


def mention(*field: str | int, short: bool = False) -> Mention:
    """Return the piece of a text that names a field."""
    return Mention(field, short)


def pieces_of(text: Text) -> tuple[Piece, ...]:
    """Return the pieces of a text. Plain words are a single piece."""
    return text if isinstance(text, tuple) else (text,)


def spelt(text: Text) -> str:
    """Return a text as a string, with each field spelt as in a scenario file.

    >>> spelt(("set ", mention("terrain", "crs"), " or ", mention("goal", "min_ped", short=True)))
    'set terrain.crs or min_ped'
    """
    return "".join(map(str, pieces_of(text)))


@dataclass(frozen=True)
class Fault:
    """One thing that is wrong with the input, or probably not what was meant.

    `found` says what is wrong, and `hint` says what to do about it. `field`, `file` and `line` say
    where it is. `prefix` holds the words that come before `found` and belong to this occurrence
    alone, such as a value or a name. A caller that knows the `code` may therefore put its own words
    in place of `found` and `hint`, and keep the prefix. `case` names the case of a study in which
    the fault arises.

    A fault with no code may leave its hint at the end of `found`, since nothing will replace it.

    >>> print(NO_CRS.after("is in EPSG:27700, but ").at("obstacles", 0))
    obstacles[0]: is in EPSG:27700, but the scenario has no crs; add one
    """

    found: Text
    field: FieldPath = ()
    file: str | None = None
    line: int | None = None
    _: KW_ONLY
    hint: Text = ""
    code: Code | None = None
    prefix: str = ""
    case: str = ""

    @property
    def text(self) -> tuple[Piece, ...]:
        """The pieces of the message, in order."""
        hint = ("; ", *pieces_of(self.hint)) if self.hint else ()
        return (self.prefix, *pieces_of(self.found), *hint)

    @property
    def message(self) -> str:
        """What was found and what to do about it, without the place."""
        return spelt(self.text)

    def after(self, words: str) -> Self:
        """Return the same fault with some words put in front of its message."""
        return replace(self, prefix=words + self.prefix)

    def at(self, *field: str | int) -> Self:
        """Return the same fault, blamed on the given field."""
        return replace(self, field=field)

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}" if self.file and self.line else self.file
        parts = place, self.case and f"for {self.case}", field_name(self.field), self.message
        return ": ".join(filter(None, parts))


NO_CRS = Fault("the scenario has no crs", hint="add one", code=Code.NO_CRS)
BINARY_MODEL = Fault(
    "the model is binary", hint="add detection: {model: probabilistic}", code=Code.BINARY_MODEL
)


def needs_travel(found: str) -> Fault:
    """Return the fault of something that means nothing until the scenario has a speed."""
    return Fault(found, hint="add travel, as in travel: {speed: 5 km/h}", code=Code.NO_TRAVEL)


def as_fault(fault: Fault | Text) -> Fault:
    """Return a fault as it is, and a bare text as a fault with no place and no code."""
    return fault if isinstance(fault, Fault) else Fault(fault)


class InputError(ValueError):
    """A scenario, plan, file or argument that cannot be used. `faults` lists the reasons."""

    def __init__(self, *faults: Fault | Text) -> None:
        super().__init__(*faults)
        self.faults = tuple(map(as_fault, faults))

    def has(self, code: Code) -> bool:
        """Return whether any of the faults has this code."""
        return any(fault.code is code for fault in self.faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


class InputWarning(UserWarning):
    """Input that can be used, but is probably not what was meant. `faults` lists the reasons.

    A warning about a scenario has one fault. A warning about a data file may have several, which
    are printed as the sentences of one paragraph.
    """

    def __init__(self, *faults: Fault | Text) -> None:
        self.faults = tuple(map(as_fault, faults))
        super().__init__(paragraph(map(str, self.faults)))


def paragraph(sentences: Iterable[str]) -> str:
    """Join sentences into one message, which has no capital at its start and no final stop.

    >>> paragraph(["left out row 3", "did you mean 'x'?", "took 2 rows"])
    "left out row 3. Did you mean 'x'? Took 2 rows"
    """
    text = ""
    for sentence in sentences:
        stop = " " if text.endswith("?") else ". "
        text = text + stop + sentence[:1].upper() + sentence[1:] if text else sentence
    return text


def field_name(path: FieldPath) -> str:
    """Return the path of a field, spelt the way users type it.

    >>> field_name(("sensors", 2, "radius"))
    'sensors[2].radius'
    """
    return "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in path).lstrip(".")


def case_name(case: Mapping[str, str]) -> str:
    """Return a case of a study, spelt as `--case` takes its choices.

    >>> case_name({"asset": "pumps", "threat": "pair"})
    'asset=pumps, threat=pair'
    """
    return ", ".join(f"{axis}={value}" for axis, value in case.items())


def shown(value: object) -> str:
    """Return a value as users would type it, cut short if it is long.

    >>> shown([2.0, None, True, "no"])
    "[2, null, true, 'no']"
    """
    return _Brief().repr(value)


def suggestion(word: str, choices: Iterable[str]) -> str | None:
    """Return the choice that `word` is probably a misspelling of, if there is one."""
    folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word.casefold(), folded, n=1)
    return folded[close[0]] if close else None


def choose_from(word: str, choices: Collection[str]) -> str:
    """Return the hint for a word that is not among the choices.

    >>> choose_from("wset", ["east", "west"])
    "did you mean 'west'?"
    """
    if close := suggestion(word, choices):
        return f"did you mean {close!r}?"
    listed = ", ".join(islice(choices, 20))
    return f"choose from {listed}{', ...' if len(choices) > 20 else ''}"


def printable(text: str) -> str:
    r"""Return a text with its control characters spelt out, so that it cannot steer a terminal.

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
