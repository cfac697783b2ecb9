"""Seeded property tests of the pulse cutter, the clock, and the reader that feeds the cutter."""

from fractions import Fraction
from types import SimpleNamespace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.soapy.binding import HAS_TIME, OVERFLOW
from drivers.soapy.clock import SampleClock
from drivers.soapy.cutter import PulseCutter
from drivers.soapy.pool import BlockPool
from drivers.soapy.reader import Reader

seeded = settings(derandomize=True, deadline=None, max_examples=300)


@st.composite
def grids(draw):
    interval = draw(st.integers(1, 40))
    return SimpleNamespace(
        origin=draw(st.sampled_from([0, 17, 2**56 + 3])),
        interval=interval,
        window=draw(st.integers(1, interval)),
        block_pulses=draw(st.integers(1, 6)),
        channels=draw(st.integers(1, 3)),
        integers=draw(st.booleans()),
    )


def labelled(ticks, grid):
    """Samples that name their own tick, from the origin, and their channel."""
    offset, channel = np.meshgrid(np.asarray(ticks, np.int64) - grid.origin, np.arange(grid.channels))
    if grid.integers:
        return np.stack([offset, channel], axis=-1).astype(np.int16)
    return (offset + 1j * channel).astype(np.complex64)


def record(pulse, grid):
    start = grid.origin + pulse * grid.interval
    return range(start, start + grid.window)


def assert_true_to_their_ticks(blocks, grid):
    for block in blocks:
        assert 1 <= len(block) <= grid.block_pulses and block.iq.flags.c_contiguous
        assert np.all(np.diff(block.pulse_index) == 1)
        for iq, pulse, clock in zip(block.iq, block.pulse_index.tolist(), block.clock_index, strict=True):
            assert clock == record(pulse, grid).start
            assert np.array_equal(iq, labelled(record(pulse, grid), grid))


gaps = st.one_of(st.just(0), st.just(0), st.integers(1, 90))


@seeded
@given(grids(), st.integers(-60, 60), st.lists(st.tuples(gaps, st.integers(1, 200)), max_size=25))
def test_exactly_the_whole_pulses_come_out_however_the_stream_is_broken_up(grid, start, reads):
    cutter = PulseCutter(grid.origin, grid.interval, grid.window, grid.block_pulses)
    tick, received, blocks = grid.origin + start, set(), []
    for gap, count in reads:
        ticks = range(tick + gap, tick + gap + count)
        samples = labelled(ticks, grid)
        blocks += cutter.feed(ticks.start, samples)
        samples[:] = 0  # the reader uses its buffers again
        received.update(ticks)
        tick = ticks.stop
    blocks += cutter.flush()
    candidates = range((tick - grid.origin) // grid.interval + 1)
    whole = [pulse for pulse in candidates if received.issuperset(record(pulse, grid))]
    assert [pulse for block in blocks for pulse in block.pulse_index] == whole
    assert_true_to_their_ticks(blocks, grid)


FAULTS = ["none"] * 8 + ["overflow", "jump", "inner jump", "frozen", "unstamped", "wild"]


@seeded
@given(
    grids(), st.lists(st.tuples(st.sampled_from(FAULTS), st.integers(2, 99), st.integers(1, 90)), max_size=30)
)
def test_no_mixture_of_stream_faults_puts_a_sample_in_the_wrong_place(grid, reads):
    tick, stamp, script, previous = grid.origin, grid.origin, [], "none"
    for number, (fault, count, skip) in enumerate([*reads, *[("none", 99, 0)] * 3]):
        if previous in ("inner jump", "jump") and fault == "frozen":
            fault = "none"  # a stamp that is wrong by just the size of a gap cannot be told from a true one
        tick += skip if fault in ("overflow", "jump") else 0
        ticks = np.arange(count) + tick
        ticks[count // 2 :] += skip if fault == "inner jump" else 0
        stamp = stamp if fault == "frozen" else tick + (10**6 * (number + 1) if fault == "wild" else 0)
        script += [(OVERFLOW, 0, 0, None)] if fault == "overflow" else []
        script.append((count, 0 if fault == "unstamped" else HAS_TIME, stamp, labelled(ticks, grid)))
        tick, previous = int(ticks[-1]) + 1, fault
    results = iter(script)

    def read_stream(stream, rows, *_):
        ret, flags, time_ns, samples = next(results)
        for row, values in zip(rows, [] if samples is None else samples, strict=False):
            row[:ret] = values
        return SimpleNamespace(ret=ret, flags=flags, timeNs=time_ns)

    device = SimpleNamespace(handle=SimpleNamespace(readStream=read_stream), timestamps=True, label="script")
    reader = Reader(device, None, SampleClock(1e9), np.stack([labelled(range(99), grid)] * 2), 60.0)
    cutter = PulseCutter(grid.origin, grid.interval, grid.window, grid.block_pulses)
    blocks = []
    for _ in script:
        if run := reader.read():
            blocks += cutter.feed(run.tick, run.samples)
    blocks += cutter.flush()
    assert blocks, "the clean reads at the end hold whole pulses"
    assert_true_to_their_ticks(blocks, grid)


@seeded
@given(st.sampled_from([61.44e6, 30.72e6, 12.5e6, 1e8 / 3, 200 / 3, 2399999.987]), st.floats(0, 2e9))
def test_ticks_survive_the_round_trip_even_at_todays_date(rate_hz, time_s):
    clock, ticks = SampleClock(rate_hz), int(time_s * rate_hz)
    assert abs(clock.time_ns(ticks) - ticks * 10**9 / Fraction(rate_hz)) <= Fraction(1, 2)
    assert clock.ticks(clock.time_ns(ticks)) == ticks


def test_a_pool_lends_a_buffer_again_only_when_no_view_of_it_is_left():
    pool, kind = BlockPool(1, 96), np.dtype(np.int16)
    first = pool.empty((4, 2, 3, 2), kind)
    address, view = first.ctypes.data, first[1:3].reshape(2, -1).view(np.uint8)[0]
    del first
    assert not np.shares_memory(pool.empty((4, 2, 3, 2), kind), view)
    del view
    assert pool.empty((5, 2, 3, 2), kind).ctypes.data != address  # it does not fit
    assert pool.empty((4, 2, 3, 2), kind).ctypes.data == address
