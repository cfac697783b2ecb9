"""Sharing buffers and work between threads."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from queue import Empty, SimpleQueue
from typing import Generic, Self, TypeVar

Thing = TypeVar("Thing")
Item = TypeVar("Item")


class Spares(Generic[Thing]):
    """Things that are slow to make, and serve one thread at a time."""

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


class _Done(Generic[Thing]):
    """A result that is there already, which costs far less than a `Future`."""

    def __init__(self, result: Thing) -> None:
        self._result = result

    def done(self) -> bool:
        return True

    def cancel(self) -> bool:
        return False

    def result(self) -> Thing:
        return self._result


class InOrder(Generic[Thing]):
    """Work on a pool of threads, whose results are taken in its order. With none, it is done at once."""

    def __init__(self, threads: int, name: str) -> None:
        self._pool = ThreadPoolExecutor(threads, name) if threads else None
        self._pending: deque[Future[Thing] | _Done[Thing]] = deque()

    def submit(self, work: Callable[[], Thing]) -> None:
        """Start some work."""
        self._pending.append(self._pool.submit(work) if self._pool else _Done(work()))

    def results(self, keep: int) -> Iterator[Thing]:
        """Yield the results that are ready, and wait until no more than `keep` are not."""
        while self._pending and (len(self._pending) > keep or self._pending[0].done()):
            yield self._pending.popleft().result()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)


def in_turn(
    workers: Sequence[Callable[[Item], None]], items: Iterable[Item], name: str, stop: Callable[[], None]
) -> Generator[Item, None, None]:
    """Yield the items in order, each once one of the `workers` has done it. Each takes one at a time.

    The first works on the caller's thread whenever no item is ready, and each other on a thread of its own.
    `stop` is called at the end, for work that is still under way.
    """
    own, *idle = workers
    pool = ThreadPoolExecutor(len(idle), name)

    def hand_out(item: Item) -> None:
        work = idle.pop()
        try:
            work(item)
        finally:
            idle.append(work)

    try:
        pending: deque[tuple[Future[None] | _Done[None], Item]]
        pending = deque((pool.submit(hand_out, item), item) for item in items)
        while pending:
            head = pending[0][0]
            spare = (
                None if head.done() else next((k for k, one in enumerate(pending) if one[0].cancel()), None)
            )
            if spare is None:
                head.result()
                yield pending.popleft()[1]
            else:
                item = pending[spare][1]
                pending[spare] = (_Done(own(item)), item)
    finally:
        stop()
        pool.shutdown(cancel_futures=True)


def in_shares(work: Callable[[slice], object], count: int, threads: int) -> None:
    """Call `work` on even shares of `count` items, each on a thread of its own, and wait for all.

    No share is empty, unless there are no items.
    """
    threads = min(threads, count)
    if threads <= 1:
        work(slice(0, count))
        return
    shares = [slice(count * k // threads, count * (k + 1) // threads) for k in range(threads)]
    with ThreadPoolExecutor(threads - 1, "share") as pool:
        others = pool.map(work, shares[1:])
        work(shares[0])
        list(others)
