"""Reading a capture: whole, still growing, never closed, cut short or damaged."""

import tomllib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from dsp.arrays import Array, Integers
from dsp.errors import InputError
from dsp.limits import MAX_CHANNELS, MAX_SAMPLES_PER_PULSE, require_at_most
from dsp.pulses import Acquisition, PulseBlock
from dsp.versions import Format
from recordings.captures.format import (
    ACQUISITION_ATTRIBUTES,
    CAPTURE_NUMBERS,
    HEADER_TEXTS,
    CaptureHeader,
    sample_checks,
)
from recordings.captures.index import PulseIndex, Stamp, stamp_of
from recordings.captures.kept_files import read_kept_files
from recordings.captures.tables import Tables
from recordings.captures.writer import whole_capture
from recordings.events import Event, decode_events, paused_pulses
from recordings.formats import CAPTURE, text_attribute
from recordings.hdf5 import READ_ERRORS, OpenFile, damaged_header, open_hdf5, readable_rows, stated_format
from recordings.output import claim_output
from recordings.paths import AnyPath, as_path
from recordings.text import require_file

_BLOCK_BYTES = 8_000_000


@dataclass(frozen=True)
class Damage:
    """The pulse indices from `first` up to `stop`, which were recorded but cannot be trusted."""

    first: int
    stop: int

    def __str__(self) -> str:
        which = (
            f"pulses {self.first} to {self.stop - 1} are"
            if self.stop - self.first > 1
            else f"pulse {self.first} is"
        )
        return f"{which} damaged or cut off, and skipped"


class Capture(OpenFile):
    """A capture, open for reading only. One that still grows is seen as it was on opening.

    Parameters
    ----------
    path
        The capture's file. Use the object in a `with` block, or call `close`.

    Attributes
    ----------
    header : CaptureHeader
        The acquisition and the applied settings.
    events : list of Event
        The calibrations, changes of settings, GPS fixes and notes of the run.
    stop_pulse : int
        The pulse index at which the capture ends.
    closed : bool
        Whether the writer finished the file.
    damage : list of Damage
        The stretches of pulses found so far that fail their checksums.

    Raises
    ------
    InputError
        If the file is missing, is no capture, or is of a newer format version.
    """

    def __init__(self, path: AnyPath) -> None:
        self.path = as_path(path)
        self._absolute_path = self.path.absolute()
        require_file(self.path)
        stamp = stamp_of(self.path)
        self._open(unfinished=False)
        if not self.closed:
            self.close()
            self._open(unfinished=True)
        self._index = index = self._indexed(stamp)
        first = self.header.first_pulse
        self.damage = [Damage(*stretch) for stretch in index.unlisted(first).tolist()]
        ends = [event.pulse for event in self.events if event.kind == "end"]
        self.stop_pulse = max([int(self.stretches[:, 1].max(initial=first)), *ends])

    def _open(self, *, unfinished: bool) -> None:
        self._file = file = open_hdf5(self.path, unfinished=unfinished)
        try:
            CAPTURE.require(text_attribute(file, "format"), file.attrs.get("format_version", 0), self.path)
            self._iq, self._tables = file["iq"], Tables(file)
            self.format_version = int(file.attrs["format_version"])
            self.software_version = text_attribute(file, "software_version")
            self.events, self.damaged_events = decode_events(
                readable_rows(file["events"], 0, len(file["events"]))
            )
            self.header = _header(file, self.events)
        except READ_ERRORS as error:
            file.close()
            raise error if isinstance(error, InputError) else damaged_header(self.path, error) from None
        self.closed = any(event.kind == "end" for event in self.events)

    def _indexed(self, stamp: Stamp) -> PulseIndex:
        return PulseIndex.of(self._tables, stamp)

    @property
    def acquisition(self) -> Acquisition:
        """Return the sample rate, the carrier, the waveform and the shape of the pulses."""
        return self.header.acquisition

    @property
    def pulses(self) -> int:
        """Return the number of pulses listed. Only reading them shows whether all are intact."""
        return int(self._index.lengths.sum())

    @property
    def paused_pulses(self) -> int:
        """Return the number of pulses that are absent on purpose, as while the transmitter was stopped."""
        return paused_pulses(self.events, self.header.first_pulse, self.stop_pulse)

    @property
    def expected_pulses(self) -> int:
        """Return the number of pulses that the capture would hold if none were lost."""
        return self.stop_pulse - self.header.first_pulse - self.paused_pulses

    @property
    def stretches(self) -> Integers:
        """Return the first and the stop index of each stretch of pulses that was recorded, (stretch, 2).

        Damaged stretches are among them, and gaps are not.
        """
        listed = np.column_stack([self._index.first, self._index.stop])
        damaged = np.array([(each.first, each.stop) for each in self.damage], np.int64).reshape(-1, 2)
        return np.concatenate([listed, damaged])

    def pulse_indices(self) -> Integers:
        """Return the index of every pulse that is listed, (pulse,)."""
        lengths = self._index.lengths
        before = np.cumsum(lengths) - lengths
        return np.asarray(np.repeat(self._index.first - before, lengths) + np.arange(self.pulses))

    def read(self, first: int, stop: int) -> PulseBlock:
        """Read the intact pulses whose indices are from `first` up to `stop`.

        Parameters
        ----------
        first, stop
            Pulse indices, which count pulse intervals from the start of the run. `stop` is excluded.

        Returns
        -------
        PulseBlock
            The raw samples `iq`, (pulse, channel, sample) with a last axis of I and Q for integers, and
            each pulse's `pulse_index` and `clock_index`. Lost and damaged pulses are left out.
        """
        start_row, stop_row = self._index.rows(first, stop)
        pulse, clock, checks, listed = self._tables.read_ahead(start_row, stop_row)
        iq = readable_rows(self._iq, start_row, stop_row)
        intact = listed & (checks == sample_checks(iq, pulse * listed))
        block = PulseBlock(iq, pulse, clock)
        if intact.all():
            return block
        self._note_damage(pulse[listed], intact[listed])
        return block[intact]

    def blocks(self, first: int = 0, stop: int | None = None, *, multiple: int = 1) -> Iterator[PulseBlock]:
        """Read the intact pulses a few megabytes at a time.

        Parameters
        ----------
        first, stop
            Pulse indices, as for `read`. By default the whole capture is read.
        multiple
            Blocks are cut only at pulse indices that are a multiple of this, such as a CPI's length.

        Yields
        ------
        PulseBlock
            The next pulses, as `read` returns them. No block is empty.
        """
        for span in self._spans(first, self.stop_pulse if stop is None else stop, multiple):
            if len(block := self.read(*span)):
                yield block
            del block  # before the next is read

    def _spans(self, first: int, stop: int, multiple: int) -> Iterator[tuple[int, int]]:
        """Return the first and the stop index of each block. Each starts with a pulse that is listed."""
        size = max(1, _BLOCK_BYTES // (self.acquisition.pulse_bytes * multiple)) * multiple
        return self._index.spans(first, stop, size)

    def _note_damage(self, pulse: Integers, intact: Array) -> None:
        edges = np.flatnonzero(np.diff(~intact, prepend=False, append=False))
        for low, high in edges.reshape(-1, 2):
            found = Damage(int(pulse[low]), int(pulse[high - 1]) + 1)
            touching = [old for old in self.damage if old.first <= found.stop and found.first <= old.stop]
            joined = Damage(min(d.first for d in [found, *touching]), max(d.stop for d in [found, *touching]))
            self.damage = sorted([*(set(self.damage) - set(touching)), joined], key=lambda d: d.first)

    def copy_intact(
        self, out: AnyPath, progress: Callable[[float, float], None] = lambda done, total: None
    ) -> int:
        """Write all that can be trusted to a new, finished capture.

        Parameters
        ----------
        out
            The capture to write. One that exists is replaced, unless it is this one.
        progress
            Called with the pulses written and the pulses in all.

        Returns
        -------
        int
            The number of pulses written.
        """
        out = Path(out)
        claim_output(out, force=True, inputs=[self._absolute_path])
        with whole_capture(out, self.header, (e for e in self.events if e.kind != "end")) as writer:
            for block in self.blocks():
                writer.write(block)
                progress(writer.pulses, self.pulses)
            writer.close(self.stop_pulse)
        return writer.pulses


def index_of(capture: Capture) -> PulseIndex:
    """Return where a capture's pulses lie, which is no part of its public interface."""
    return capture._index


def stated_part(path: Path, kind: Format = CAPTURE) -> tuple[str, int] | None:
    """Return the run and the part that a file says it is, or None if it is no readable file of this kind.

    Products may hold many runs, so theirs is "".
    """
    try:
        with open_hdf5(path) as file:
            if stated_format(file) == kind.name:
                return text_attribute(file, "run_id"), int(file.attrs["part"])
    except (InputError, *READ_ERRORS):
        pass
    return None


def _header(file: h5py.File, events: list[Event]) -> CaptureHeader:
    attributes, (_, channels, samples, *_) = file.attrs, file["iq"].shape
    require_at_most(channels, MAX_CHANNELS, "channels", "This capture cannot be read.")
    require_at_most(samples, MAX_SAMPLES_PER_PULSE, "samples a pulse", "This capture cannot be read.")
    acquisition = Acquisition(
        channels=channels,
        samples_per_pulse=samples,
        waveform=file["waveform"][:],
        sample_type=file["iq"].dtype.name,
        **{name: attributes[name].item() for name in ACQUISITION_ATTRIBUTES},
    )
    values: dict[str, Any] = {name: text_attribute(file, name) for name in HEADER_TEXTS}
    values |= {name: int(attributes[name]) for name in CAPTURE_NUMBERS}
    stated = attributes.get("simulated")
    simulated = _looks_simulated(values, events) if stated is None else bool(stated)
    return CaptureHeader(acquisition, **values, simulated=simulated, files=read_kept_files(file))


def _looks_simulated(texts: dict[str, Any], events: list[Event]) -> bool:
    """Return whether a capture of version 1, which does not say so, came from the simulator."""
    calibrations = (event.data for event in events if event.kind == "calibration")
    if any(data.get("settings", {}).get("device") == "simulator" for data in calibrations):
        return True
    # An import stores the default driver, whatever radio its samples came from.
    radio = {} if texts["imported_from"] else tomllib.loads(texts["configuration"]).get("radio", {})
    return bool(radio.get("driver") == "sim")
