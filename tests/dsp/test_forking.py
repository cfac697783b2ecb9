"""Copies of the process that work for it."""

import gc
import os
import signal
import sys
import threading
from contextlib import closing

import pytest

from dsp.errors import FixedbeamError, InputError
from dsp.forking import Fork
from tests.support import printed_by, wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


def test_the_work_is_done_by_another_process_that_outlives_an_error(tmp_path):
    def work(name, stopped):
        if not name:
            raise InputError("no name")
        (tmp_path / name).write_text(str(os.getpid()))

    with closing(Fork(work)) as fork:
        fork("a")
        with pytest.raises(InputError) as caught:
            fork("")
        fork("b")
    assert str(caught.value) == "no name" and "in work" in caught.value.__notes__[0]
    (worker,) = {int(path.read_text()) for path in tmp_path.iterdir()}
    with pytest.raises(ProcessLookupError):
        os.kill(worker, 0)


def test_work_under_way_learns_of_a_stop(tmp_path):
    def work(name, stopped):
        assert not stopped()
        (tmp_path / name).touch()
        wait_until(stopped)
        raise InputError("gave up")

    with closing(Fork(work)) as fork, pytest.raises(InputError, match="gave up"):
        threading.Thread(target=lambda: (wait_until((tmp_path / "a").exists), fork.stop())).start()
        fork("a")


@pytest.mark.parametrize(
    ("number", "text"),
    [
        (signal.SIGKILL, "SIGKILL. Memory may"),
        (signal.SIGTERM, "SIGTERM. Run"),
        (signal.SIGRTMIN + 1, "signal"),
    ],
)
def test_a_death_is_named(number, text):
    before = signal.signal(signal.SIGTERM, signal.SIG_DFL)
    with closing(Fork(lambda number, stopped: signal.raise_signal(number))) as fork:
        signal.signal(signal.SIGTERM, before)
        with pytest.raises(FixedbeamError, match=text):
            fork(number)


def test_neither_the_parents_signal_handlers_nor_its_finalizers_run_twice(tmp_path):
    class Unflushed:
        def __del__(self):
            (tmp_path / f"flushed by {os.getpid()}").touch()

    def work(number, stopped):
        signal.raise_signal(number)
        gc.collect()

    before = signal.signal(signal.SIGUSR1, lambda *_: (tmp_path / f"handled by {os.getpid()}").touch())
    gc.disable()
    try:
        garbage = Unflushed()
        garbage.cycle = garbage
        del garbage
        with closing(Fork(work)) as fork:
            fork(signal.SIGUSR1)
        assert not list(tmp_path.iterdir())
        work(signal.SIGUSR1, None)
    finally:
        gc.enable()
        signal.signal(signal.SIGUSR1, before)
    assert len(list(tmp_path.iterdir())) == 2


def test_no_fork_is_made_beside_another_thread_or_in_a_pools_worker():
    script = """
import _thread, multiprocessing, threading
from dsp.forking import may_fork
print(may_fork())
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply(may_fork))
started = threading.Event()
_thread.start_new_thread(lambda: (started.set(), threading.Event().wait()), ())
started.wait()
print(may_fork())
"""
    assert printed_by(script) == ["True", "False", "False"]


def test_a_caller_that_lets_sigpipe_end_it_outlives_its_fork():
    script = """
import signal
from dsp.errors import FixedbeamError
from dsp.forking import Fork
signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # as scripts do whose output goes to `head`
fork = Fork(lambda number, stopped: signal.raise_signal(number))
for _ in range(2):
    try:
        fork(signal.SIGKILL)
    except FixedbeamError:
        print("named")
fork.close()
print(signal.pthread_sigmask(signal.SIG_BLOCK, []))
"""
    assert printed_by(script) == ["named", "named", "set()"]


def test_no_fork_is_made_in_a_program_that_collects_its_children_itself():
    script = """
import os, signal
from dsp.forking import may_fork
for handler in (signal.SIG_IGN, lambda *_: os.wait(), signal.SIG_DFL):
    signal.signal(signal.SIGCHLD, handler)
    print(may_fork())
"""
    assert printed_by(script) == ["False", "False", "True"]


def test_ctrl_c_while_a_fork_starts_leaves_no_process():
    script = """
import multiprocessing, os, signal
from dsp.forking import Fork
signal.signal(signal.SIGINT, signal.default_int_handler)
os.register_at_fork(after_in_parent=lambda: signal.raise_signal(signal.SIGINT))
try:
    Fork(print)
except KeyboardInterrupt as error:
    kept = error  # as the interactive interpreter does
    print(len(multiprocessing.active_children()))
"""
    assert printed_by(script) == ["0"]
