"""The settings of the whole process under which the processing is set up and run."""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache

from threadpoolctl import ThreadpoolController


@lru_cache(maxsize=1)
def _libraries(modules: int) -> ThreadpoolController:
    """Find the libraries that have threads. That takes milliseconds, and only a new module brings more."""
    return ThreadpoolController()


class _CoreSharing:
    """Keeps BLAS from spinning threads of its own, and Python code from holding up the compiled loops.

    Both settings are the whole process's, so the first to enter makes them and the last to leave undoes them.
    """

    def __init__(self) -> None:
        self._lock, self._users, self._undo = threading.Lock(), 0, ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if self._users == 0:
                self._undo.enter_context(_libraries(len(sys.modules)).limit(limits=1))
                self._undo.callback(sys.setswitchinterval, sys.getswitchinterval())
                sys.setswitchinterval(2e-4)
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if self._users == 0:
                    self._undo.close()


sharing_cores = _CoreSharing()
