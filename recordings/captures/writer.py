"""Writing a capture so that it stays readable whenever the writer dies.

HDF5's single-writer mode orders its writes so that the file is always consistent. After each flush the
superblock is marked closed again, so that plain h5py opens the file during the run and after a crash.
"""

import contextlib
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

import h5py
import numpy as np

from dsp.pulses import Acquisition, PulseBlock
from recordings.captures.format import (
    ACQUISITION_ATTRIBUTES,
    CAPTURE_NUMBERS,
    FIELDS,
    HEADER_TEXTS,
    CaptureHeader,
    index_checks,
    sample_checks,
)
from recordings.captures.kept_files import write_kept_files
from recordings.events import Event, encode_events
from recordings.formats import CAPTURE, append, fixed_length
from recordings.hdf5 import READ_ERRORS, SUPERBLOCK_BYTES, as_closed
from recordings.output import whole_file

_CHUNK_BYTES = 1 << 20
_CACHED_BYTES = 250_000_000
_TABLE_ROWS = 1024
_TABLE_BYTES = 200_000  # a new chunk of each table, the indices of the chunks, and the attributes


def _chunk_rows(acquisition: Acquisition) -> int:
    return min(max(1, _CHUNK_BYTES // acquisition.pulse_bytes), 256)


def _growth_bytes(acquisition: Acquisition) -> int:
    """Return the most by which a file grows beyond the samples added, since it grows in whole chunks."""
    return _chunk_rows(acquisition) * acquisition.pulse_bytes + _TABLE_BYTES


def overhead_bytes(header: CaptureHeader) -> int:
    """Return an upper limit on the size of a new capture, less its samples."""
    kept = sum(len(file.content) for file in header.files.values())
    return kept + header.acquisition.waveform.nbytes + _growth_bytes(header.acquisition)


class CaptureWriter:
    """A writer of a capture's pulses and events. The file gets its name only once it can be opened."""

    def __init__(self, path: Path, header: CaptureHeader, events: Iterable[Event] = ()) -> None:
        self.path, self._acquisition = path, header.acquisition
        self.next_pulse = header.first_pulse
        self.pulses = 0
        self._unlisted: list[tuple[np.ndarray, ...]] = []
        with whole_file(path) as partial:
            self._file = h5py.File(partial, "w", libver=("v110", "v110"), rdcc_nbytes=0)
            self._raw = partial.open("rb+", buffering=0)
            try:
                self._datasets = self._lay_out(header)
                self._file.swmr_mode = True
                self.add_events(events)
                self.flush()
            except BaseException:
                self.abandon()
                raise

    def _lay_out(self, header: CaptureHeader) -> dict[str, h5py.Dataset]:
        file, acquisition = self._file, header.acquisition
        attributes = CAPTURE.stamp() | {name: getattr(acquisition, name) for name in ACQUISITION_ATTRIBUTES}
        attributes |= {name: getattr(header, name) for name in (*HEADER_TEXTS, *CAPTURE_NUMBERS)}
        attributes["simulated"] = int(header.simulated)
        for name, value in attributes.items():
            file.attrs[name] = fixed_length(value) if isinstance(value, str) else value
        FIELDS["waveform"].create(file, "waveform", data=acquisition.waveform, fletcher32=True)
        write_kept_files(file, header.files)
        rows = _chunk_rows(acquisition)
        options = {"dtype": acquisition.sample_type, "fill_time": "never"}
        datasets = {"iq": FIELDS["iq"].growing(file, "iq", acquisition.pulse_shape, rows, **options)}
        for name in ("pulse_index", "clock_index", "checksum", "gaps"):
            datasets[name] = FIELDS[name].growing(
                file, name, (2,) * (len(FIELDS[name].dimensions) - 1), _TABLE_ROWS
            )
        datasets["events"] = FIELDS["events"].growing(file, "events", (), 16_384)
        return datasets

    def write(self, block: PulseBlock) -> None:
        """Append pulses. Any that are missing before them become a gap."""
        if len(block) == 0:
            return
        index = block.pulse_index
        checks = np.column_stack([sample_checks(block.iq, index), index_checks(index, block.clock_index)])
        expected = np.append(self.next_pulse, index[:-1] + 1)
        gaps = np.column_stack([expected, index - expected])[index > expected]
        self._unlisted.append((index, block.clock_index, checks, gaps))
        if self.pulses % _TABLE_ROWS + len(block) > _TABLE_ROWS or self.pulses % _TABLE_ROWS == 0:
            self._list()  # a table's chunk then lies before its pulses, and outlives them in a truncated file
        append(self._datasets["iq"], block.iq, at=self.pulses)
        self.pulses += len(block)
        self.next_pulse = int(index[-1]) + 1

    def size_after(self, block: PulseBlock) -> int:
        """Return an upper limit on the file's size in bytes once a block has been written."""
        return int(self._file.id.get_filesize() + block.iq.nbytes + _growth_bytes(self._acquisition))

    def _list(self) -> None:
        names = ("pulse_index", "clock_index", "checksum", "gaps")
        for name, pieces in zip(names, zip(*self._unlisted, strict=True), strict=False):
            append(self._datasets[name], np.concatenate(pieces))
        self._unlisted.clear()

    def add_events(self, events: Iterable[Event]) -> None:
        """Append events to the capture."""
        append(self._datasets["events"], encode_events(events))

    def flush(self) -> None:
        """Hand everything to the operating system. It then outlives this process, and readers see it."""
        self._list()
        self._file.flush()
        self._raw.seek(0)
        superblock = as_closed(self._raw.read(SUPERBLOCK_BYTES))
        self._raw.seek(0)
        self._raw.write(superblock)

    def sync(self) -> None:
        """Force what was flushed to the disk, so that it outlives a power cut. Any thread may call this."""
        with contextlib.suppress(ValueError):  # closed meanwhile
            size = os.fstat(self._raw.fileno()).st_size
            os.fsync(self._raw.fileno())
            if size > _CACHED_BYTES and hasattr(os, "posix_fadvise"):
                # A long recording would push everything else out of memory, and fresh pages are slow to get.
                os.posix_fadvise(self._raw.fileno(), 0, size, os.POSIX_FADV_DONTNEED)

    def close(self, stop_pulse: int = 0) -> None:
        """Finish the file. Pulses that are missing before `stop_pulse` become a last gap."""
        try:
            self._list()
            if stop_pulse > self.next_pulse:
                append(self._datasets["gaps"], [[self.next_pulse, stop_pulse - self.next_pulse]])
            end = max(stop_pulse, self.next_pulse)
            self.add_events([Event("end", end, self._acquisition.utc_s(end))])
            self._file.close()
            self.sync()
        finally:
            self.abandon()

    def abandon(self) -> None:
        """Let go of a file that cannot be finished. What was flushed stays readable."""
        with contextlib.suppress(*READ_ERRORS):
            self._file.close()
        self._raw.close()


@contextlib.contextmanager
def whole_capture(path: Path, header: CaptureHeader, events: Iterable[Event] = ()) -> Iterator[CaptureWriter]:
    """Yield a writer whose file appears only if the block closes it and ends without error."""
    with whole_file(path) as partial:
        writer = CaptureWriter(partial, header, events)
        try:
            yield writer
        finally:
            writer.abandon()
