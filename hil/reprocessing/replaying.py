"""A run's captures played through the pipeline, which gives the dwells that it gave live."""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

import numpy as np

from hil.processing.chain import Chains
from hil.processing.pipeline import Item, Pipeline
from hil.reprocessing.runs import Run
from recordings.captures.direct import DirectCapture
from recordings.captures.reader import Capture, Damage
from recordings.events import Event
from recordings.products.format import Dwell

Opener = Callable[[Path], AbstractContextManager[Capture]]


class LastCapture:
    """Keeps a capture open for as long as it is the one asked for."""

    def __init__(self) -> None:
        self._capture: Capture | None = None
        self._listed_damage: list[Damage] = []

    def opened(self, path: Path) -> AbstractContextManager[Capture]:
        """Return the capture as an `Opener` does, but leave it open."""
        if self._capture is None or self._capture.path != path:
            self.close()
            self._capture = DirectCapture(path)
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
    opened: Opener = Capture,
    stopped: Callable[[], bool] = lambda: False,
) -> Iterator[Dwell]:
    """Return a run's dwells of these `indices`, as it gave them live. Damage found is added to `damage`.

    The same `chains` may serve for any dwells, in any order. `opened` lets a caller keep the files open.
    `threads` and `at_once` are the `Pipeline`'s. Once `stopped`, it raises CancelledError within a CPI.
    """
    length = run.configure().processing.pulses_per_dwell
    first, end = indices.start * length, indices.stop * length
    events = sorted(run.events, key=lambda event: event.pulse)
    in_force = {"calibration": run.events[0], "settings": Event("settings", first, 0.0)}
    in_force |= {event.kind: event for event in events if event.pulse <= first}
    for event in in_force.values():
        chains.apply(event)
    cpis = np.diff(chains.current().edges)
    cpi = int(cpis[0] if np.ptp(cpis) == 0 else 1)
    later = [event for event in events if event.pulse > first]
    stream = _stream(run, later, range(first, end), cpi, damage, opened, stopped)
    return Pipeline(chains, threads, at_once).run(stream, run.pauses)


def _stream(
    run: Run,
    events: list[Event],
    pulses: range,
    cpi: int,
    damage: set[tuple[int, str]],
    opened: Opener,
    stopped: Callable[[], bool],
) -> Iterator[Item]:
    """Yield the run's pulses with its events between them."""
    first, stop = pulses.start, pulses.stop
    changes = [event for event in events if event.kind in ("calibration", "settings") and event.pulse < stop]
    for file in run.files:
        low, high = max(first, file.first_pulse), min(stop, file.stop_pulse)
        if low >= high:
            continue
        with opened(file.path) as capture:
            for block in capture.blocks(low, high, multiple=cpi):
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
