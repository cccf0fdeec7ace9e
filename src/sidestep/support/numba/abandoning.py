"""Lets a background thread abandon a compile that is no longer wanted.

Ctrl-C reaches only the main thread, and Numba compiles one function at a time. Without this, a
background thread would finish its compile after a stop, and hold up every other thread meanwhile.
"""

import threading
from collections.abc import Callable

from sidestep.support.numba import hooks

_this_thread = threading.local()


class Abandoned(BaseException):
    """Ends a compile that is no longer wanted.

    Like Ctrl-C, it is not an `Exception`, which Numba would remember as the kernel's own error.
    """


def abandon_compiling_if(is_unwanted: Callable[[], bool]) -> None:
    """Make the compiles of this thread raise `Abandoned` once `is_unwanted` returns true."""
    _this_thread.is_unwanted = is_unwanted


def check_wanted() -> None:
    """Raise `Abandoned` if this thread's compile is no longer wanted."""
    if getattr(_this_thread, "is_unwanted", bool)():
        raise Abandoned


hooks.listen("numba:run_pass", lambda _: check_wanted())
