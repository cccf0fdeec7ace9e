"""Standard output and error, made so that their failure cannot cut a command short."""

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
    """One line for the user, on standard error."""
    print(printable(message), file=sys.stderr, flush=True)


def guard_streams() -> None:
    sys.stdout, sys.stderr = _guarded(sys.stdout), _guarded(sys.stderr)


def lost_output() -> OSError | None:
    """Why the answer was not all written, unless its reader chose to leave, as `head` does."""
    sys.stdout.flush()
    outlet = getattr(sys.stdout, "buffer", None)
    failure = outlet.failure if isinstance(outlet, _Outlet) else None
    return None if failure is None or failure.errno in _NOBODY_LISTENS else failure


def _guarded(stream: TextIO | None) -> TextIO:
    if stream is None:  # closed before the start; this also keeps a saved file off its number
        return open(os.devnull, "w", errors="backslashreplace")  # noqa: PTH123
    if not isinstance(stream, io.TextIOWrapper) or isinstance(stream.buffer, _Outlet):
        return stream
    outlet: Any = _Outlet(stream)
    return io.TextIOWrapper(outlet, stream.encoding, "backslashreplace", write_through=True)


class _Outlet(io.RawIOBase):
    """Writes every byte, or notes why it could not and drops all that follows."""

    def __init__(self, stream: io.TextIOWrapper) -> None:
        self.failure: OSError | None = None
        self._stream = stream  # which would close its file if nothing held it
        self._raw: Any = getattr(stream.buffer, "raw", stream.buffer)

    def write(self, data: Any) -> int:
        left = memoryview(data)
        while left and not self.failure:
            try:
                if (written := self._raw.write(left)) is None:  # a full pipe that does not block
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
    """A file may be read many times in one command, but is remarked on once."""

    def __init__(self) -> None:
        super().__init__()
        self._remarks: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._remarks:
            note(message)
        if message.startswith("note: "):
            self._remarks.add(message)


@contextmanager
def notices() -> Iterator[None]:
    """Show the library's log and each distinct warning as plain lines."""
    seen: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            note(f"warning: {message}")

    logger, handler = logging.getLogger("sidestep"), _NoteHandler()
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
