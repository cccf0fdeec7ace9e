"""Keeps results, such as viewsheds, so that later builds and other threads need not repeat them."""

import hashlib
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from sidestep.support.run_control import RunControl, check_limits

Value = TypeVar("Value")

_POLL_SECONDS = 0.05
_BYTES_AN_ENTRY = 2_000  # for its key and its Python objects


def bytes_in(value: object) -> int:
    """Return the bytes of an array, or of all the arrays in nested tuples and lists."""
    size, pending = 0, [value]
    for each in pending:
        if type(each) is np.ndarray:
            size += each.nbytes
        elif isinstance(each, (tuple, list)):
            pending += each
    return size


def digest_of(*arrays: NDArray[Any]) -> bytes:
    """Return a key that stands for the lengths and contents of some arrays."""
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(array.size.to_bytes(8, "little"))
        digest.update(np.ascontiguousarray(array).reshape(-1).data)
    return digest.digest()


@contextmanager
def holding(lock: threading.Lock, control: RunControl | None) -> Iterator[None]:
    """Hold a lock within the block. A wait for it raises `StoppedError` if the run must stop."""
    while not lock.acquire(timeout=_POLL_SECONDS):
        check_limits(control)
    try:
        yield
    finally:
        lock.release()


class Memo:
    """The results that were used last, up to a number of bytes. Any thread may use it.

    A key must stand for all that its result depends on, and no user of a result may change it.
    """

    def __init__(self, most_bytes: float) -> None:
        self.most_bytes, self.nbytes = most_bytes, 0
        self._lock = threading.Lock()
        self._kept: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._in_hand: dict[Hashable, threading.Lock] = {}

    def get(
        self,
        key: Hashable | None,
        make: Callable[[], Value],
        control: RunControl | None = None,
        size: Callable[[Value], int] = bytes_in,
    ) -> Value:
        """Return the result under a key, calling `make` if there is none. None is never a key.

        If another thread is already making that result, this one waits for it.
        """
        if key is None:
            return make()
        value: Value
        while True:
            with self._lock:
                if key in self._kept:
                    self._kept.move_to_end(key)
                    value = self._kept[key][0]
                    return value
                turn = self._in_hand.setdefault(key, threading.Lock())
            with holding(turn, control):
                if self._in_hand.get(key) is not turn:  # its maker has just finished, or failed
                    continue
                try:
                    value = make()
                    self.keep(key, value, size(value))
                    return value
                finally:
                    del self._in_hand[key]

    def keep(self, key: Hashable, value: object, size: int) -> None:
        """Keep a result of `size` bytes if it fits at all, and drop the oldest to make space."""
        size += _BYTES_AN_ENTRY
        with self._lock:
            self.nbytes -= self._kept.pop(key, (None, 0))[1]
            if size <= self.most_bytes:
                self._kept[key] = value, size
                self.nbytes += size
        self.shrink_to(self.most_bytes)

    def shrink_to(self, most_bytes: float) -> None:
        """Drop the oldest results until the rest take no more than this many bytes."""
        with self._lock:
            while self._kept and self.nbytes > most_bytes:
                self.nbytes -= self._kept.popitem(last=False)[1][1]
