"""Sharing buffers and work between threads."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from queue import Empty, SimpleQueue
from typing import Generic, TypeVar

Thing = TypeVar("Thing")


class Spares(Generic[Thing]):
    """Things that are slow to make, and serve one thread at a time. There are as many as were needed at once."""

    def __init__(self, make: Callable[[], Thing]) -> None:
        self._make = make
        self._idle: SimpleQueue[Thing] = SimpleQueue()

    @contextmanager
    def lent(self) -> Iterator[Thing]:
        """Yield one that no other thread has."""
        try:
            thing = self._idle.get_nowait()
        except Empty:
            thing = self._make()
        yield thing
        self._idle.put(thing)


def in_shares(work: Callable[[slice], object], count: int, threads: int) -> None:
    """Call `work` on even shares of `count` items, each on a thread of its own, and wait for all."""
    shares = [slice(count * k // threads, count * (k + 1) // threads) for k in range(threads)]
    if threads == 1:
        work(shares[0])
        return
    with ThreadPoolExecutor(threads - 1, "share") as pool:
        others = pool.map(work, shares[1:])
        work(shares[0])
        list(others)
