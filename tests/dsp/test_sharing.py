"""Work shared between threads."""

import threading
from functools import partial

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from dsp.clutter import ClutterFilter, _ground_series
from dsp.sharing import in_turn


def test_the_caller_works_too_and_items_keep_their_order():
    both, threads = threading.Barrier(2), (set(), set())

    def work(own, number):
        own.add(threading.current_thread())
        both.wait(60)  # passed only by two threads at once

    workers = [partial(work, own) for own in threads]
    assert list(in_turn(workers, range(20), "working", lambda: None)) == list(range(20))
    assert threads[0] == {threading.current_thread()} != threads[1]


@pytest.mark.parametrize("in_caller", [True, False])
def test_a_failure_reaches_the_caller_and_leaves_no_thread(in_caller):
    caller, stop, both = threading.current_thread(), threading.Event(), threading.Barrier(2)

    def work(number):
        both.wait(60)
        if (threading.current_thread() is caller) == in_caller:
            raise OSError("the disk is full")

    with pytest.raises(OSError, match="full"):
        list(in_turn([work, work], range(2), "failing", stop.set))
    assert stop.is_set() and not [own for own in threading.enumerate() if own.name.startswith("failing")]


def test_the_clutter_series_is_the_same_on_any_number_of_blas_threads():
    """A Dask worker has one, and the first caller's is cached for all."""
    series = []
    for threads in (1, 2):
        _ground_series.cache_clear()
        with threadpool_limits(threads):
            series.append(ClutterFilter.of(256, 25.8, 3, 3, 1).series)
    np.testing.assert_array_equal(*series)
