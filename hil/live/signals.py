"""Stopping cleanly when the process is signalled, however often."""

import _thread
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_CLEANUP_S = 5.0
_AGAIN_S = 0.01


def _stopping_signals() -> list[signal.Signals]:
    """Return the signals that ask for a stop, or none on a thread that cannot handle them."""
    if threading.current_thread() is not threading.main_thread():
        return []
    names = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT")
    return [getattr(signal, name) for name in names if hasattr(signal, name)]


@contextmanager
def stop_on_signals() -> Iterator[threading.Event]:
    """Yield an event that Ctrl-C, SIGTERM and a closed terminal set, instead of ending the process.

    Once it is set the signals stay harmless after the block, until `command_signals` ends, so that a second
    Ctrl-C cannot cut the summary or the exit short.
    """
    stop, signalled = threading.Event(), False

    def handle(*_: object) -> None:
        nonlocal signalled
        if not signalled:
            signalled = True
            # The interrupted code may hold the event's lock, or one of those that `threading.Thread` takes.
            _thread.start_new_thread(stop.set, ())

    numbers = [
        number
        for number in _stopping_signals()
        if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN  # started by nohup
    ]
    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield stop
    finally:
        if not (signalled or stop.is_set()):
            for number, handler in before.items():
                signal.signal(number, handler)


@contextmanager
def command_signals(*, ends_process: bool) -> Iterator[None]:
    """Let one Ctrl-C interrupt a command, and give its cleaning up a while before the next does.

    Afterwards the handlers are put back. If the command `ends_process`, the signals are ignored instead: as
    Python shuts down it resets its own handlers to the default, which is to die by the signal.
    """
    before = {number: signal.getsignal(number) for number in _stopping_signals()}
    deaf_until, usual_hook = 0.0, sys.unraisablehook

    def interrupt(*_: object) -> None:
        nonlocal deaf_until
        if time.monotonic() >= deaf_until:
            deaf_until = time.monotonic() + _CLEANUP_S
            raise KeyboardInterrupt

    def again() -> None:
        nonlocal deaf_until
        time.sleep(_AGAIN_S)
        if deaf_until < float("inf"):
            deaf_until = 0.0
            _thread.interrupt_main()

    def dropped(what: "sys.UnraisableHookArgs") -> None:
        """Repeat a Ctrl-C that fell into a finaliser, such as h5py's, where Python drops any exception."""
        if what.exc_type is KeyboardInterrupt:
            _thread.start_new_thread(again, ())
        else:
            usual_hook(what)

    if before.get(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)
        sys.unraisablehook = dropped
    try:
        yield
    finally:
        deaf_until, sys.unraisablehook = float("inf"), usual_hook
        for number, handler in before.items():
            if handler is not None:  # None is a handler that Python did not install
                signal.signal(number, signal.SIG_IGN if ends_process else handler)
