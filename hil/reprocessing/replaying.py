"""A run's captures played through the pipeline, which gives the dwells that it gave live."""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path

import numpy as np

from dsp.unread import NotIntactError, Pulses
from hil.processing.chain import Chains
from hil.processing.pipeline import Item, Pipeline
from hil.reprocessing.runs import Run
from recordings.captures.direct import DirectCapture
from recordings.captures.index import PulseIndex
from recordings.captures.reader import Damage
from recordings.events import Event
from recordings.products.format import Dwell

Opener = Callable[[Path, PulseIndex], AbstractContextManager[DirectCapture]]


class LastCapture:
    """Keeps a capture open for as long as it is the one asked for."""

    def __init__(self) -> None:
        self._capture: DirectCapture | None = None
        self._listed_damage: list[Damage] = []

    def opened(self, path: Path, index: PulseIndex) -> AbstractContextManager[DirectCapture]:
        """Return the capture as an `Opener` does, but leave it open."""
        if self._capture is None or self._capture.path != path:
            self.close()
            self._capture = DirectCapture(path, index)
            self._listed_damage = list(self._capture.damage)
        return nullcontext(self._capture)

    def forget_damage(self) -> None:
        """Drop the damage that reading has found, as if the capture had just been opened."""
        if self._capture is not None:
            self._capture.damage = list(self._listed_damage)

    def close(self) -> None:
        """Close the capture, if one is open."""
        if self._capture is not None:
            self._capture.close()
        self._capture = None


def run_dwells(
    run: Run,
    chains: Chains,
    indices: range,
    damage: set[tuple[int, str]],
    *,
    threads: int | None = None,
    at_once: int | None = None,
    opened: Opener = DirectCapture,
    stopped: Callable[[], bool] = lambda: False,
) -> Iterator[Dwell]:
    """Yield a run's dwells of these `indices`, as it gave them live. Damage found is added to `damage`.

    The same `chains` may serve for any dwells, in any order. `opened` lets a caller keep the files open.
    `threads` and `at_once` are the `Pipeline`'s. Once `stopped`, it raises CancelledError within a CPI.
    """
    length = run.configure().processing.pulses_per_dwell

    def played(first: int, *, unread: bool) -> Iterator[Dwell]:
        pulses = range(first * length, indices.stop * length)
        later = _wind(run, chains, pulses.start)
        cpis = np.diff(chains.current().edges)
        cpi = int(cpis[0] if np.ptp(cpis) == 0 else 1)
        stream = _stream(run, later, pulses, cpi, damage, opened, stopped, unread=unread)
        return Pipeline(chains, threads, at_once).run(stream, run.pauses)

    first = indices.start
    with suppress(NotIntactError):
        for dwell in played(first, unread=not _cuts_a_dwell(run, indices, length)):
            first = dwell.dwell_index + 1
            yield dwell
        return
    yield from played(first, unread=False)  # which leaves out the damaged pulses, and says so


def _cuts_a_dwell(run: Run, indices: range, length: int) -> bool:
    """Return whether a new calibration ends one of these dwells, whose other pulses nothing would check."""
    return any(
        event.kind == "calibration" and event.pulse % length and event.pulse // length in indices
        for event in run.events[1:]
    )


def _wind(run: Run, chains: Chains, first: int) -> list[Event]:
    """Bring the chains to the state that they had at a pulse, and return the events after it."""
    events = sorted(run.events, key=lambda event: event.pulse)
    in_force = {"calibration": run.events[0], "settings": Event("settings", first, 0.0)}
    in_force |= {event.kind: event for event in events if event.pulse <= first}
    for event in in_force.values():
        chains.apply(event)
    return [event for event in events if event.pulse > first]


def _stream(
    run: Run,
    events: list[Event],
    pulses: range,
    cpi: int,
    damage: set[tuple[int, str]],
    opened: Opener,
    stopped: Callable[[], bool],
    *,
    unread: bool,
) -> Iterator[Item]:
    """Yield the run's pulses with its events between them.

    They are left `unread` up to the first file that must be read. After that, playing a dwell again could
    start within damage that is known by then, and report its end a second time.
    """
    first, stop = pulses.start, pulses.stop
    changes = [event for event in events if event.kind in ("calibration", "settings") and event.pulse < stop]
    for file in run.files:
        low, high = max(first, file.first_pulse), min(stop, file.stop_pulse)
        if low >= high:
            continue
        with opened(file.path, file.index) as capture:
            blocks: Iterator[Pulses] | None = None
            if unread:
                blocks = capture.unread_blocks(low, high, multiple=cpi)
                unread = blocks is not None
            for block in blocks or capture.blocks(low, high, multiple=cpi):
                if stopped():
                    raise CancelledError
                reached = int(block.pulse_index[-1])
                damage.update((d.first, f"{file.path}: {d}.") for d in capture.damage if d.stop <= reached)
                while changes and changes[0].pulse <= reached:
                    yield block.between(0, changes[0].pulse)
                    block = block.between(changes[0].pulse, stop)
                    yield changes.pop(0)
                yield block
                del block  # before the next is read
            damage.update((d.first, f"{file.path}: {d}.") for d in capture.damage)
