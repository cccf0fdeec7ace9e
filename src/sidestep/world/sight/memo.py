"""Hands results, such as viewsheds, from the build of one site to the build of the next."""

from collections.abc import Hashable, Iterable
from typing import Generic, TypeVar

Value = TypeVar("Value")


class Memo(Generic[Value]):
    """The results that one build worked out or used, up to a number of bytes.

    Only that build writes to it, and later builds only read it, so threads need no lock.
    """

    def __init__(self, most_bytes: float, earlier: Iterable["Memo[Value]"] = ()) -> None:
        self._spare_bytes = most_bytes
        self._kept: dict[Hashable, tuple[Value, int]] = {}
        self._earlier = [memo._kept for memo in earlier]

    def get(self, key: Hashable) -> Value | None:
        """Return the result of this build or an earlier one, or None. What is found is kept."""
        for results in (self._kept, *self._earlier):
            if key in results:
                self.keep(key, *results[key])
                return results[key][0]
        return None

    def keep(self, key: Hashable, value: Value, size: int) -> None:
        """Keep a result of `size` bytes, if that many are still spare."""
        if key not in self._kept and size <= self._spare_bytes:
            self._kept[key] = value, size
            self._spare_bytes -= size

    def close(self, keeps_unused: bool = False) -> None:
        """End the build. Earlier results that it did not use are dropped, or kept if they fit."""
        for results in self._earlier if keeps_unused else ():
            for key, (value, size) in results.items():
                self.keep(key, value, size)
        self._earlier = []
