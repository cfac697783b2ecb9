"""A queue between two threads that is bounded in bytes."""

import threading
from collections import deque
from collections.abc import Iterator
from typing import Generic, TypeVar

from dsp.pulses import Acquisition

Item = TypeVar("Item")

_IDLE_S = 0.02
_MOST_BYTES = 400_000_000


class Backlog(Generic[Item]):
    """A queue that is bounded in bytes. Items that have no size, such as events, always fit."""

    def __init__(self, seconds: float, acquisition: Acquisition, extra_bytes: int = 0) -> None:
        """Make a queue for `seconds` of this acquisition's pulses, as far as memory allows, and some more."""
        self._capacity = (
            min(seconds * acquisition.prf_hz * acquisition.pulse_bytes, _MOST_BYTES) + extra_bytes
        )
        self._bytes = 0
        self._items: deque[tuple[Item, int]] = deque()
        self._changed = threading.Condition()
        self._closed = False

    @property
    def fill(self) -> float:
        """Return how full the queue is, from 0 to about 1."""
        return self._bytes / self._capacity

    def has_room(self, size: int) -> bool:
        """Return whether so many more bytes would fit, or else half the queue is free."""
        return self._bytes + min(size, self._capacity / 2) <= self._capacity

    def put(self, item: Item, size: int = 0, *, wait: bool = False) -> bool:
        """Add an item, and return whether there was room.

        With `wait`, let the reader nearly catch up first.
        """
        with self._changed:
            if wait:
                self._changed.wait_for(lambda: self._closed or self.fill < 0.25)
            if self._closed or (size and self.fill >= 1):
                return False
            self._items.append((item, size))
            self._bytes += size
            self._changed.notify_all()
            return True

    def close(self) -> None:
        """Accept no more items. The reader still gets those that are queued."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def __iter__(self) -> Iterator[Item | None]:
        """Yield the items until the queue is closed and empty, and None whenever it is idle for a moment."""
        while True:
            item = None
            with self._changed:
                if self._changed.wait_for(lambda: self._items or self._closed, _IDLE_S):
                    if not self._items:
                        return
                    item, size = self._items.popleft()
                    self._bytes -= size
                    self._changed.notify_all()
            yield item
