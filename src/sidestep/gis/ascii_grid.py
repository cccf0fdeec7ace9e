"""Vets an ESRI ASCII grid for GDAL, which knows no Unicode and reads any word as 0."""

import codecs
import re
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sidestep.support.errors import InputError, shown
from sidestep.support.text import decode, read_bytes

_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_HEADER = re.compile(rb"\s*(ncols|nrows|[xy]ll[a-z]+|cellsize|d[xy]|nodata_value)\s", re.IGNORECASE)
_SHAPES = bytes.maketrans(b"123456789,+ENA\t\x1a", b"000000000.-ena  ")
_NUMBERS = re.compile(rb" *+(?:-?(?:(?:0++\.?0*+|\.0++)(?:e-?0++)?|nan)(?: ++|$))*+")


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


def check_body(path: Path, columns: int, rows: int) -> None:
    """GDAL fills the grid with the numbers in their order, however many stand on each line."""
    counts: Counter[int] = Counter()
    with path.open("rb") as stream:
        lines = (line for block in stream for line in block.splitlines())
        for number, line in enumerate(lines, 1):
            if not counts and _HEADER.match(line):
                continue
            words = line.replace(b"\x1a", b"").split()
            if not _NUMBERS.fullmatch(line.translate(_SHAPES)):
                word = next(w for w in words if not _NUMBERS.fullmatch(w.translate(_SHAPES)))
                found = f"line {number} holds {shown(word.decode(errors='replace'))}"
                raise InputError(f"{found}; give a number, or the NODATA_value where none is known")
            if words:
                counts[len(words)] += 1
    promised = f"its header promises {rows:,} rows of {columns:,} values"
    total = sum(length * lines for length, lines in counts.items())
    if total != rows * columns:
        raise InputError(f"{promised}, but it holds {total:,} values; mend ncols and nrows")
    if rows != columns and counts == {rows: columns} and min(rows, columns) > 1:
        raise InputError(f"{promised}, but it has {columns:,} of {rows:,}; swap ncols and nrows")
    if counts.total() == rows and len(counts) > 1:
        raise InputError(f"{promised}, but its rows have {min(counts):,} to {max(counts):,}")
