"""Writes a file so that a failure never leaves it half written or harms the one it replaces."""

import errno
import os
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import product
from pathlib import Path

from sidestep.support.errors import Fault, InputError

DISK_TROUBLE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EROFS)


@contextmanager
def replacing(path: str | Path, sidecars: Sequence[str] = ()) -> Iterator[Path]:
    """Yield a scratch path of the same name, which takes the place of `path` on success.

    `sidecars` are the endings of files that describe this one, such as ".ovr". Old ones are
    deleted, and any that were written beside the scratch file take their place.
    """
    try:
        final = Path(os.path.realpath(path))
        if final.exists() and not final.is_file():
            raise OSError(0, "not a regular file")
        if _is_protected(final):
            raise OSError(0, "it is read-only")
        with _scratch_folder(final.parent) as folder:
            scratch = folder / Path(path).name
            yield scratch
            with scratch.open("r+b") as stream:
                os.fsync(stream.fileno())  # a network drive may report a full disk only now
            # The check comes last, since a program may have opened the file meanwhile.
            if problem := _journal_problem(final):
                raise InputError(Fault(problem, file=str(path)))
            names = dict.fromkeys([Path(path), final])  # they differ if the path is a link
            for name, ending in product(names, sidecars):
                for spelling in (ending, ending.upper()):
                    Path(f"{name}{spelling}").unlink(missing_ok=True)
            _put_in_place(scratch, final)
            for name, ending in product(names, sidecars):
                if (new := Path(f"{scratch}{ending}")).exists():
                    shutil.copyfile(new, f"{name}{ending}")
    except InputError:
        raise
    except Exception as error:
        if not (cause := error if isinstance(error, OSError) else _disk_trouble_behind(error)):
            raise
        message = f"cannot be written ({cause.strerror or cause}); choose another file or folder"
        raise InputError(Fault(message, file=str(path))) from error


def check_replaceable(path: Path) -> None:
    """Raise an `InputError` if `replacing` would refuse this path. Call it before long work."""
    check_folder(path)
    if _is_protected(path):
        raise InputError(Fault("is read-only; choose another name", file=str(path)))
    if problem := _journal_problem(Path(os.path.realpath(path))):
        raise InputError(Fault(problem, file=str(path)))


def check_folder(path: Path) -> None:
    """Raise an `InputError` if the path is a folder, or is not in a writable folder."""
    if not os.path.isdir(path.parent):  # noqa: PTH112 (never raises, whatever the name)
        problem = f"there is no folder {path.parent}; make it or choose another"
    elif not os.access(path.parent, os.W_OK):
        problem = f"the folder {path.parent} is read-only; choose another"
    elif os.path.isdir(path):  # noqa: PTH112
        problem = "is a folder; name a file"
    else:
        return
    raise InputError(Fault(problem, file=str(path)))


def _journal_problem(path: Path) -> str | None:
    """Return why a database, such as a GeoPackage, cannot be replaced now, or None if it can.

    SQLite would apply the old file's journal to the new file, and so corrupt it.
    """
    for ending, least_size in (("-wal", 0), ("-journal", 1)):
        with suppress(OSError, ValueError):
            if (journal := Path(f"{path}{ending}")).stat().st_size >= least_size:
                found = f"is open in another program, as {journal.name} beside it shows"
                return f"{found}; close it there (or delete that, if none has it open)"
    return None


def _is_protected(path: Path) -> bool:
    """Return whether the file exists and is read-only.

    This needs a check of its own, because a rename ignores the file's permissions. The mode is
    read as well as the access, because an administrator has access to every file.
    """
    try:
        return not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK))
    except (OSError, ValueError):
        return False


def _disk_trouble_behind(error: BaseException | None) -> OSError | None:
    """Return the disk error that led to this error, if there was one.

    A library that cleans up after a failed write may raise another error, which hides the first.
    """
    while error:
        if isinstance(error, OSError) and error.errno in DISK_TROUBLE:
            return error
        error = error.__context__
    return None


@contextmanager
def _scratch_folder(parent: Path) -> Iterator[Path]:
    """Yield a new folder inside `parent`, and delete it afterwards.

    `tempfile` will not do: its folders are private, and on Windows a file that is made in one stays
    private after it has been moved.
    """
    folder = parent / f".sidestep-{os.urandom(6).hex()}"
    try:
        folder.mkdir(mode=0o777 if sys.platform == "win32" else 0o700)
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _put_in_place(scratch: Path, final: Path) -> None:
    """Replace the old file, keeping its owner, mode and access list where that is permitted."""
    if final.exists():
        if sys.platform == "win32":
            import ctypes

            if ctypes.windll.kernel32.ReplaceFileW(str(final), str(scratch), None, 0, None, None):
                return
        else:
            old = final.stat()
            for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
                with suppress(OSError):
                    os.chown(scratch, owner, group)
            with suppress(OSError):  # some file systems have no permissions
                shutil.copystat(final, scratch)
                os.utime(scratch)
    scratch.replace(final)
