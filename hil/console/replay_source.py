"""Replay sources: files as a row of positions, one for each dwell interval, read in any order."""

import logging
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, nullcontext
from pathlib import Path
from typing import Protocol

import numpy as np

from dsp.errors import InputError
from hil.config.load import Overlay
from hil.exchange.opening import is_products
from hil.processing.chain import Chains
from hil.processing.header import products_header
from hil.processing.layout import Layout
from hil.reprocessing.parts import run_dwells
from hil.reprocessing.runs import Run, find_runs
from recordings.captures.reader import Capture
from recordings.events import Event
from recordings.paths import AnyPath, as_paths
from recordings.products.format import Dwell, ProductsHeader
from recordings.products.reader import Products

log = logging.getLogger("fixedbeam")


class ReplaySource(Protocol):
    """A run of `length` positions. Those in a gap have no dwell. `events` are (position, event), in order."""

    name: str
    header: ProductsHeader
    pulses_per_dwell: int
    length: int
    events: list[tuple[int, Event]]
    """The list of events is replaced by a longer one when reading finds damage."""

    def dwells(self, first: int, stop: int) -> Iterator[tuple[int, Dwell]]:
        """Yield the dwells from position `first` up to `stop`, with their positions."""

    def utc_s(self, position: int) -> float:
        """Return the time of a position's middle."""

    def close(self) -> None:
        """Release the files."""


def open_reel(paths: AnyPath | Sequence[AnyPath], overlay: Overlay | None = None) -> ReplaySource:
    """Open files as a replay source for `view_reel`.

    Parameters
    ----------
    paths
        One products file, or the captures of one run.
    overlay
        Settings to lay over those stored in the captures.

    Returns
    -------
    ReplaySource
        The run's dwells, which can be read in any order. `view_reel` closes it.
    """
    paths, overlay = as_paths(paths), overlay or Overlay()
    if len(paths) == 1 and is_products(paths[0]):
        if overlay.table:
            raise InputError(f"{paths[0]} is processed already, so no setting changes it. View its capture.")
        return _ProductsSource(paths[0])
    runs = find_runs(paths, overlay)
    if len(runs) > 1:
        raise InputError(
            f"{runs[0].files[0].path} and {runs[1].files[0].path} are of different runs. View them one at a "
            "time, or join them with `fixedbeam reprocess`."
        )
    return _CaptureSource(runs[0])


class _CaptureSource:
    """A replay source that processes a capture's dwells on demand, as the live run did."""

    def __init__(self, run: Run) -> None:
        config, self._run = run.configure(), run
        layout = Layout.of(config, run.acquisition, run.calibration.zero_range)
        self.name, self.header = run.files[0].path.name, products_header(layout, config, run.acquisition)
        self.pulses_per_dwell = pulses = config.processing.pulses_per_dwell
        self._first = run.files[0].header.first_pulse // pulses
        self.length = -(-run.files[-1].stop_pulse // pulses) - self._first
        self.events = self._placed(run.events)
        self._chains = Chains(run.configure, run.acquisition, run.calibration, layout)
        self._chains.current()  # settings that cannot work are refused before the screen is taken
        self._damage: set[tuple[int, str]] = set()
        with ExitStack() as stack:
            self._captures = {file.path: stack.enter_context(Capture(file.path)) for file in run.files}
            if not any(capture.pulses for capture in self._captures.values()):
                raise InputError(f"{run.files[0].path} holds no pulse, so there is nothing to view.")
            self._files = stack.pop_all()

    def dwells(self, first: int, stop: int) -> Iterator[tuple[int, Dwell]]:
        known = set(self._damage)
        found = run_dwells(
            self._run,
            self._chains,
            range(self._first + first, self._first + stop),
            self._damage,
            opened=lambda path: nullcontext(self._captures[path]),
        )
        yield from ((dwell.dwell_index - self._first, dwell) for dwell in found)
        for pulse, text in sorted(self._damage - known):
            log.warning("%s", text)
            event = Event(
                "log", pulse, self._run.acquisition.utc_s(pulse), {"level": "warning", "text": text}
            )
            self.events = self._placed([*(own for _, own in self.events), event])

    def _placed(self, events: Sequence[Event]) -> list[tuple[int, Event]]:
        return _in_order(
            self, [event.pulse // self.pulses_per_dwell - self._first for event in events], events
        )

    def utc_s(self, position: int) -> float:
        return self._run.acquisition.utc_s((self._first + position + 0.5) * self.pulses_per_dwell)

    def close(self) -> None:
        self._files.close()


class _ProductsSource:
    """A replay source on a products file. Its runs follow one another with a gap of one position."""

    def __init__(self, path: Path) -> None:
        with ExitStack() as stack:
            self._products = products = stack.enter_context(Products(path))
            if not len(products):
                raise InputError(f"{path} holds no dwell, so there is nothing to view.")
            index, runs, self._times = (products.array(name) for name in ("dwell_index", "run", "time"))
            stored = tomllib.loads(products.header.configuration).get("processing", {})
            self.pulses_per_dwell = int(stored.get("pulses_per_dwell") or products.array("pulses").max())
            stack.pop_all()
        self.name, self.header = path.name, products.header
        steps = np.where((np.diff(runs) == 0) & (np.diff(index) > 0), np.diff(index), 2)
        self._positions = np.append(0, np.cumsum(steps))
        self.length = int(self._positions[-1]) + 1
        if runs[0] == runs[-1]:
            places = [event.pulse // self.pulses_per_dwell - int(index[0]) for event in products.events]
        else:  # an event does not name its run
            places = [int(self._positions[np.abs(self._times - e.utc_s).argmin()]) for e in products.events]
        self.events = _in_order(self, places, products.events)

    def dwells(self, first: int, stop: int) -> Iterator[tuple[int, Dwell]]:
        low, high = np.searchsorted(self._positions, [first, stop]).tolist()
        return zip(self._positions[low:high].tolist(), self._products.dwells(low, high), strict=True)

    def utc_s(self, position: int) -> float:
        return float(np.interp(position, self._positions, self._times))

    def close(self) -> None:
        self._products.close()


def _in_order(
    source: ReplaySource, places: Sequence[int], events: Sequence[Event]
) -> list[tuple[int, Event]]:
    placed = zip(np.clip(places, 0, source.length - 1).tolist(), events, strict=True)
    return sorted(placed, key=lambda pair: (pair[0], pair[1].utc_s))
