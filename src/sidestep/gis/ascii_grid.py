"""Prepares an ESRI ASCII grid for GDAL, which knows no Unicode and reads any word as 0."""

import codecs
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sidestep.support.errors import InputError, shown
from sidestep.support.text import decode, read_bytes

_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_HEADER = re.compile(rb"\s*(ncols|nrows|[xy]ll[a-z]+|cellsize|d[xy]|nodata_value)\s", re.IGNORECASE)
_NUMERALS = b"0123456789+-.,e \t\r\n\x1a"


@contextmanager
def as_ascii(path: Path) -> Iterator[Path]:
    """The file itself, or a plain copy if it has a byte-order mark."""
    with path.open("rb") as stream:
        marked = stream.read(3).startswith(_MARKS)
    if not marked:
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, path.name)
        copy.write_text(decode(read_bytes(path), str(path)), "ascii", errors="replace")
        if path.with_suffix(".prj").is_file():
            shutil.copy(path.with_suffix(".prj"), folder)
        yield copy


def refuse_words(path: Path) -> None:
    with path.open("rb") as stream:
        for number, line in enumerate(stream, 1):
            if not _HEADER.match(line) and _has_words(line):
                word = next(filter(_has_words, line.split())).decode(errors="replace")
                found = f"line {number} holds {shown(word)}"
                raise InputError(f"{found}; give a number, or the NODATA_value where none is known")


def _has_words(text: bytes) -> bool:
    return bool(text.lower().replace(b"nan", b"").translate(None, _NUMERALS))
