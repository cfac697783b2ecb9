"""The names and versions of the file formats, and HDF5 datasets that state their unit and meaning."""

from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np

from dsp.versions import Format

CAPTURE = Format("fixedbeam-capture", 2, "capture")
PRODUCTS = Format("fixedbeam-products", 3, "products file")
CALIBRATION = Format("fixedbeam-calibration", 2, "calibration")


@dataclass(frozen=True)
class Field:
    """A dataset, declared once for the writer and for the reference page."""

    dimensions: tuple[str, ...]
    dtype: str
    units: str
    meaning: str

    def label(self, dataset: h5py.Dataset) -> None:
        """Give a dataset this field's units and meaning."""
        dataset.attrs.update(units=self.units, long_name=self.meaning)

    def create(self, group: h5py.Group, name: str, **options: Any) -> h5py.Dataset:
        """Create this field's dataset, with its labels. `options` go to h5py."""
        dataset = group.create_dataset(name, **{"dtype": self.dtype, **options})
        self.label(dataset)
        return dataset

    def growing(
        self, group: h5py.Group, name: str, row: tuple[int, ...], chunk_rows: int, **options: Any
    ) -> h5py.Dataset:
        """Create this field's dataset with no rows, ready to be appended to."""
        return self.create(
            group, name, shape=(0, *row), maxshape=(None, *row), chunks=(chunk_rows, *row), **options
        )


def fixed_length(text: str) -> Any:
    """Return text as an attribute that HDF5 keeps under a checksum.

    Text of variable length goes to a heap that has none, and damage there can hang the library for good.
    """
    encoded = text.encode(errors="replace")
    return np.array(encoded, h5py.string_dtype(length=max(len(encoded), 1)))


def text_attribute(file: h5py.File, name: str) -> str:
    """Return a text attribute of fixed or variable length, or "" if there is none."""
    value = file.attrs.get(name, "")
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def append(dataset: h5py.Dataset, rows: Any, at: int | None = None) -> None:
    """Add rows at the end of a growing dataset, or from row `at`."""
    start = dataset.id.shape[0] if at is None else at
    dataset.resize(start + len(rows), axis=0)
    dataset[start:] = rows
