"""Copies of this process that work for it. Each has a GIL of its own, and starts within milliseconds."""

import ctypes
import gc
import multiprocessing
import signal
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Generic, TypeVar

from dsp.errors import FixedbeamError

Item = TypeVar("Item")
Stopped = Callable[[], bool]
"""Says whether the work under way is no longer wanted."""


def may_fork() -> bool:
    """Return whether a copy of this process could work.

    It would wait for ever for a lock that another thread held, and the libraries of macOS do not survive it.
    If SIGCHLD is handled or ignored, `multiprocessing` may never learn that the copy has ended.
    """
    return (
        sys.platform == "linux"
        and len(sys._current_frames()) == 1  # `threading` does not know the threads that other modules start
        and not multiprocessing.current_process().daemon
        and signal.getsignal(signal.SIGCHLD) == signal.SIG_DFL
    )


class Fork(Generic[Item]):
    """A process that does `work` on one item at a time. It ends with `close`, or when this process dies."""

    def __init__(self, work: Callable[[Item, Stopped], None]) -> None:
        """Start the process, or raise OSError. Signals that Python handles, like Ctrl-C, never reach it."""
        with suppress(AttributeError):  # only glibc has it
            ctypes.CDLL(None).malloc_trim(0)  # or both would copy each freed page that they use again
        context = multiprocessing.get_context("fork")
        self._connection, theirs = context.Pipe()
        self._process = context.Process(target=self._serve, args=(work, theirs), daemon=True)
        handled = [number for number in signal.valid_signals() if callable(signal.getsignal(number))]
        try:
            with _blocked(handled), theirs:
                self._process.start()
        except BaseException:  # such as a Ctrl-C that was held back meanwhile
            self.close()
            raise

    def __call__(self, item: Item) -> None:
        """Wait until the work on an item is done, and raise what it raised."""
        try:
            self._send(item)
            error = self._connection.recv()
        except (EOFError, OSError):
            self._process.join()
            raise FixedbeamError(_death(self._process.exitcode or 0)) from None
        if error:
            raise error

    def stop(self) -> None:
        """Tell the process to give up its work, and to end. Any thread may do so."""
        with suppress(OSError):
            self._send(None)

    def close(self) -> None:
        """End the process, and wait for that."""
        self.stop()
        if self._process.pid:
            self._process.join()
        self._connection.close()

    def _send(self, item: Item | None) -> None:
        """Raise OSError if the process has ended, also in a program that lets SIGPIPE kill it."""
        with _blocked([signal.SIGPIPE]):
            try:
                self._connection.send(item)
            except BrokenPipeError:
                signal.sigtimedwait([signal.SIGPIPE], 0)
                raise

    def _serve(self, work: Callable[[Item, Stopped], None], connection: Connection) -> None:
        self._connection.close()
        gc.freeze()  # the parent's garbage, such as a file that it has yet to flush, is for the parent
        with suppress(EOFError, OSError):
            while (item := connection.recv()) is not None:
                try:
                    work(item, connection.poll)
                except Exception as error:
                    error.add_note(f"In a worker process:\n{traceback.format_exc()}")
                    connection.send(error)
                else:
                    connection.send(None)


@contextmanager
def _blocked(signals: Iterable[int]) -> Iterator[None]:
    """Keep signals from this thread, and from any process that it starts meanwhile."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, signals)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _death(status: int) -> str:
    names = {each.value: each.name for each in signal.Signals}
    how = f"was ended by {names.get(-status, f'signal {-status}')}" if status < 0 else "has failed"
    hint = " Memory may have run out: lower processing.threads." if status == -signal.SIGKILL else ""
    return f"A worker process {how}.{hint} Run the same command again."
