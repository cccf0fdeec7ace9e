"""Lets a thread that Ctrl-C does not reach give up a compile, which would hold up all others."""

import threading
from collections.abc import Callable

_this_thread = threading.local()


class Abandoned(BaseException):
    """Like Ctrl-C, it passes through Numba, which would remember an error as the kernel's own."""


def abandon_compiling_if(is_unwanted: Callable[[], bool]) -> None:
    _this_thread.is_unwanted = is_unwanted


def check_wanted() -> None:
    if getattr(_this_thread, "is_unwanted", bool)():
        raise Abandoned
