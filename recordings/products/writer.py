"""Writing a products file, as netCDF-4 so that xarray finds the named dimensions.

h5netcdf declares the dimensions and the variables. Rows are then appended through h5py, since h5netcdf looks
every dimension up again at each write.
"""

import json
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np

from dsp.flags import CellFlag
from recordings.events import EVENTS, Event, encode_events
from recordings.formats import PRODUCTS, Field, append
from recordings.output import whole_file
from recordings.products.format import (
    ALWAYS_STORED,
    AXIS_FIELDS,
    BATCH_BYTES,
    BATCH_DWELLS,
    DETECTION_FIELDS,
    DWELL_FIELDS,
    HEADER_NUMBERS,
    Dwell,
    ProductsHeader,
)

_CHUNK_BYTES = 8192
_COORDINATES = {"dwell": "time", "look": "azimuth_deg", "range": "range_m"}


class ProductsWriter:
    """A writer that appends dwells a few megabytes at a time. Get one from `writing_products`."""

    def __init__(self, file: h5py.File, netcdf: h5netcdf.File, header: ProductsHeader) -> None:
        self._file, self._netcdf, self.header = file, netcdf, header
        self._sizes = {
            "look": len(header.azimuth_deg),
            "range": len(header.range_m),
            "channel": header.channels,
        }
        self._waiting: list[Dwell] = []
        self._batch = min(
            BATCH_DWELLS, BATCH_BYTES // (40 * self._sizes["range"] * (self._sizes["look"] + 2))
        )
        self._dwells = 0
        self._datasets: dict[str, h5py.Dataset] = {}
        self._add_dimensions(netcdf, dwell=None, **self._sizes)
        for name in ALWAYS_STORED:
            self._dataset(name)
        table, log = netcdf.create_group("detections"), netcdf.create_group("log")
        self._add_dimensions(table, detection=None)
        self._add_dimensions(log, byte=None)
        self._columns = {
            name: self._add_variable(table, name, column, chunks=(256,))
            for name, column in DETECTION_FIELDS.items()
        }
        self._events = self._add_variable(log, "events", EVENTS, chunks=(4096,))

    def write(self, dwell: Dwell) -> None:
        """Append a dwell."""
        expected = dwell.expected_pulses or dwell.pulses
        duration_s = dwell.duration_s or expected / self.header.prf_hz
        self._waiting.append(replace(dwell, expected_pulses=expected, duration_s=duration_s))
        if len(self._waiting) >= self._batch:
            self._write_waiting()

    def add_events(self, events: Iterable[Event]) -> None:
        """Append events to the file's log."""
        append(self._events, encode_events(events))

    def _add_dimensions(self, group: h5netcdf.Group, **sizes: int | None) -> None:
        """Declare dimensions. One whose size is None can grow."""
        group.dimensions = sizes
        for name in sizes:  # plain h5py lists a dimension as a dataset, and every dataset has units
            self._file[group.name][name].attrs.update(units="1", long_name=name)

    def _add_variable(self, group: h5netcdf.Group, name: str, stored: Field, **options: Any) -> h5py.Dataset:
        """Declare a variable with its labels, and return its dataset."""
        variable = group.create_variable(name, stored.dimensions, stored.dtype, **options)
        dataset = self._file[variable.name]
        stored.label(dataset)
        coordinates = [_COORDINATES[axis] for axis in stored.dimensions if axis in _COORDINATES]
        if coordinates and name not in coordinates:
            dataset.attrs["coordinates"] = " ".join(coordinates)
        return dataset

    def _dataset(self, name: str) -> h5py.Dataset:
        if name not in self._datasets:
            stored = DWELL_FIELDS[name]
            row = tuple(self._sizes[dimension] for dimension in stored.dimensions[1:])
            rows = min(max(_CHUNK_BYTES // (4 * int(np.prod(row))), 1), 256)
            # Integers get no fill value, which xarray would take for missing data. HDF5 fills them with 0.
            blank = np.nan if stored.dtype.startswith("float") else None
            self._datasets[name] = self._add_variable(
                self._netcdf, name, stored, chunks=(rows, *row), fillvalue=blank, fletcher32=True
            )
        return self._datasets[name]

    def _write_waiting(self) -> None:
        dwells, self._waiting = self._waiting, []
        for name, stored in DWELL_FIELDS.items():
            values = [getattr(dwell, name) for dwell in dwells]
            if any(value is not None for value in values):
                dataset = self._dataset(name)
                rows = [np.full(dataset.shape[1:], dataset.fillvalue) if v is None else v for v in values]
                append(dataset, np.array(rows, stored.dtype), at=self._dwells)
        counts = [len(dwell.detections) for dwell in dwells]
        if sum(counts):
            found = np.concatenate([dwell.detections for dwell in dwells])
            found["dwell_row"] = np.repeat(self._dwells + np.arange(len(dwells)), counts)
            for name, column in self._columns.items():
                append(column, found[name])
        self._dwells += len(dwells)

    def _finish(self) -> None:
        self._write_waiting()
        file, header = self._file, self.header
        file.attrs.update(PRODUCTS.stamp(), configuration=header.configuration)
        file.attrs.update({name: getattr(header, name) for name in HEADER_NUMBERS})
        file.attrs.update(calibrated=int(header.calibrated), captures=json.dumps(header.captures))
        for name in self._datasets.keys() & {"reflectivity_dbz", "cell_reflectivity_dbz"}:
            self._datasets[name].attrs["comment"] = (
                "calibrated with the configured radar constant"
                if header.calibrated
                else "uncalibrated: no radar constant was given, so the values are off by an unknown constant"
            )
        if "cell_flags" in self._datasets:
            self._datasets["cell_flags"].attrs.update(CellFlag.cf_attributes())
        for name, stored in AXIS_FIELDS.items():
            if getattr(header, name) is not None:
                self._add_variable(self._netcdf, name, stored, data=getattr(header, name))
        self._netcdf.resize_dimension("dwell", self._dwells)
        self._netcdf["detections"].resize_dimension("detection", len(self._columns["dwell_row"]))
        self._netcdf["log"].resize_dimension("byte", len(self._events))


@contextmanager
def writing_products(path: Path, header: ProductsHeader) -> Iterator[ProductsWriter]:
    """Yield a writer whose file appears if the block ends without error.

    Until then, the writer's `header` may be replaced.
    """
    with whole_file(path) as partial, h5py.File(partial, "w", track_order=True) as file:
        # h5netcdf counts booleans as invalid. They are stored as an enumeration, which netCDF-4 reads.
        netcdf = h5netcdf.File(file, "w", invalid_netcdf=True)
        try:
            writer = ProductsWriter(file, netcdf, header)
            yield writer
            writer._finish()
        finally:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "You are writing invalid netcdf")
                netcdf.close()
