"""Unpacks zip, gzip and bzip2 files, so that their content is checked before GDAL sees it."""

import bz2
import gzip
import lzma
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

from sidestep.support.errors import InputError
from sidestep.support.limits import MAX_ARCHIVE_MEMBERS, MAX_UNPACKED_BYTES

ARCHIVE_SUFFIXES = (".zip", ".shz", ".gz", ".bz2")

ARCHIVE_ERRORS = (
    *(zipfile.BadZipFile, zlib.error, lzma.LZMAError),
    *(EOFError, IndexError, OSError, RuntimeError, ValueError),
)
"""What the standard library raises on a damaged or locked archive."""

_TOO_LARGE = f"holds over {MAX_UNPACKED_BYTES // 10**9} GB, the limit; clip its data to the map"


@contextmanager
def unpacked(path: Path) -> Iterator[dict[str, Path]]:
    """Yield the files of an archive by their names in it. They are deleted after the block."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        try:
            is_zip = path.suffix.lower() in (".zip", ".shz")
            files = (_unzip if is_zip else _decompress)(path, Path(folder))
        except InputError:
            raise
        except ARCHIVE_ERRORS as error:
            raise InputError(f"cannot be unpacked ({error}); fetch or pack it again") from None
        yield files


def members_of(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """Return the files of a zip archive, without the hidden ones that macOS adds."""
    files = (member for member in archive.infolist() if not member.filename.endswith("/"))
    return [file for file in files if not PurePosixPath(file.filename).name.startswith(".")]


def _unzip(path: Path, folder: Path) -> dict[str, Path]:
    with zipfile.ZipFile(path) as archive:
        members = members_of(archive)
        if len(members) > MAX_ARCHIVE_MEMBERS:
            raise InputError(f"holds over {MAX_ARCHIVE_MEMBERS:,} files; unpack the one you need")
        if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
            raise InputError(_TOO_LARGE)
        return {member.filename: Path(archive.extract(member, folder)) for member in members}


def _decompress(path: Path, folder: Path) -> dict[str, Path]:
    stream: IO[bytes] | gzip.GzipFile
    stream = gzip.GzipFile(path) if path.suffix.lower() == ".gz" else bz2.BZ2File(path)
    with stream, (folder / path.stem).open("wb") as copy:
        while block := stream.read(1 << 20):
            copy.write(block)
            if copy.tell() > MAX_UNPACKED_BYTES:
                raise InputError(_TOO_LARGE)
    return {path.stem: folder / path.stem}
