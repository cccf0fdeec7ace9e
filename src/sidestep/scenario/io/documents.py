"""Reads YAML and JSON text as plain data, and finds the line on which a field stands.

PyYAML parses the text, and the values are built here from its events. Its own loader does not
serve, because it follows YAML 1.1 (where `no` is false and `24e-1` is text), lets a repeated key
win silently, and sets no limit on aliases.
"""

import contextlib
import json
import re
from collections.abc import Callable, Iterable
from typing import Any

import yaml

from sidestep.support.errors import Fault, FieldPath, InputError
from sidestep.support.limits import MAX_ALIASED_VALUES, MAX_NESTING

_Parser = getattr(yaml, "CBaseLoader", yaml.BaseLoader)

_WORDS = {
    **dict.fromkeys(("", "~", "null", "Null", "NULL")),
    **dict.fromkeys(("true", "True", "TRUE"), True),
    **dict.fromkeys(("false", "False", "FALSE"), False),
}
_NUMBER = re.compile(
    r"(?P<whole>[-+]?[0-9]{1,300})|(?P<based>0x[0-9a-fA-F]{1,200}|0o[0-7]{1,200})"
    r"|(?P<real>[-+]?(?:\.[0-9]+|[0-9]+(?:\.[0-9]*)?)(?:[eE][-+]?[0-9]+)?)"
    r"|[-+]?\.(?:inf|Inf|INF)|\.(?:nan|NaN|NAN)"
)
_TAG = "tag:yaml.org,2002:"
_PLAIN_TAGS = {_TAG + name for name in ("str", "int", "float", "bool", "null", "seq", "map")}
_TOO_DEEP = f"is nested over {MAX_NESTING} levels deep, the limit; look for unclosed brackets"


class Spelt:
    """A number that remembers how it was typed, so that `007` and `1.10` can serve as names."""

    text: str


class _SpeltInt(Spelt, int): ...


class _SpeltFloat(Spelt, float): ...


def read_document(text: str, file: str) -> Any:
    """Return the data in a file's text, which is tried as JSON first and then as YAML.

    A file whose name ends in .json must be valid JSON.
    """
    try:
        return _read_json(text, file)
    except json.JSONDecodeError as error:
        if not file.lower().endswith(".json"):
            return read_yaml(text, file)
        found = text[error.pos : error.pos + 20].partition("\n")[0]
        message = f"not valid JSON at {found!r}: {error.msg}; check commas, quotes and brackets"
        raise InputError(Fault(message, file=file, line=error.lineno)) from None


def read_yaml(text: str, file: str) -> Any:
    """Return the data in a YAML 1.2 document. `file` names the text in errors."""
    try:
        return _Builder(text, file).document()
    except yaml.MarkedYAMLError as error:
        raise InputError(_syntax_fault(error, text, file)) from None
    except (yaml.reader.ReaderError, UnicodeError):
        found = yaml.reader.Reader.NON_PRINTABLE.search(text)
        line = text.count("\n", 0, found.start()) + 1 if found else None
        message = f"found the control character {found and found[0]!r}; remove it"
        raise InputError(Fault(message, file=file, line=line)) from None


def scalar(text: str) -> Any:
    """Return the value that a piece of unquoted text has in YAML 1.2.

    >>> [scalar(text) for text in ("24e-1", "no", "true", "010")]
    [2.4, 'no', True, 10]
    """
    match = _NUMBER.fullmatch(text)
    if not match:
        return _WORDS.get(text, text)
    number: float
    if match.lastgroup in ("whole", "based"):
        number = int(text, 10 if match.lastgroup == "whole" else 0)
    else:
        number = float(text if match.lastgroup else text.replace(".", ""))
    if repr(number) == text:
        return number
    spelt = _SpeltInt(number) if isinstance(number, int) else _SpeltFloat(number)
    spelt.text = text
    return spelt


def lines_of(text: str, fields: Iterable[FieldPath]) -> list[int | None]:
    """Return the line of each field, or of its nearest parent if the field is not in the text.

    This parses the text a second time, so that only a file with faults pays for its line numbers.
    """
    ancestries = [[field[:n] for n in range(len(field), 0, -1)] for field in fields]
    lines: dict[FieldPath, int | None] = {path: None for paths in ancestries for path in paths}
    next_event = _Parser(text).get_event
    # A few JSON files are not valid YAML. Fields past the point of failure then get no line.
    with contextlib.suppress(yaml.YAMLError, UnicodeError):
        next_event(), next_event()
        _note_lines(next_event, next_event(), (), lines)
    return [next(filter(None, map(lines.get, paths)), None) for paths in ancestries]


def _note_lines(
    next_event: Callable[[], Any], start: Any, path: FieldPath, lines: dict[FieldPath, int | None]
) -> None:
    """Walk the collection that begins at `start`, and fill in the paths that `lines` asks for."""
    if not isinstance(start, yaml.CollectionStartEvent):
        return
    keyed, index = isinstance(start, yaml.MappingStartEvent), 0
    while not isinstance(event := next_event(), yaml.CollectionEndEvent):
        child = (*path, getattr(event, "value", "") if keyed else index)
        if keyed and child[-1] == "<<":  # the fields that are merged here belong to this mapping
            child = path
        elif child in lines:
            lines[child] = event.start_mark.line + 1
        _note_lines(next_event, next_event() if keyed else event, child, lines)
        index += 1


class _Builder:
    """Builds plain data from PyYAML's events, within the limits on nesting and on aliases."""

    def __init__(self, text: str, file: str) -> None:
        self._next: Callable[[], Any] = _Parser(text).get_event
        self._file = file
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0
        self._aliased_values = 0

    def document(self) -> Any:
        documents: list[Any] = []
        while (event := self._next()) is not None:
            if isinstance(event, yaml.NodeEvent) and (data := self._value(event, 0)) is not None:
                if documents:
                    raise self._error(event, "a second document begins; remove the --- above it")
                documents.append(data)
        return documents[0] if documents else None

    def _value(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        if event.tag and event.tag not in _PLAIN_TAGS:
            raise self._error(event, f"found the tag {event.tag!r}; give a plain value")
        values_before = self._values
        self._values += 1
        if isinstance(event, yaml.ScalarEvent):
            is_text = event.tag == _TAG + "str" if event.tag else event.style
            value = event.value if is_text else scalar(event.value)
        elif depth >= MAX_NESTING:
            raise self._error(event, _TOO_DEEP)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            while not isinstance(item := self._next(), yaml.SequenceEndEvent):
                value.append(self._value(item, depth + 1))
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - values_before
        return value

    def _mapping(self, depth: int) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        lines: dict[str, int] = {}
        while not isinstance(event := self._next(), yaml.MappingEndEvent):
            key = self._key(event, depth)
            if key in lines:
                message = f"the key {key!r} was already given on line {lines[key]}; keep only one"
                raise self._error(event, message)
            lines[key] = event.start_mark.line + 1
            mapping[key] = self._value(self._next(), depth)
            if key == "<<":
                mapping = self._merged(event, mapping.pop(key)) | mapping
        return mapping

    def _key(self, event: Any, depth: int) -> str:
        value = self._value(event, depth)
        if isinstance(value, list | dict):
            raise self._error(event, "found a list or mapping as a key; give a name")
        return str(getattr(event, "value", value))

    def _merged(self, event: Any, value: Any) -> dict[str, Any]:
        mappings = value if isinstance(value, list) else [value]
        if not all(isinstance(mapping, dict) for mapping in mappings):
            raise self._error(event, "<< merges mappings only; give the alias of a mapping")
        return {key: item for mapping in reversed(mappings) for key, item in mapping.items()}

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            message = f"*{event.anchor} refers to nothing; complete a value &{event.anchor} first"
            raise self._error(event, message)
        value, size = self._anchors[event.anchor]
        self._values += size
        self._aliased_values += size
        if self._aliased_values > MAX_ALIASED_VALUES:
            message = f"aliases stand for over {MAX_ALIASED_VALUES:,} values, the limit; use fewer"
            raise self._error(event, message)
        return value

    def _error(self, event: Any, message: str) -> InputError:
        return InputError(Fault(message, file=self._file, line=event.start_mark.line + 1))


def _syntax_fault(error: yaml.MarkedYAMLError, text: str, file: str) -> Fault:
    """Return the fault for a YAML syntax error, with a hint at its most likely cause."""
    lines = text.rstrip().split("\n")
    last = min(error.problem_mark.line + 1 if error.problem_mark else 1, len(lines))
    first = min(error.context_mark.line + 1 if error.context_mark else last, last)
    if "nesting" in str(error.problem):
        return Fault(_TOO_DEEP, file=file, line=last)
    hint = "check the indentation, brackets and quotes"
    if "\t" in lines[last - 1]:
        hint = "indent with spaces, not tabs"
    elif "\u00a0" in "".join(lines[max(last - 2, 0) : last]):
        hint = "replace the no-break spaces here or just above with plain ones"
    elif first < last:
        hint += f" from line {first} on"
    found = lines[last - 1].strip()[:60]
    return Fault(f"not valid YAML at {found!r}: {error.problem}; {hint}", file=file, line=last)


def _read_json(text: str, file: str) -> Any:
    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        data = dict(pairs)
        if len(data) < len(pairs):
            read_yaml(text, file)  # raises a better error, with the key and both its lines
            raise InputError(Fault("a key is given twice; keep only one", file=file))
        return data

    try:
        data = json.loads(text, object_pairs_hook=mapping, parse_int=scalar)
    except RecursionError:
        raise InputError(Fault(_TOO_DEEP, file=file)) from None
    level = [data]
    for _ in range(MAX_NESTING + 1):
        nests = [value for value in level if isinstance(value, list | dict)]
        level = [v for nest in nests for v in (nest.values() if isinstance(nest, dict) else nest)]
    if nests:
        raise InputError(Fault(_TOO_DEEP, file=file))
    return data
