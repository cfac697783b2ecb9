"""Writing a products file, so that it can be read while it grows and whenever the writer dies."""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from dsp.arrays import Array
from dsp.flags import CellFlag
from recordings.events import EVENTS, Event, encode_events
from recordings.formats import PRODUCTS, Field, fixed_length
from recordings.output import whole_file
from recordings.products.encoding import array_check, detection_checks, is_blank, packed, table_check
from recordings.products.format import (
    ALWAYS_STORED,
    AXIS_FIELDS,
    BATCH_BYTES,
    BATCH_DWELLS,
    CHECKS,
    DETECTION,
    DETECTION_FIELDS,
    DWELL_FIELDS,
    HEADER_NUMBERS,
    PACKED,
    Dwell,
    ProductsHeader,
    as_labelled,
    warnings_of,
)
from recordings.products.netcdf import Column, NetcdfFile, label
from recordings.products.staged_file import StagedFile, uninterrupted

_CHUNK_BYTES = 32_768
_TABLE_ROWS = 256
_FINISHED_BATCH_BYTES = 4_000_000  # a job's last batch is written while all other cores wait


class ProductsWriter:
    """A writer that appends dwells. `flush` makes them part of the file, and `close` finishes it.

    A `growing` file is flushed at any dwell, so it has a chunk for each: none is ever written twice. Any
    other compresses better, and may only be closed. `part` is its number among a run's rotated files.
    """

    def __init__(self, path: Path, header: ProductsHeader, *, growing: bool = False, part: int = 0) -> None:
        self.header = header.with_runs()
        """It may be replaced by one with the same cells."""
        self._growing, self._part, self._staged = growing, part, StagedFile(path)
        self._file = h5py.File(self._staged, "w", libver=("v110", "v110"), track_order=True, rdcc_nbytes=0)
        self._netcdf = netcdf = NetcdfFile(self._file)
        self._waiting: list[Dwell] = []
        self._events: list[Event] = []
        self._stated: ProductsHeader | None = None
        self._datasets: dict[str, Column] = {}
        self.dwells = self._written = 0
        cells = len(header.range_m) * (len(header.azimuth_deg) + 2)
        batch_bytes = BATCH_BYTES if growing else _FINISHED_BATCH_BYTES
        self._batch = 1 << max(min(BATCH_DWELLS, batch_bytes // (40 * cells)), 1).bit_length() - 1
        growing_axes = ("dwell", "detections/detection", "log/byte")
        self._axes = [Column(netcdf.add_dimension(name, None)) for name in growing_axes]
        for name, size in (header.sizes | {"log/check": 5}).items():
            netcdf.add_dimension(name, size)
        for name, stored in AXIS_FIELDS.items():
            if getattr(header, name) is not None:
                netcdf.add_variable(name, stored, data=getattr(header, name), fletcher32=True)
        self.declare(ALWAYS_STORED)
        self._columns = {
            name: self._table(f"detections/{name}", as_labelled(column, calibrated=header.calibrated))
            for name, column in DETECTION_FIELDS.items()
        }
        self._checks = self._table("log/checks", CHECKS)
        self._log = Column(netcdf.add_variable("log/events", EVENTS, 4096))

    @property
    def size(self) -> int:
        """Return the file's length in bytes, without the dwells that still wait."""
        return self._staged.size

    def fileno(self) -> int:
        """Return the file's descriptor, with which to force it to the disk."""
        return self._staged.fileno()

    def declare(self, names: Iterable[str]) -> None:
        """Create datasets now. Adding one to a file that was flushed is the only step a kill could break."""
        for name in names:
            if name in self._datasets:
                continue
            stored = as_labelled(DWELL_FIELDS[name], calibrated=self.header.calibrated)
            if name not in PACKED:
                self._datasets[name] = self._table(name, stored)
                continue
            fitting = max(_CHUNK_BYTES // self.header.blank(name, 1).nbytes, 1)
            rows = 1 if self._growing else min(1 << fitting.bit_length() - 1, self._batch, 16)
            # Integers get no fill value, which xarray would take for missing data. HDF5 fills them with 0.
            blank = np.nan if stored.dtype.startswith("float") else None
            dataset = self._netcdf.add_variable(
                name, stored, rows, fillvalue=blank, shuffle=True, compression="gzip", compression_opts=1
            )
            if name == "cell_flags":
                dataset.attrs.update(CellFlag.cf_attributes())
            if DWELL_FIELDS[name].units == "dBZ":
                label(dataset, comment="calibrated" if self.header.calibrated else stored.meaning)
            self._datasets[name] = Column(dataset)

    def write(self, dwell: Dwell) -> None:
        """Append a dwell."""
        if not (dwell.expected_pulses and dwell.duration_s):
            expected = dwell.expected_pulses or dwell.pulses
            duration_s = dwell.duration_s or expected / self.header.prf_hz
            dwell = replace(dwell, expected_pulses=expected, duration_s=duration_s)
        self._waiting.append(dwell)
        self.dwells += 1
        if len(self._waiting) >= self._batch:
            self.flush() if self._growing else self._write_batch()

    def add_events(self, events: Iterable[Event]) -> None:
        """Append events to the file's log."""
        self._events += events

    @uninterrupted()
    def flush(self) -> None:
        """Hand everything to the operating system. It then outlives this process, and readers see it."""
        if self._stated is None:
            self._describe()
        elif self._stated is not self.header:  # an attribute cannot be replaced safely
            self._events.append(Event("header", 0, 0.0, self.header.with_runs().texts()))
        self._stated = self.header
        self._log.append(encode_events(self._events))
        self._events.clear()
        self._write_batch()

    def close(self) -> None:
        """Finish the file."""
        try:
            self._events.append(Event("end", 0, 0.0))
            self.flush()
        finally:
            self.abandon()

    @uninterrupted()
    def abandon(self) -> None:
        """Let go of the file. What was flushed stays readable."""
        self._file.close()
        self._staged.close()

    def _table(self, path: str, stored: Field) -> Column:
        """Declare a dataset without filters, whose earlier rows an append leaves untouched."""
        return Column(self._netcdf.add_variable(path, stored, _TABLE_ROWS))

    def _describe(self) -> None:
        attributes, header = self._file.attrs, self.header.with_runs()
        attributes.update(PRODUCTS.stamp(), configuration=header.configuration, part=self._part)
        attributes.update({name: getattr(header, name) for name in HEADER_NUMBERS})
        attributes.update(calibrated=int(header.calibrated), simulated=int(header.simulated))
        attributes["captures"] = json.dumps(header.captures)
        attributes["warnings"] = json.dumps(warnings_of(self._events))
        attributes["header"] = fixed_length(json.dumps(PRODUCTS.stamp() | header.texts()))

    @uninterrupted()
    def _write_batch(self) -> None:
        dwells, self._waiting = self._waiting, []
        if dwells:
            self._write_dwells(dwells)
        for axis, column in zip(
            self._axes, (self._checks, self._columns["dwell_row"], self._log), strict=True
        ):
            axis.grow(column.rows)
        self._file.flush()
        self._staged.commit()

    def _write_dwells(self, dwells: Sequence[Dwell]) -> None:
        first, self._written = self._written, self._written + len(dwells)
        self.declare(n for n in DWELL_FIELDS if any(getattr(dwell, n) is not None for dwell in dwells))
        table: dict[str, Array] = {}
        arrays = [0] * len(dwells)
        for name, column in self._datasets.items():
            padding = -len(dwells) % column.chunk_rows if name in PACKED else 0
            rows = self.header.blank(name, len(dwells) + padding)
            for row, dwell in enumerate(dwells):
                if (value := getattr(dwell, name)) is not None:
                    rows[row] = value
            if name in PACKED:
                arrays = [check ^ array_check(name, row) for check, row in zip(arrays, rows, strict=False)]
                column.grow(self._written)
                _put_chunks(column, first, rows)
            else:
                column.grow(first)
                column.append(rows)
                table[name] = rows
        sums = np.array(arrays, np.uint64).astype(np.uint32)
        checks = np.column_stack([*self._write_detections(dwells, first), sums]).astype(np.uint32)
        self._checks.append(np.column_stack([checks, table_check(table, checks)]))

    def _write_detections(self, dwells: Sequence[Dwell], first: int) -> list[Array]:
        """Append the dwells' detections. Return where each dwell's start, their number and their checksum."""
        counts, before = [len(dwell.detections) for dwell in dwells], self._columns["dwell_row"].rows
        found = np.zeros(0, DETECTION)
        if sum(counts):
            found = np.concatenate([dwell.detections for dwell in dwells], dtype=DETECTION)
            found["dwell_row"] = np.repeat(first + np.arange(len(dwells)), counts)
            for name, column in self._columns.items():
                column.append(found[name])
        stops = np.cumsum(counts)
        return [before + stops - counts, np.array(counts), detection_checks(found, stops)]


def _put_chunks(column: Column, first: int, rows: Array) -> None:
    for low in range(0, len(rows), column.chunk_rows):
        chunk = rows[low : low + column.chunk_rows]
        if not is_blank(chunk):
            column.put_chunk(first + low, packed(chunk))


@contextmanager
def writing_products(path: Path, header: ProductsHeader) -> Iterator[ProductsWriter]:
    """Yield a writer whose file appears, finished, if the block ends without error."""
    with whole_file(path) as partial, ExitStack() as opened:
        with uninterrupted():
            writer = ProductsWriter(partial, header)
            opened.callback(writer.abandon)
        yield writer
        writer.close()
