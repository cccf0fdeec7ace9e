"""Collects the warnings of one thread, and leaves those of every other thread alone.

`warnings.catch_warnings` swaps the state of the whole process and restores it afterwards. When two
threads overlap, one restores the other's temporary state, and every later warning is lost. Nothing
is restored here. One filter and one hook stay installed, and both act only on warnings that the
current thread has asked for.
"""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeVar

Category = TypeVar("Category", bound=Warning)


class _Request(NamedTuple):
    categories: tuple[type[Warning], ...]
    caught: list[Any]


_requests: ContextVar[tuple[_Request, ...]] = ContextVar("diverted warnings", default=())
_installing = threading.Lock()


@contextmanager
def diverted_warnings(*categories: type[Category]) -> Iterator[list[Category]]:
    """Yield a list that receives this thread's warnings of these categories, which are not shown.

    They arrive whatever the filters say. If blocks are nested, the innermost one that fits wins.

    >>> with diverted_warnings(UserWarning) as caught:
    ...     warnings.warn("mind the step")
    >>> caught
    [UserWarning('mind the step')]
    """
    with _installing:
        # Appending a filter that is there already leaves it in place for the other threads. Either
        # call makes Python forget which warnings it has shown, so that it does not skip them.
        is_first = any(first[2] is _Requested for first in warnings.filters[:1])
        warnings.simplefilter("always", _Requested, append=is_first)
        if not isinstance(warnings.showwarning, _Hook):
            warnings.showwarning = _Hook(warnings.showwarning)
    caught: list[Category] = []
    token = _requests.set((_Request(categories, caught), *_requests.get()))
    try:
        yield caught
    finally:
        _requests.reset(token)


def _request_for(category: type) -> _Request | None:
    return next((each for each in _requests.get() if issubclass(category, each.categories)), None)


class _RequestedType(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return _request_for(category) is not None


class _Requested(Warning, metaclass=_RequestedType):
    """In a filter, this stands for whichever categories the current thread is diverting."""


class _Hook:
    """Takes the place of `warnings.showwarning`, and hands on each warning that nobody wants."""

    def __init__(self, show: Callable[..., None]) -> None:
        self._show = show

    def __call__(
        self, message: Warning | str, category: type[Warning], *args: Any, **more: Any
    ) -> None:
        if request := _request_for(category):
            request.caught.append(message)
        else:
            self._show(message, category, *args, **more)
