"""A stream of pulses and events cut into CPIs, summed on all cores, and decided in order."""

import sys
import time
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from dsp.cores import sharing_cores
from dsp.sharing import InOrder
from dsp.sums import Sums
from dsp.unread import Pulses
from hil.processing.chain import Chain, Chains
from recordings.events import Event, paused_pulses
from recordings.products.format import Dwell

Item = Pulses | Event | None
"""None says that nothing has come for a while, and lets finished dwells out."""


@dataclass(frozen=True)
class _Cpi:
    chain: Chain
    dwell_index: int
    ends_dwell: bool
    expected_pulses: int


_Summed = tuple[_Cpi, Sums | None, float]
"""A CPI, its sums, and the seconds that its threads took."""


class _Cutter:
    """Cuts by pulse index alone, so that the CPIs do not depend on how the pulses arrived."""

    def __init__(self, chains: Chains, pauses: Iterable[Event]) -> None:
        self._chains, self.pauses = chains, list(pauses)
        self._chain: Chain | None = None  # that of the open dwell
        self._pieces: list[Pulses] = []
        self._dwell_index = self._cpi_stop = self._dwell_stop = self.next_pulse = 0

    def take(self, item: Item) -> Iterator[tuple[_Cpi, list[Pulses]]]:
        if isinstance(item, Event):
            if item.kind == "pause":
                self.pauses.append(item)
            # Pulses from before and after a restart must not be summed together.
            if self._chains.apply(item) and item.kind == "calibration":
                yield from self.end_dwell()
            return
        block = item
        while block:
            first = int(block.pulse_index[0])
            if first >= self._dwell_stop:
                yield from self.end_dwell()
                self._chain = self._chains.current()
                self._dwell_index = first // int(self._chain.edges[-1])
                self._dwell_stop = (self._dwell_index + 1) * int(self._chain.edges[-1])
            if self._chain is None:
                block = block.between(self._dwell_stop, sys.maxsize)
                continue
            if first >= self._cpi_stop:
                yield from self._end_cpi(self._chain)
                edges = self._chain.edges + (self._dwell_stop - self._chain.edges[-1])
                self._cpi_stop = int(edges[bisect_right(edges, first)])
            self._pieces.append(block.between(first, self._cpi_stop))
            block = block[len(self._pieces[-1]) :] if len(self._pieces[-1]) < len(block) else None
            self.next_pulse = int(self._pieces[-1].pulse_index[-1]) + 1
            if self.next_pulse == self._dwell_stop:
                yield from self.end_dwell()
            elif self.next_pulse == self._cpi_stop:
                yield from self._end_cpi(self._chain)

    def _end_cpi(self, chain: Chain, *, ends_dwell: bool = False) -> Iterator[tuple[_Cpi, list[Pulses]]]:
        pieces, self._pieces = self._pieces, []
        if pieces or ends_dwell:
            yield (
                _Cpi(chain, self._dwell_index, ends_dwell, self._expected(chain) if ends_dwell else 0),
                pieces,
            )

    def _expected(self, chain: Chain) -> int:
        """Return the pulses that were due in the open dwell."""
        length, stop = int(chain.edges[-1]), self._dwell_stop
        self.pauses = [event for event in self.pauses if event.data["stop"] > stop - length]
        return length - paused_pulses(self.pauses, stop - length, stop)

    def end_dwell(self) -> Iterator[tuple[_Cpi, list[Pulses]]]:
        chain, self._chain = self._chain, None
        if chain:
            yield from self._end_cpi(chain, ends_dwell=True)


class Pipeline:
    """CPIs are added in their order, so the result does not depend on the number of threads."""

    def __init__(self, chains: Chains, threads: int | None = None, at_once: int | None = None) -> None:
        """Prepare the work. Threads beyond the CPIs summed `at_once` share them; memory sets a default."""
        self._chains = chains
        self.threads = threads or chains.current().threads
        self._at_once = min(self.threads, at_once or chains.current().most_cpis)
        self.busy_s = 0.0
        """Time worked so far, over all threads."""
        self._sums: Sums | None = None

    def run(self, stream: Iterable[Item], pauses: Iterable[Event] | None = None) -> Iterator[Dwell]:
        """Yield the dwells of a stream. One that its end cuts short is decided on what it has.

        `pauses` say when no pulse was due. By default the stream's own events and its end say so.
        """
        cutter = _Cutter(self._chains, pauses or ())
        at_once, threads = self._at_once, -(-self.threads // self._at_once)
        with sharing_cores(), InOrder[_Summed](at_once if at_once > 1 else 0, "cpi") as summing:

            def submit(cpis: Iterable[tuple[_Cpi, list[Pulses]]]) -> Iterator[Dwell]:
                for cpi, pieces in cpis:
                    onto = None
                    if at_once == 1:  # all earlier CPIs have been collected
                        onto, self._sums = self._sums, None
                    summing.submit(partial(_sum, cpi, pieces, threads, onto))
                    del onto
                    yield from self._collect(summing.results(keep=at_once + 1))

            for item in stream:
                yield from submit(cutter.take(item))
                del item  # pulses are large, and the next are about to be read
                yield from self._collect(summing.results(keep=at_once + 1))
            if pauses is None:
                cutter.pauses.append(pause(cutter.next_pulse, sys.maxsize))
            yield from submit(cutter.end_dwell())
            yield from self._collect(summing.results(keep=0))

    def _collect(self, results: Iterable[_Summed]) -> Iterator[Dwell]:
        """Add up CPIs, and decide the dwells that they complete."""
        for cpi, sums, busy_s in results:
            started = time.perf_counter()
            if self._sums is None:
                self._sums = sums
            elif sums is not None:
                self._sums += sums
            del sums
            dwell = None
            if cpi.ends_dwell and self._sums is not None:
                dwell, self._sums = _finish(cpi, self._sums), None
            self.busy_s += busy_s + time.perf_counter() - started
            if dwell:
                yield dwell


def pause(first: int, stop: int) -> Event:
    """Return the event for pulse indices that lie outside a run or its recording."""
    return Event("pause", first, 0.0, {"stop": stop, "cause": "not recorded"})


def _finish(cpi: _Cpi, sums: Sums) -> Dwell:
    dwell = cpi.chain.finish(sums, cpi.dwell_index)
    duration_s = int(cpi.chain.edges[-1]) / cpi.chain.acquisition.prf_hz
    return replace(dwell, expected_pulses=max(cpi.expected_pulses, dwell.pulses), duration_s=duration_s)


def _sum(cpi: _Cpi, pieces: list[Pulses], threads: int, sums: Sums | None) -> _Summed:
    """Sum a CPI onto any earlier `sums`, and let go of its `pieces`."""
    started = time.perf_counter()
    if pieces:
        sums = cpi.chain.sum(pieces, threads, sums)
        pieces.clear()
    return cpi, sums, (time.perf_counter() - started) * threads
