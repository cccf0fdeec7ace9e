"""Reads a user's file and decodes it as text. Every reader of text goes through this module."""

import codecs
import warnings
from pathlib import Path

from sidestep.support.errors import Fault, InputError, InputWarning
from sidestep.support.limits import MAX_FILE_BYTES

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_WINDOWS_1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}


def read_bytes(path: Path) -> bytes:
    """Return the content of a file or pipe. Raise an `InputError` if it is over the size limit."""
    try:
        check_size(path.stat().st_size, str(path))
        with path.open("rb") as stream:
            content = stream.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        message = f"cannot be read ({error.strerror}); check the name and the folder"
        raise InputError(Fault(message, file=str(path))) from None
    check_size(len(content), str(path))
    return content


def check_size(size: int, file: str) -> None:
    """Raise an `InputError` if a file of this many bytes is over the size limit."""
    if size > MAX_FILE_BYTES:
        message = f"holds over {MAX_FILE_BYTES // 10**6} MB, the limit; use a smaller file"
        raise InputError(Fault(message, file=file))


def decode(content: bytes, file: str, encoding: str | None = None) -> str:
    """Return the content as text, with a line feed at the end of each line.

    An encoding that the bytes show for themselves overrides `encoding`. With neither, the text is
    read as UTF-8, and any bytes that are not valid in it are read as Windows-1252, with a warning.
    """
    check_size(len(content), file)
    encoding = _evident_encoding(content) or encoding
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding or not isinstance(error, UnicodeDecodeError):
            message = f"is not valid {encoding} text; save it as UTF-8"
            raise InputError(Fault(message, file=file)) from None
        # Only the invalid bytes are reinterpreted, so one pasted character cannot garble the rest.
        text = content.decode("utf-8", errors="surrogateescape").translate(_WINDOWS_1252)
        if "\0" not in text:
            _warn_of_guess(text, len(content[: error.start].decode()), file)
    except LookupError:
        message = f"there is no encoding {encoding!r}; give one such as utf-8 or cp1251"
        raise InputError(Fault(message, file=file)) from None
    if "\0" in text:
        raise InputError(Fault("is not a text file; save it as UTF-8 text", file=file))
    # Old Windows tools end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _evident_encoding(content: bytes) -> str | None:
    """Return the encoding that a byte order mark or a pattern of zero bytes shows, if any."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Mostly ASCII text in UTF-16 has a zero for every other byte.
    head = content[:400]
    even, odd = (head[start::2].count(0) > len(head) / 4 for start in (0, 1))
    if even != odd:
        return "utf-16-be" if even else "utf-16-le"
    return None


def _warn_of_guess(text: str, position: int, file: str) -> None:
    before = text[:position].rpartition("\n")[2][-15:]
    sample = (before + text[position : position + 15].partition("\n")[0]).strip()
    message = f"not UTF-8, so read as Windows-1252; if {sample!r} looks wrong, save it as UTF-8"
    fault = Fault(message, file=file, line=text.count("\n", 0, position) + 1)
    warnings.warn(InputWarning(fault), stacklevel=2)
