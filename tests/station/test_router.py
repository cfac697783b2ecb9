"""Which dwells a live run skips while its processing stands still."""

from types import SimpleNamespace

import numpy as np
import pytest

from dsp.pulses import Acquisition, PulseBlock
from hil.live.backlog import Backlog
from hil.live.router import Router


@pytest.mark.parametrize(("dwell", "kept"), [(100, 2000), (300, 1800), (900, 1800), (1500, 1500)])
def test_a_stall_costs_whole_dwells_and_only_those_that_the_queue_cannot_hold(dwell, kept):
    acquisition = Acquisition(1e6, 5.8e9, 2, 8, 1000, np.ones(4, np.complex64), "complex64", 1.0)
    recorder = SimpleNamespace(acquisition=acquisition, gate=None, failure=None)
    router = Router(recorder, SimpleNamespace(backlog=Backlog(2.0, acquisition)), dwell, wait=False)
    for index in np.arange(4500).reshape(-1, 50):
        block = PulseBlock(np.zeros((50, 2, 8), np.complex64), index, 1000 * index)
        router.route(block, wanted=True, last_dwell=None)
    assert (router.unprocessed_pulses, router.lost_pulses) == (4500 - kept, 0)
