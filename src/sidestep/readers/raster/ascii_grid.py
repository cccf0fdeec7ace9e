"""Vets an ESRI ASCII grid for GDAL, which reads any word as 0."""

import re
from collections import Counter
from pathlib import Path

from sidestep.support.errors import InputError, shown

_HEADER = re.compile(rb"\s*(ncols|nrows|[xy]ll[a-z]+|cellsize|d[xy]|nodata_value)\s", re.IGNORECASE)
_SHAPES = bytes.maketrans(b"123456789,+ENA\t\x1a", b"000000000.-ena  ")
_NUMBERS = re.compile(rb" *+(?:-?(?:(?:0++\.?0*+|\.0++)(?:e-?0++)?|nan)(?: ++|$))*+")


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
