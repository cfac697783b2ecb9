"""Captures as parts of a replay source. Their dwells are processed on demand, as the live run did."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from hil.config.load import Overlay
from hil.console.replay_source import Part, joined, thinned
from hil.exchange.caveats import stored_warnings
from hil.processing.chain import Chains
from hil.processing.header import products_header
from hil.processing.layout import Layout
from hil.reprocessing.replaying import LastCapture, run_dwells
from hil.reprocessing.runs import Run, find_runs
from recordings.events import Event
from recordings.products.format import Dwell

log = logging.getLogger("fixedbeam")


class CaptureReader:
    """Makes parts of captures, and keeps the chains of the run in view, which take a second to build."""

    def __init__(self, overlay: Overlay, *, growing: bool = False) -> None:
        """With `growing`, a dwell that is still being written is left out."""
        self._overlay, self._growing = overlay, growing
        self._layouts: dict[str, Layout] = {}
        self._chains: dict[str, Chains] = {}

    def parts(self, paths: Sequence[Path]) -> list[Part]:
        """Return a part for each run among the captures, as they are now."""
        parts = [CapturePart(run, self, growing=self._growing) for run in find_runs(paths, self._overlay)]
        if parts and not self._chains:  # settings that cannot work are refused before the screen is taken
            self.chains(parts[0].run).current()
        return [part for part in parts if len(part.stretches)]

    def layout(self, run: Run) -> Layout:
        """Return a run's cells, which all its files share."""
        run_id = run.files[0].header.run_id
        if run_id not in self._layouts:
            self._layouts[run_id] = Layout.of(run.configure(), run.acquisition, run.calibration.zero_range)
        return self._layouts[run_id]

    def chains(self, run: Run) -> Chains:
        """Return a run's processing chains."""
        run_id = run.files[0].header.run_id
        if run_id not in self._chains:
            self._chains = {run_id: Chains(run.configure, run.acquisition, run.calibration, self.layout(run))}
        return self._chains[run_id]


class CapturePart(Part):
    """The captures of one run, of which only the one being read is open."""

    def __init__(self, run: Run, reader: CaptureReader, *, growing: bool) -> None:
        config, first = run.configure(), run.files[0].header
        self.run, self._reader, self.run_id = run, reader, first.run_id
        self.header = products_header(reader.layout(run), config, run.acquisition, simulated=first.simulated)
        self.pulses_per_dwell = length = config.processing.pulses_per_dwell
        self.run_start_s, self.events = run.acquisition.utc_s(0), thinned(run.events)
        self.warnings = stored_warnings(run.events)
        self._damage: set[tuple[int, str]] = set()
        self._captures = LastCapture()
        self.closed = run.files[-1].closed
        pulses = np.concatenate([np.minimum(file.stretches, file.stop_pulse) for file in run.files])
        pulses = pulses[np.argsort(pulses[:, 0])]
        slots = np.column_stack([pulses[:, 0] // length, -(-pulses[:, 1] // length)])
        if growing and not self.closed:
            slots = np.minimum(slots, run.files[-1].stop_pulse // length)
        self.stretches = joined(slots[slots[:, 0] < slots[:, 1]])
        self.times_s = (
            run.acquisition.utc_s(first.first_pulse),
            run.acquisition.utc_s(run.files[-1].stop_pulse - 1),
        )

    def read(self, slots: range) -> Iterator[tuple[int, Dwell]]:
        known, run = set(self._damage), self.run
        found = run_dwells(run, self._reader.chains(run), slots, self._damage, opened=self._captures.opened)
        yield from ((dwell.dwell_index, dwell) for dwell in found)
        for pulse, text in sorted(self._damage - known):
            log.warning("%s", text)
            data = {"level": "warning", "text": text}
            self.events = [*self.events, Event("log", pulse, run.acquisition.utc_s(pulse), data)]

    def name(self, slot: int) -> str:
        files, pulse = self.run.files, slot * self.pulses_per_dwell
        return next((file for file in files if pulse < file.stop_pulse), files[-1]).path.name

    def close(self) -> None:
        self._captures.close()
