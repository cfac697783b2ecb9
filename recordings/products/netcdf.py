"""Datasets on named dimensions, as netCDF-4 lays them out in HDF5, so that xarray opens the file.

h5netcdf would do the same, but takes several times as long to create a file, and cannot append cheaply.
"""

from typing import Any

import h5py
import numpy as np

from dsp.arrays import Array
from recordings.formats import Field

_COORDINATES = {"dwell": "time", "look": "azimuth_deg", "range": "range_m"}
_NO_VARIABLE = "This is a netCDF dimension but not a netCDF variable."  # netCDF looks for these words


class Column:
    """A dataset that grows along its first axis, without the cost of h5py's general indexing."""

    def __init__(self, dataset: h5py.Dataset) -> None:
        self.id, self.dtype, self.row = dataset.id, dataset.dtype, dataset.shape[1:]
        self.chunk_rows, self.rows = dataset.chunks[0], 0
        self._type = h5py.h5t.py_create(self.dtype)

    def grow(self, rows: int) -> None:
        """Set the number of rows."""
        if rows != self.rows:
            self.id.set_extent((rows, *self.row))
            self.rows = rows

    def append(self, values: Array) -> None:
        """Add rows at the end."""
        if len(values):
            first = self.rows
            self.grow(first + len(values))
            space = self.id.get_space()
            space.select_hyperslab((first, *(0 for _ in self.row)), values.shape)
            memory = h5py.h5s.create_simple(values.shape)
            self.id.write(memory, space, np.ascontiguousarray(values, self.dtype), self._type)

    def put_chunk(self, first: int, data: bytes) -> None:
        """Store the chunk that starts at a row, already filtered."""
        self.id.write_direct_chunk((first, *(0 for _ in self.row)), data)


class NetcdfFile:
    """The dimensions of an HDF5 file, and the variables on them."""

    def __init__(self, file: h5py.File) -> None:
        self._file = file
        self.dimensions: dict[str, h5py.Dataset] = {}
        self._sizes: dict[str, int | None] = {}

    def add_dimension(self, path: str, size: int | None) -> h5py.Dataset:
        """Declare a dimension, in the group that its path names. One whose size is None can grow."""
        growing = {"maxshape": (None,), "chunks": (1024,)} if size is None else {}
        scale = self._file.create_dataset(path, (size or 0,), ">f4", **growing)
        scale.make_scale(f"{_NO_VARIABLE}{size or 0:10d}")
        name = path.rpartition("/")[2]
        # Plain h5py lists a dimension as a dataset, and every dataset has units.
        label(scale, units="1", long_name=name)
        scale.attrs["_Netcdf4Dimid"] = np.int32(len(self.dimensions))
        self.dimensions[name], self._sizes[name] = scale, size
        return scale

    def add_variable(self, path: str, stored: Field, chunk_rows: int = 0, **options: Any) -> h5py.Dataset:
        """Declare a variable with its labels. With `chunk_rows`, its first axis grows."""
        sizes = tuple(self._sizes[name] for name in stored.dimensions)
        if chunk_rows:
            options |= {"maxshape": sizes, "chunks": (chunk_rows, *sizes[1:])}
        shape = tuple(size or 0 for size in sizes)
        dataset = self._file.create_dataset(path, shape, stored.dtype, **options)
        label(dataset, units=stored.units, long_name=stored.meaning)
        coordinates = [_COORDINATES[axis] for axis in stored.dimensions if axis in _COORDINATES]
        if coordinates and path not in coordinates and "/" not in path:
            label(dataset, coordinates=" ".join(coordinates))
        if options.get("fillvalue") is not None:
            dataset.attrs["_FillValue"] = np.array([options["fillvalue"]], stored.dtype)
        for axis, name in enumerate(stored.dimensions):
            h5py.h5ds.attach_scale(dataset.id, self.dimensions[name].id, axis)
        return dataset


_TEXT = h5py.string_dtype()
_STORED_TEXT = h5py.h5t.py_create(_TEXT, logical=True)
_SCALAR = h5py.h5s.create_simple(())


def label(dataset: h5py.Dataset, **texts: str) -> None:
    """Give a dataset new attributes of text, as `attrs` would at several times the cost."""
    for name, text in texts.items():
        h5py.h5a.create(dataset.id, name.encode(), _STORED_TEXT, _SCALAR).write(np.array(text, _TEXT))
