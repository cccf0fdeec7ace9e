"""Guards standard output and error, so that a failure to write cannot cut a command short."""

import errno
import io
import logging
import os
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO

from sidestep.support.errors import InputWarning, printable

# Windows reports a pipe with no reader as EINVAL.
_NOBODY_LISTENS = (errno.EPIPE, errno.EBADF, errno.EINVAL, errno.ECONNRESET)


def note(message: str) -> None:
    """Print one line for the user on standard error."""
    print(printable(message), file=sys.stderr, flush=True)


def guard_streams() -> None:
    """Replace standard output and error with streams that never raise an error."""
    sys.stdout, sys.stderr = _guarded(sys.stdout), _guarded(sys.stderr)


def lost_output() -> OSError | None:
    """Return the error that kept part of the answer from standard output, if there was one.

    A reader that chooses to stop early, as `head` does, is not an error.
    """
    sys.stdout.flush()
    outlet = getattr(sys.stdout, "buffer", None)
    failure = outlet.failure if isinstance(outlet, _Outlet) else None
    return None if failure is None or failure.errno in _NOBODY_LISTENS else failure


def _guarded(stream: TextIO | None) -> TextIO:
    if stream is None:
        # It was closed before the start. The null device takes its file descriptor, which would
        # otherwise go to a file that the command saves.
        return open(os.devnull, "w", errors="backslashreplace")  # noqa: PTH123
    if not isinstance(stream, io.TextIOWrapper) or isinstance(stream.buffer, _Outlet):
        return stream
    outlet: Any = _Outlet(stream)
    return io.TextIOWrapper(outlet, stream.encoding, "backslashreplace", write_through=True)


class _Outlet(io.RawIOBase):
    """A stream that writes every byte, or records why it could not and drops all that follows."""

    def __init__(self, stream: io.TextIOWrapper) -> None:
        self.failure: OSError | None = None
        self._stream = stream  # it would close its file if nothing referred to it
        self._raw: Any = getattr(stream.buffer, "raw", stream.buffer)

    def write(self, data: Any) -> int:
        left = memoryview(data)
        while left and not self.failure:
            try:
                if (written := self._raw.write(left)) is None:  # a non-blocking pipe is full
                    time.sleep(0.01)
                left = left[written or 0 :]
            except OSError as error:
                self.failure = error
        return len(data)

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return self._stream.isatty()

    def fileno(self) -> int:
        return self._stream.fileno()


class _NoteHandler(logging.Handler):
    """Prints each distinct message once, since a command may read the same file many times."""

    def __init__(self) -> None:
        super().__init__()
        self._shown: set[str] = set()

    def show(self, message: str) -> None:
        if message not in self._shown:
            self._shown.add(message)
            note(message)

    def emit(self, record: logging.LogRecord) -> None:
        self.show(record.getMessage())


@contextmanager
def notices() -> Iterator[None]:
    """Show the library's log messages and warnings as plain lines on standard error."""
    logger, handler = logging.getLogger("sidestep"), _NoteHandler()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        handler.show(f"warning: {message}")

    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = show
            yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
