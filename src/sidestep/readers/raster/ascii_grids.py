"""Prepares and checks ESRI and GRASS ASCII grids, in which GDAL reads any unknown word as 0."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

from sidestep.readers.markup import stand_in_for
from sidestep.support.errors import InputError, shown

_HEADER = re.compile(
    rb"\s*((ncols|nrows|[xy]ll[a-z]+|cellsize|d[xy]|nodata_value)\s|[a-z]+\s*:)", re.IGNORECASE
)
_MULTIPLIER = re.compile(rb"(?i)\s*multiplier\s*:(?!\s*1(\.0*)?\s*$)")
_GRASS_TYPE_OR_STAR = re.compile(rb"(?i)\s*(type\s*:|null\s*:\s*\*)")
_GAP = re.compile(rb"(?i)(?<!\S)([-+]?(nan(\(ind\))?|1\.#(qnan|ind)0*)|na|\*)(?!\S)")
_SHAPES = bytes.maketrans(b"123456789,+ENA\t\x1a", b"000000000.-ena  ")
_NUMBERS = re.compile(rb" *+(?:-?(?:(?:0++\.?0*+|\.0++)(?:e-?0++)?|nan)(?: ++|$))*+")


@contextmanager
def with_plain_gaps(path: Path) -> Iterator[Path]:
    """Yield the path of a grid in which each missing value is spelt `nan`, as GDAL needs.

    This is the file itself, unless it has marks such as `-nan`, R's `NA`, GRASS's `*` or the
    `1.#QNAN` of old Windows programs.
    """
    with path.open("rb") as stream:
        header = []
        while _HEADER.match(line := stream.readline()):
            header.append(line)
        if any(map(_MULTIPLIER.match, header)):
            raise InputError("has a multiplier, which GDAL would ignore; export it without one")
        start = stream.seek(stream.tell() - len(line))
        blocks = iter(lambda: stream.read(1 << 20), b"")
        has_gaps = (mark in block for block in blocks for mark in (b"n", b"N", b"*"))
        if not (header and (any(map(_GAP.search, header)) or any(has_gaps))):
            yield path
            return
        stream.seek(start)
        with stand_in_for(path) as copy:
            with copy.open("wb") as output:
                kept = (line for line in header if not _GRASS_TYPE_OR_STAR.match(line))
                output.writelines(_GAP.sub(b"nan", line) for line in chain(kept, stream))
            yield copy


def check_ascii_grid(path: Path, columns: int, rows: int) -> None:
    """Raise InputError unless the body of a grid is the numbers its header promises.

    GDAL would read any word as 0, and fill the grid in order however long each line is.
    """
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
        raise InputError(f"{promised}, but it holds {total:,} values; correct ncols and nrows")
    if rows != columns and counts == {rows: columns} and min(rows, columns) > 1:
        raise InputError(f"{promised}, but it has {columns:,} of {rows:,}; swap ncols and nrows")
    if counts.total() == rows and len(counts) > 1:
        raise InputError(f"{promised}, but its rows have {min(counts):,} to {max(counts):,}")
